// The time loop: every lane takes one step of its own size per turn, with its own error control.
// The thresholds are explained in control.py.

struct Lanes {
  Cell cell;
  Step step;
  Past past;
  Method method;
  real pause_at;  // the step count at which this launch lets the cell go
  long long row[LANES];

  SHARED void load(const Launch& launch, int l, long long next) {
    row[l] = next;
    const double* source = launch.state + launch.cells[next];
    real* fields = reinterpret_cast<real*>(&cell);
    FIELD_LOOP for (int k = 0; k < FIELDS; k++) lane(fields[k], l) = source[k * launch.stride];
    lane(pause_at, l) = lane(cell.steps, l) + (double)launch.most_steps;
    past.attach(cell, l, launch.rings);
  }

  METHOD void store(const Launch& launch, int l) {
    double* target = launch.state + launch.cells[row[l]];
    real* fields = reinterpret_cast<real*>(&cell);
    FIELD_LOOP for (int k = 0; k < CHANGING_FIELDS; k++)
      target[k * launch.stride] = lane(fields[k], l);
  }

  // The squared size of a change to the step's result, in units of the tolerance.
  METHOD real squared_norm(const real* change) const {
    real sum = 0.0, tallest[STATES];
    if (POINTS > 1) {
      UNROLL for (int state = 0; state < STATES; state++) tallest[state] = 0.0;
      FOR_COMPONENTS(i, OBSERVED) tallest[i / POINTS] = greater(tallest[i / POINTS], v_abs(step.y[i]));
    }
    FOR_COMPONENTS(i, CONTROLLED) {
      int state = i / POINTS;
      real size = greater(v_abs(cell.y[i]), v_abs(step.y[i])), scaled = change[i];
      if (KIND[state] == CUMULATIVE) {
        real inflow = step.h * greater(v_abs(cell.f[i]), v_abs(step.f[i]));
        scaled = scaled / (fused(4.0, inflow, FREE_FLOOR * size) + TINY);
      } else if (KIND[state] == FREE) {
        scaled = scaled / (fused(FREE_FLOOR, cell.peak[state], size) + TINY);
      } else if (KIND[state] == BOUNDED) {
        real room = lesser(greater(cell.y[i], step.y[i]) - LOW[state],
                           HIGH[state] - lesser(cell.y[i], step.y[i]));
        real floor = FREE_FLOOR * (POINTS > 1 ? tallest[state] : size);
        scaled = scaled / (greater(v_abs(room), floor) + TINY);
      }
      sum = fused(scaled, scaled, sum);
    }
    return sum * cell.error_weight;
  }

  // Exceeds one when a logarithm moves by more than LONGEST_LEAP.
  METHOD real leap() const {
    real longest = 0.0;
    FOR_COMPONENTS(i, OBSERVED)
      if (KIND[i / POINTS] == LOG || KIND[i / POINTS] == LOGIT)
        longest = greater(longest, v_abs(step.path[i].c[1]));
    real ratio = longest * (1 / LONGEST_LEAP), squared = ratio * ratio;
    return (squared * squared) * (squared * squared);
  }

  // For the rarer uses, one copy of the equations: a CPU compiler is slow to build each.
  SHARED void derivative(const real& t, const real* y, real* f) {
    real x[POINTS > 1 ? 1 : COMPONENTS];
    method.derivative(cell, past, t, y, x, f);
  }

  // Swaps in the step's own interpolant, and measures how far the guess misled the step.
  SHARED real correct_guess(const mask& overlapping) {
    real f[COMPONENTS], change[COMPONENTS];
    past.guess_from(cell, step, overlapping);
    derivative(step.end, step.y, f);
    FOR_COMPONENTS(i, COMPONENTS) {
      change[i] = GUESS_WEIGHT * step.h * (f[i] - step.f[i]);
      step.f[i] = select(overlapping, f[i], step.f[i]);
    }
    return select(overlapping, squared_norm(change), 0.0);
  }

  // Sizes the step so that it lands on the next breakpoint or stop, and leaves no sliver before.
  METHOD void plan() {
    real target = lesser(cell.next_break, cell.t_stop), gap = target - cell.t;
    real h = select(2.0 * cell.h > gap, 0.5 * gap, cell.h);
    step.end = select(1.01 * cell.h >= gap, target, cell.t + h);
    step.h = step.end - cell.t;
    step.inv_h = 1.0 / step.h;
  }

  SHARED void restart(const mask& fresh) {
    real f[COMPONENTS];
    past.guess_straight(cell, fresh);
    derivative(cell.t, cell.y, f);
    FOR_COMPONENTS(i, COMPONENTS) cell.f[i] = select(fresh, f[i], cell.f[i]);
    past.guess_straight(cell, fresh);
    cell.fresh = select(fresh, 0.0, cell.fresh);
  }

