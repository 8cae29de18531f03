// Switches and events: see codegen/expressions/switches.py.
//
// A step is taken in frozen modes. `cut` then ends it just past the first place where one of them
// no longer holds, and before the next step `settle` finds the new modes and applies the events.
// The crossings of timed switches are known ahead, and are landed on as breakpoints are.
// The piece that a tracked lag reads is frozen, watched and settled as a mode is.

#if SWITCHING
constexpr int SAMPLES = 4;  // of a step, besides its start
constexpr int MARGINS = SWITCHES + MOVING_LAGS;
constexpr int MARGIN_SLOTS = MARGINS ? MARGINS : 1;

INLINE real mode_for(int k, const real& g) {
  return STAIRCASE[k] ? whole_below(g) : count(g > 0.0) - count(g < 0.0);
}

// Negative where the mode does not hold.
INLINE real margin_of(int k, const real& g, const real& mode) {
  if (STAIRCASE[k]) return lesser(g - mode, (mode + 1.0 - g) - TINY);
  return select(mode == 0.0, -v_abs(g), mode * g - TINY);
}

// Crossings or events that follow one another within this time are piling up.
INLINE real brief(const Cell& cell) {
  return greater(CROWDED_GAP * cell.stepper.h_min, CROWDED_SHARE * cell.stepper.t);
}

// A place on the path, with all that the generated functions read.
struct Point {
  real t, y[COMPONENTS], x[COMPONENTS], past[READ_SLOTS];
  real when[TRACKED ? DELAYS : 1];  // the delayed times

  // From t and y. The history's cursors are left where they were.
  SHARED void complete(const Cell& cell, History& history, bool with_past) {
    FOR_COMPONENTS(i, COMPONENTS) x[i] = to_plain(cell, i, y[i]);
    if (DELAYS == 0 || !with_past) return;
    History again = history;
    again.rewind(cell, !nowhere());
    again.read(cell, t, y, past);
#if TRACKED
    FOR_DELAYS(j) when[j] = again.when[j];
#endif
  }

  SHARED void values(const Cell& cell, real* g) const {
    switch_values(y, x, past, cell.stepper.constant, t, cell.switches.mode, g);
  }

  // Returns the grip of the switch `which`, whose upper mode is in `m`. Where that is positive,
  // `held` is y moved onto the surface, along the jump of the rates.
  SHARED real grip(const Cell& cell, const real& which, const real* m, real* held = nullptr) const {
    real above[COMPONENTS];
    equations(y, x, past, cell.stepper.constant, t, m, above);
    Sides sides;
    sides.weigh(cell, which, m, t, y, x, past, above);
    if (!held) return sides.grip();
    real move = sides.offset / (sides.slope_below - sides.slope_above);
    mask gripped = (which > 0.0) & (sides.grip() > 0.0);
    FOR_COMPONENTS(i, COMPONENTS)
      held[i] = select(gripped, fused(move, above[i] - sides.rates_below[i], y[i]), y[i]);
    return sides.grip();
  }
};

// The margins of the switches, and then of the lags that move, at a fraction theta of the step.
struct Probe {
  real theta, margin[MARGIN_SLOTS];

  SHARED mask take(const Cell& cell, History& history, const Step& step, const real& where) {
    theta = where;
    mask sliding = cell.switches.sliding > 0.0;
    bool slides = SLIDES && any(sliding);
    Point point;
    point.t = inward(cell, step, fused(theta, step.h, step.start));
    FOR_COMPONENTS(i, COMPONENTS) point.y[i] = step.interpolant[i].at(theta);
    point.complete(cell, history, SWITCHES_READ_PAST || MOVING_LAGS > 0 || slides);
    point.values(cell, margin);
    real grip = slides ? point.grip(cell, cell.switches.sliding, cell.switches.mode) : real(0.0);
    mask broken = nowhere();
    ROLLED for (int k = 0; k < SWITCHES; k++) {
      margin[k] = TIMED[k] ? real(1.0) : margin_of(k, margin[k], cell.switches.mode[k]);
      margin[k] = select(cell.switches.sliding == k + 1.0, grip, margin[k]);
      broken = broken | (margin[k] < 0.0);
    }
#if TRACKED
    int k = SWITCHES;
    FOR_DELAYS(j) {
      if (!LAG_MOVES[j]) continue;
      margin[k] = piece_margin(cell, j, point.t, point.when[j]);
      broken = broken | (margin[k++] < 0.0);
    }
#endif
    return broken;
  }

