// The kinks that delays carry on from switches and events. Each cell lists those ahead of it, with
// the order of the derivative that jumps there. A time in the past marks a free place.

#if SWITCHING
// Lists the kinks that follow one of this order at the present. If there is no room, the mildest
// are left to error control.
static SHARED void carry_on(Cell& cell, int l, double order) {
  if (order >= MILDEST_KINK) return;
  double now = lane(cell.stepper.t, l);
  ROLLED for (int j = 0; j < DELAYS; j++) {
    double time = now + lane(cell.history.lag[j], l);
    double near = SAME_TIME * time;
    if (time - now <= 2 * near) continue;
    int place = 0;
    double mildest = -1;
    ROLLED for (int k = 0; k < KINKS; k++) {
      double listed = lane(cell.switches.kink_time[k], l);
      double mildness = listed > now ? lane(cell.switches.kink_order[k], l) : MILDEST_KINK + 1;
      if (listed - time <= near && time - listed <= near) {
        place = k;
        mildest = mildness;
        break;
      }
      if (mildness <= mildest) continue;
      place = k;
      mildest = mildness;
    }
    if (mildest <= order + 1) continue;
    lane(cell.switches.kink_time[place], l) = time;
    lane(cell.switches.kink_order[place], l) = order + 1;
  }
}

// Strikes off the kinks that have been reached, and carries on the sharpest of those and of one of
// `order` that has just been made. Returns the time of the next.
static SHARED real pass_kinks(Cell& cell, const mask& where, real order) {
  real passed = cell.stepper.t + clearance(cell);
  real next = infinity();
  real vacant = KINKS;
  real nearest = infinity();  // any listed kink, to one that a delay would carry on from the present
  ROLLED for (int k = KINKS - 1; k >= 0; k--) {
    real& time = cell.switches.kink_time[k];
    mask ahead = time > passed;
    mask reached = where & !ahead & (time > 0.0);
    order = select(reached, lesser(order, cell.switches.kink_order[k]), order);
    time = select(reached, 0.0, time);
    next = select(ahead, lesser(time, next), next);
    vacant = select(ahead, vacant, double(k));
    if (DELAYS == 1) nearest = lesser(nearest, v_abs(time - cell.stepper.t - cell.history.lag[0]));
  }
  if (KINKS == 0) return next;
  mask carried = where & (order < MILDEST_KINK);
  // The usual case needs no search.
  real later = cell.stepper.t + cell.history.lag[0];
  real gap = 4.0 * clearance(cell) + 4.0 * SAME_TIME * later;
  mask is_plain = DELAYS == 1 ? (vacant < KINKS) & (lesser(nearest, cell.history.lag[0]) > gap) : nowhere();
  FOR_LANES(l, carried & is_plain) {
    int place = (int)lane(vacant, l);
    lane(cell.switches.kink_time[place], l) = lane(later, l);
    lane(cell.switches.kink_order[place], l) = lane(order, l) + 1;
  }
  if (!any(carried & !is_plain)) return select(carried, lesser(later, next), next);

  FOR_LANES(l, carried & !is_plain) carry_on(cell, l, lane(order, l));
  next = infinity();
  ROLLED for (int k = 0; k < KINKS; k++)
    next = select(cell.switches.kink_time[k] > passed, lesser(cell.switches.kink_time[k], next), next);
  return next;
}
#endif