  // Moves accepted lanes to the step's end, and reports those that have left all reason.
  METHOD void commit(const mask& accepted) {
    mask huge = nowhere(), outside = nowhere();
    cell.t = select(accepted, step.end, cell.t);
    FOR_COMPONENTS(i, COMPONENTS) {
      int state = i / POINTS;
      real y = step.y[i];
      if (i < OBSERVED) {
        real size = v_abs(step.x[i]);
        cell.peak[state] = select(accepted, greater(cell.peak[state], size), cell.peak[state]);
        huge = huge | (size > HUGE_VALUE);
      }
      if (KIND[state] == BOUNDED) {
        real slack = fused(BOUND_SLACK, cell.peak[state], TINY);
        outside = outside | (y + slack < LOW[state]) | (y - slack > HIGH[state]);
        y = select(y > -TINY, select(y < 0.0, 0.0, y), y);
      }
      cell.y[i] = select(accepted, y, cell.y[i]);
      cell.f[i] = select(accepted, step.f[i], cell.f[i]);
    }
    cell.status = select(accepted & outside, OUT_OF_BOUNDS, cell.status);
    cell.status = select(accepted & huge, OVERFLOWED, cell.status);
  }

  // Proportional-integral control (Hairer, Norsett and Wanner I, section II.4; II, section IV.2).
  METHOD real next_h(const real& error, const mask& accepted) {
    real log_error = rough_log2(clamp(v_abs(error), 1e-30, 1e30));
    log_error = select(error == error, log_error, 100.0);
    real exponent = fused(-PRESENT_GAIN, log_error, fused(MEMORY_GAIN, cell.log_error, LOG_SAFETY));
    exponent = clamp(exponent, -LOG_MOST_CHANGE, select(accepted, LOG_MOST_CHANGE, LOG_SAFETY));
    cell.log_error = select(accepted, greater(log_error, -24.0), cell.log_error);
    // At exact rest nothing else would bound the step.
    mask still = (error == 0.0) & (lesser(cell.next_break, cell.t_stop) == infinity());
    FOR_COMPONENTS(i, OBSERVED) still = still & (step.f[i] == 0.0);
    return select(still, step.h, lesser(step.h * rough_exp2(exponent), cell.h_max));
  }

  METHOD void take_step(const Launch& launch, const mask& active) {
    plan();
    past.begin(cell, step, active);
    mask fresh = active & (cell.fresh > 0.0);
    if (any(fresh)) restart(fresh);
    method.attempt(cell, past, step);

    real error = greater(leap(), squared_norm(step.error)), misled = 0.0;
    mask overlapping = nowhere();
    UNROLL for (int j = 0; j < DELAYS; j++)
      overlapping = overlapping | (past.overlaps[j] & (cell.lag[j] > 0.0));
    if (any(overlapping)) misled = correct_guess(overlapping);
    mask repeats = (misled > 1.0) & (error < HOPELESS) & (cell.passes < MOST_PASSES);
    error = select(misled <= 1.0, error, error + misled);

    real h_floor = greater(cell.h_min, ROUNDING * cell.t);
    mask floored = active & (step.h <= h_floor) & !(error <= 1.0), finite = error < infinity();
    mask accepted = active & !repeats & ((error <= 1.0) | (floored & finite));
    cell.passes = select(repeats, cell.passes + 1.0, 0.0);
    cell.forced = greater(cell.forced + select(floored, 1.0, -0.01), 0.0);
    cell.status = select(cell.forced > MOST_FORCED, COLLAPSED, cell.status);
    cell.status = select(floored & !finite, NOT_FINITE, cell.status);
    cell.steps = cell.steps + 1.0;
    cell.h = select(repeats, cell.h, greater(next_h(error, accepted), 0.5 * h_floor));

    if (launch.mode == OBSERVE) observe(cell, step, accepted, launch, row);
    if (launch.mode == PEAKS) collect_peaks(cell, step, accepted, launch, row);
    if (launch.mode == SAMPLE) sample(cell, step, accepted, launch, row);
    commit(accepted);

    mask full = nowhere();
    if (DELAYS > 0) {
      past.guess_from(cell, step, accepted);
      full = past.finish(cell, accepted);
      mask spoilt = overlapping & !(accepted | repeats);
      if (any(spoilt)) past.guess_straight(cell, spoilt);
      mask arrived = accepted & (cell.t >= cell.next_break);
      if (any(arrived)) {
        cell.next_break = select(arrived, next_breakpoint(cell), cell.next_break);
        cell.fresh = select(arrived, 1.0, cell.fresh);
      }
    }
    mask enough = (cell.steps >= cell.step_goal) | (cell.n_written >= cell.written_goal);
    mask done = (accepted & enough & (cell.t >= cell.t_min)) | (cell.t >= cell.t_stop) |
                (cell.steps >= cell.step_limit);
    cell.status = select(cell.status == RUNNING, select(done, DONE, RUNNING), cell.status);
    cell.ring_full = count(full);
  }

  METHOD mask leaving() const {
    return (cell.status > RUNNING) | (cell.ring_full > 0.0) | (cell.steps >= pause_at);
  }
};