  SHARED void adopt(const Probe& other, const mask& where) {
    theta = select(where, other.theta, theta);
    ROLLED for (int k = 0; k < MARGINS; k++) margin[k] = select(where, other.margin[k], margin[k]);
  }

  METHOD void halve(const mask& where) {
    ROLLED for (int k = 0; k < MARGINS; k++) margin[k] = select(where, 0.5 * margin[k], margin[k]);
  }
};

// A margin may move where no state does, as under a force that friction holds. So the next step is
// kept short enough for parabolas to follow each margin.
INLINE void keep_resolved(Cell& cell, const Step& step, const Probe* samples, const mask& accepted) {
  real roughness = 0.0;
  ROLLED for (int k = 0; k < MARGINS; k++) {
    real size = TINY;
    real third = 0.0;
    ROLLED for (int n = 0; n <= SAMPLES; n++) size = greater(v_abs(samples[n].margin[k]), size);
    ROLLED for (int n = 3; n <= SAMPLES; n++) {
      real inner = samples[n - 1].margin[k] - samples[n - 2].margin[k];
      third = greater(v_abs(samples[n].margin[k] - samples[n - 3].margin[k] - 3.0 * inner), third);
    }
    roughness = greater(third / size, roughness);
  }
  real longest = step.h * greater(v_sqrt(MOST_ROUGHNESS / roughness), 0.5);
  cell.stepper.h = select(accepted, lesser(longest, cell.stepper.h), cell.stepper.h);
}

// Every mode holds at `before`, and one does not at `after`.
struct Bracket {
  Probe before, after;

  // Samples the step. Between samples a margin may dip below zero and come back, so the earliest
  // dip that a parabola through three of them shows is probed as well.
  METHOD mask search(Cell& cell, History& history, const Step& step, const mask& accepted) {
    Probe samples[SAMPLES + 1];
    samples[0].take(cell, history, step, 0.0);
    before = samples[0];
    after = samples[0];
    mask found = nowhere();
    ROLLED for (int n = 1; n <= SAMPLES; n++) {
      mask broken = accepted & samples[n].take(cell, history, step, double(n) / SAMPLES) & !found;
      if (!any(broken)) continue;
      before.adopt(samples[n - 1], broken);
      after.adopt(samples[n], broken);
      found = found | broken;
    }
    keep_resolved(cell, step, samples, accepted);
    real limit = select(found, before.theta, 1.0);
    real dip = limit;
    ROLLED for (int n = 1; n < SAMPLES; n++)
      ROLLED for (int k = 0; k < MARGINS; k++) {
        real middle = samples[n].margin[k];
        real tilt = 0.5 * (samples[n + 1].margin[k] - samples[n - 1].margin[k]);
        real bend = samples[n + 1].margin[k] + samples[n - 1].margin[k] - 2.0 * middle;
        real vertex = -tilt / bend;
        mask nearest = (vertex >= (n == 1 ? -1.0 : -0.5)) & (vertex <= (n == SAMPLES - 1 ? 1.0 : 0.5));
        mask deep = (bend > 0.0) & nearest & (fused(0.5 * tilt, vertex, middle) < DIP_DOUBT * bend);
        dip = select(deep, lesser((double(n) + vertex) / double(SAMPLES), dip), dip);
      }
    mask doubtful = accepted & (dip < limit);
    if (!any(doubtful)) return found;
    Probe lowest;
    mask hidden = doubtful & lowest.take(cell, history, step, dip);
    before.adopt(samples[0], hidden);
    after.adopt(lowest, hidden);
    return found | hidden;
  }

  // The Illinois method, for whichever switch it puts first. Bisection takes turns with it once it
  // is slow, as it is where a margin is flat.
  METHOD void narrow(const Cell& cell, History& history, const Step& step, mask open,
                     const real& width) {
    real last_side = 0.0;
    ROLLED for (int iteration = 0; iteration < MOST_NARROWINGS; iteration++) {
      open = open & (after.theta - before.theta > width);
      if (!any(open)) return;
      real share = 1.0;
      ROLLED for (int k = 0; k < MARGINS; k++) {
        real from = greater(before.margin[k], 0.0);
        share = select(after.margin[k] < 0.0, lesser(from / (from - after.margin[k]), share), share);
      }
      if (iteration >= SECANT_NARROWINGS && iteration % 2 == 0) share = 0.5;
      real theta = fused(share, after.theta - before.theta, before.theta);
      theta = clamp(theta, before.theta + 0.5 * width, after.theta - 0.5 * width);
      Probe probe;
      mask broken = probe.take(cell, history, step, select(open, theta, 0.0));
      before.halve(open & broken & (last_side > 0.0));
      after.halve(open & !broken & (last_side < 0.0));
      before.adopt(probe, open & !broken);
      after.adopt(probe, open & broken);
      last_side = select(broken, 1.0, -1.0);
    }
  }
};

// The lanes whose step may have a crossing that was not known ahead.
INLINE mask watched(const Cell& cell, const History& history) {
#if TRACKED
  if (!WATCHED) return history.near_an_end(cell);
#endif
  return WATCHED ? !nowhere() : nowhere();
}

// Shortens accepted steps to just past their first crossing, and returns the lanes that have one.
// A sliding step is put back on its surface, so that errors do not add up.
static SHARED mask cut(Cell& cell, History& history, Step& step, const mask& active,
                       const mask& accepted) {
  if (SLIDES && any(cell.switches.sliding > 0.0)) {
    Point last;
    last.t = inward(cell, step, step.end);
    FOR_COMPONENTS(i, COMPONENTS) last.y[i] = step.y[i];
    last.complete(cell, history, true);
    last.grip(cell, cell.switches.sliding, cell.switches.mode, step.y);
  }
  Bracket bracket;
  mask crossed = bracket.search(cell, history, step, accepted);
  if (!any(crossed)) return crossed;
  real slack = OVERSHOOT * fused(clearance(cell), step.inv_h, SAME_TIME);
  bracket.narrow(cell, history, step, crossed, slack);
  ROLLED for (int k = SWITCHES - 1; k >= 0; k--) {
    mask broke = crossed & (bracket.after.margin[k] < 0.0) & !(cell.switches.sliding == k + 1.0);
    if (MAY_SLIDE[k]) cell.switches.crossed = select(broke, k + 1.0, cell.switches.crossed);
  }

  // What was cut off does not show that a longer step would do.
  cell.stepper.h = select(crossed, lesser(cell.stepper.h, step.h), cell.stepper.h);
  real end = lesser(fused(bracket.after.theta + slack, step.h, step.start), step.end);
  mask shorter = crossed & (end < step.end);
  real theta = (end - step.start) * step.inv_h;
  step.end = select(shorter, end, step.end);
  step.h = step.end - step.start;
  step.inv_h = 1.0 / step.h;
  FOR_COMPONENTS(i, COMPONENTS) {
    Quartic& quartic = step.interpolant[i];
    step.y[i] = select(shorter, quartic.at(theta), step.y[i]);
    step.x[i] = to_plain(cell, i, step.y[i]);
    real power = select(shorter, theta, 1.0);
    ROLLED for (int k = 1; k < 5; k++) {
      quartic.c[k] = quartic.c[k] * power;
      power = select(shorter, power * theta, 1.0);
    }
  }
  if (!TRACKED) history.begin(cell, step, active);
  history.rewind(cell, shorter);

  mask soon = step.end - cell.switches.last_crossing < brief(cell);
  real crowd = select(soon, cell.switches.crowd + 1.0, 0.0);
  cell.switches.crowd = select(crossed, crowd, cell.switches.crowd);
  cell.switches.last_crossing = select(crossed, step.end, cell.switches.last_crossing);
  mask piled_up = crossed & (crowd > MOST_CROWDED + 2.0 * MARGINS + TRACKED * MOST_CROWDED_KINKS);
  cell.stepper.status = select(piled_up, PILED_UP, cell.stepper.status);
  return crossed;
}

// Each pass sets at least one more level of nested switches. Returns the lanes whose rates changed.
static SHARED mask find_modes(Cell& cell, const Point& point, const mask& where, real* g) {
  real* mode = cell.switches.mode;
  mask kinked = nowhere();
  ROLLED for (int pass = 0; pass <= SWITCHES; pass++) {
    point.values(cell, g);
    mask changed = nowhere();
    ROLLED for (int k = 0; k < SWITCHES; k++) {
      real found = mode_for(k, g[k]);
      mask differs = where & (found == found) & !(found == mode[k]);
      differs = differs & !(cell.switches.sliding == k + 1.0);
      mode[k] = select(differs, found, mode[k]);
      changed = changed | differs;
      if (ACTS[k]) kinked = kinked | differs;
    }
    if (!any(changed)) break;
  }
  return kinked;
}

#if TRACKED
// Each pass sets one more level of the lags that hold reads. Returns as `find_modes` does.
static SHARED mask find_pieces(Cell& cell, History& history, Point& point, const mask& where,
                               real* g, real* passed) {
  mask kinked = nowhere();
  ROLLED for (int pass = 0; pass < LAG_LEVELS; pass++) {
    if (LAGS_HOLD_MODES) {
      kinked = kinked | find_modes(cell, point, where, g);
      point.complete(cell, history, true);
    }
    follow_lags(cell, history, where, point.when, passed);
    point.complete(cell, history, true);
  }
  return kinked;
}

// Marks the sharper of a kink of this order and the one that the lags carry on.
static SHARED void carry_kinks(Cell& cell, History& history, const Point& point, const mask& where,
                               real* passed, const real& order) {
  real gains[DELAYS];
  neutral_gains(point.y, point.x, point.past, cell.stepper.constant, point.t, cell.switches.mode, gains);
  mark_kink(cell, where, lesser(order, carried_kink(passed, gains)));
  // A lag that vanishes has passed the new kink already.
  mask beyond = nowhere();
  FOR_DELAYS(j) beyond = beyond | (where & (point.when[j] >= cell.history.high[j]));
  if (any(beyond)) follow_lags(cell, history, beyond, point.when, passed);
  check_lags(cell, where, point.t, point.when);
}
#endif

// Applies, in their order, the events whose trigger has risen, and returns the lanes that had one.
static SHARED mask fire(Cell& cell, History& history, Point& point, const mask& where) {
  const real* c = cell.stepper.constant;
  real now[EVENT_SLOTS], after[EVENT_SLOTS * STATES];
  triggers(point.y, point.x, point.past, c, point.t, cell.switches.mode, now);
  mask fired = nowhere();
  ROLLED for (int e = 0; e < EVENTS; e++) {
    // A condition that holds from the start has not become true.
    mask risen = where & (now[e] > cell.switches.trigger[e]);
    if (CONDITIONAL[e]) risen = risen & (cell.switches.begun > 0.0);
    cell.switches.trigger[e] = select(where, now[e], cell.switches.trigger[e]);
    if (!any(risen)) continue;
    real& last = cell.switches.last_event[e];
    mask again = risen & (last > 0.0) & (point.t - last < brief(cell));
    if (CONDITIONAL[e]) cell.stepper.status = select(again, PILED_UP, cell.stepper.status);
    last = select(risen, point.t, last);
    after_events(point.y, point.x, point.past, c, point.t, cell.switches.mode, after);
    FOR_COMPONENTS(i, STATES) point.y[i] = select(risen, after[e * STATES + i], point.y[i]);
    point.complete(cell, history, SETTLING_READS_PAST);
    fired = fired | risen;
  }
  cell.switches.begun = select(where, 1.0, cell.switches.begun);
  return fired;
}

// Starts sliding on the switch that was just crossed, if both of its sides push towards it.
static SHARED void try_sliding(Cell& cell, const Point& point, const mask& where, const real* g) {
  real which = select(where, cell.switches.crossed, 0.0);
  if (!SLIDES || !any(which > 0.0)) return;
  real above[SWITCH_SLOTS];
  ROLLED for (int k = 0; k < SWITCHES; k++) {
    real upper = STAIRCASE[k] ? whole_below(g[k] + 0.5) : real(1.0);
    above[k] = select(which == k + 1.0, upper, cell.switches.mode[k]);
  }
  mask slides = (which > 0.0) & (point.grip(cell, which, above) > 0.0);
  cell.switches.sliding = select(slides, which, cell.switches.sliding);
  ROLLED for (int k = 0; k < SWITCHES; k++)
    cell.switches.mode[k] = select(slides, above[k], cell.switches.mode[k]);
}

static SHARED real next_timed_crossing(const Cell& cell, const Point& point, const real* g) {
  real slope[SWITCH_SLOTS];
  const real* mode = cell.switches.mode;
  switch_slopes(point.y, point.x, point.past, cell.stepper.constant, point.t, mode, point.y, slope);
  real next = infinity();
  ROLLED for (int k = 0; k < SWITCHES; k++) {
    if (!TIMED[k]) continue;
    real surface = STAIRCASE[k] ? mode[k] + count(slope[k] > 0.0) : real(0.0);
    real wait = (surface - g[k]) / slope[k];
    next = select((wait >= 0.0) & (v_abs(slope[k]) > 0.0), lesser(point.t + wait, next), next);
  }
  return next;
}

// Before the first step, and after each crossing, breakpoint or change by the host. A path slides
// on for as long as it is gripped, and does not jump.
//
// Returns the lanes that jumped, and leaves their jump in `step` as one of no length.
static SHARED mask settle(Cell& cell, History& history, Step& step, const mask& active,
                          const mask& where) {
  Point point;
  point.t = cell.stepper.t + clearance(cell);
  step.h = 2.0 * clearance(cell);
  if (SETTLING_READS_PAST) history.begin(cell, step, active);
#if TRACKED
  real passed[DELAYS];
  FOR_DELAYS(j) passed[j] = infinity();
  history.guess_straight(cell, where);
#endif
  FOR_COMPONENTS(i, COMPONENTS) point.y[i] = cell.stepper.y[i];
  point.complete(cell, history, SETTLING_READS_PAST);

  real g[SWITCH_SLOTS];
  real& sliding = cell.switches.sliding;
  mask kinked = where & (sliding > 0.0);
  if (SLIDES && any(kinked)) kinked = kinked & !(point.grip(cell, sliding, cell.switches.mode) > 0.0);
  sliding = select(kinked, 0.0, sliding);
  mask jumped = nowhere();
  mask firing = where;
  // Events may set each other off, until one comes for the second time.
  ROLLED for (int round = 0; round <= EVENTS + 1 && any(firing); round++) {
#if TRACKED
    kinked = kinked | find_pieces(cell, history, point, firing, g, passed);
#endif
    kinked = kinked | find_modes(cell, point, firing, g);
    firing = EVENTS > 0 ? fire(cell, history, point, firing) : nowhere();
    jumped = jumped | firing;
    sliding = select(firing, 0.0, sliding);
  }
  real next = next_timed_crossing(cell, point, g);
  try_sliding(cell, point, where & !jumped, g);
  cell.switches.crossed = select(where, 0.0, cell.switches.crossed);

  kinked = kinked & (cell.stepper.t > 0.0);
  real order = select(jumped, 0.0, select(kinked, 1.0, infinity()));
#if TRACKED
  carry_kinks(cell, history, point, where, passed, order);
#else
  next = lesser(next, pass_kinks(cell, where, order));
#endif
  cell.history.next_break = select(where, lesser(next, next_breakpoint(cell)), cell.history.next_break);
  if (!any(jumped)) return jumped;

  step.start = cell.stepper.t;
  step.end = cell.stepper.t;
  step.h = 0.0;
  FOR_COMPONENTS(i, STATES) {
    step.interpolant[i] = {{cell.stepper.y[i], point.y[i] - cell.stepper.y[i], 0.0, 0.0, 0.0}};
    step.y[i] = point.y[i];
    cell.stepper.y[i] = point.y[i];
    real size = v_abs(SCALED[i] ? cell.stepper.scale[i] * point.x[i] : point.x[i]);
    cell.stepper.peak[i] = select(jumped, greater(size, cell.stepper.peak[i]), cell.stepper.peak[i]);
  }
  return jumped;
}
#endif
