// The time loop: every lane takes one step of its own size per turn, with its own error control.
// The thresholds are explained in control.py.

struct Lanes {
  Cell cell;
  Step step;
  History history;
  Method method;
  real pause_at;  // the step count at which this launch lets the cell go
  long long row[LANES];

  SHARED void load(const Launch& launch, int l, long long next) {
    row[l] = next;
    const double* source = launch.state + launch.cells[next];
    real* fields = reinterpret_cast<real*>(&cell);
    FIELD_LOOP for (int k = 0; k < FIELDS; k++) lane(fields[k], l) = source[k * launch.stride];
    lane(pause_at, l) = lane(cell.stepper.steps, l) + (double)launch.most_steps;
    history.attach(cell, l, launch.records);
  }

  METHOD void store(const Launch& launch, int l) {
    double* target = launch.state + launch.cells[row[l]];
    real* fields = reinterpret_cast<real*>(&cell);
    FIELD_LOOP for (int k = 0; k < WRITTEN_FIELDS; k++)
      target[WRITTEN_FIELD[k] * launch.stride] = lane(fields[WRITTEN_FIELD[k]], l);
  }

  // The squared size of a change to the step's result, in units of the tolerance.
  METHOD real squared_norm(const real* change) const {
    real sum = 0.0;
    real tallest[STATES];
    if (POINTS > 1) {
      UNROLL for (int state = 0; state < STATES; state++) tallest[state] = 0.0;
      FOR_COMPONENTS(i, OBSERVED)
        tallest[i / POINTS] = greater(tallest[i / POINTS], v_abs(step.y[i]));
    }
    FOR_COMPONENTS(i, CONTROLLED) {
      int state = i / POINTS;
      real size = greater(v_abs(cell.stepper.y[i]), v_abs(step.y[i]));
      real scaled = change[i];
      if (DELAYS > 0 && POINTS == 1 && KIND[state] != LOG && KIND[state] != LOGIT) {
        real noise = CLOCK_NOISE * step.end * v_abs(step.f[i] - cell.stepper.f[i]);
        noise = select(v_abs(step.y[i]) > v_abs(cell.stepper.y[i]), noise, 0.0);
        scaled = greater(0.0, v_abs(scaled) - noise);
      }
      if (KIND[state] == CUMULATIVE) {
        real inflow = step.h * greater(v_abs(cell.stepper.f[i]), v_abs(step.f[i]));
        scaled = scaled / (fused(STEPS_PER_WINDOW, inflow, FREE_FLOOR * size) + TINY);
      } else if (KIND[state] == FREE) {
        scaled = scaled / (fused(FREE_FLOOR, cell.stepper.peak[state], size) + TINY);
      } else if (KIND[state] == ANGLE) {
        scaled = scaled / (lesser(fused(FREE_FLOOR, cell.stepper.peak[state], size), 1.0) + TINY);
      } else if (KIND[state] == FED) {
        mask positive = lesser(cell.stepper.y[i], step.y[i]) > 0.0;
        real floor = select(positive, 0.0, FREE_FLOOR * cell.stepper.peak[state]);
        scaled = scaled / (size + floor + TINY);
      } else if (KIND[state] == BOUNDED) {
        real room = lesser(greater(cell.stepper.y[i], step.y[i]) - LOW[state],
                           HIGH[state] - lesser(cell.stepper.y[i], step.y[i]));
        real floor = FREE_FLOOR * (POINTS > 1 ? tallest[state] : size);
        scaled = scaled / (greater(v_abs(room), floor) + TINY);
      }
      sum = fused(scaled, scaled, sum);
    }
    return sum * cell.stepper.error_weight;
  }

  // Exceeds one, as steeply as an error, when a logarithm moves by more than LONGEST_LEAP, a
  // delay passes more than MOST_RECORDS_READ records, or a mantissa passes FLOODED_MANTISSA.
  METHOD real leap() const {
    real longest = 0.0;
    FOR_COMPONENTS(i, OBSERVED)
      if (KIND[i / POINTS] == LOG || KIND[i / POINTS] == LOGIT)
        longest = greater(longest, v_abs(step.interpolant[i].c[1]));
      else if (KIND[i / POINTS] == ANGLE)
        longest = greater(longest, v_abs(step.interpolant[i].c[1]) * (LONGEST_LEAP / LONGEST_TURN));
    real ratio =
        greater(longest * (1 / LONGEST_LEAP), history.records_read(cell) * (1 / MOST_RECORDS_READ));
    FOR_COMPONENTS(i, STATES) {
      if (!SCALED[i] || KIND[i] == LOG) continue;
      mask flooded = (v_abs(step.y[i]) > FLOODED_MANTISSA) & (cell.stepper.log_scale[i] < 0.0);
      ratio = select(flooded, infinity(), ratio);
    }
    real squared = ratio * ratio;
    return (squared * squared) * (squared * squared);
  }

  // For the rarer uses, one copy of the equations: a CPU compiler is slow to build each.
  SHARED void derivative(const real& t, const real* y, real* f) {
    real x[POINTS > 1 ? 1 : COMPONENTS];
    method.derivative(cell, history, t, y, x, f);
  }

  // Swaps in the step's own interpolant, and returns the fixed point's squared residual.
  SHARED real correct_guess(const mask& overlapping) {
    real f[COMPONENTS], change[COMPONENTS];
    history.guess_from(cell, step, overlapping);
    derivative(inward(cell, step, step.end), step.y, f);
    FOR_COMPONENTS(i, COMPONENTS) {
      change[i] = step.h * (f[i] - step.f[i]);
      step.f[i] = select(overlapping, f[i], step.f[i]);
    }
    return select(overlapping, squared_norm(change), 0.0);
  }

  // Sizes the step so that it lands on the next breakpoint or stop, and leaves no sliver before.
  METHOD void plan() {
#if CLOCKED
    real within_a_return = lesser(cell.stepper.h, 0.5 * cell.observer.spacing);
    cell.stepper.h = select(cell.observer.spacing > 0.0, within_a_return, cell.stepper.h);
#endif
    real target = lesser(cell.history.next_break, cell.stepper.t_stop);
    real gap = target - cell.stepper.t;
    real h = select(2.0 * cell.stepper.h > gap, 0.5 * gap, cell.stepper.h);
    step.end = select(STRETCH_TO_LAND * cell.stepper.h >= gap, target, cell.stepper.t + h);
    step.start = cell.stepper.t;
    step.h = step.end - cell.stepper.t;
    step.inv_h = 1.0 / step.h;
  }

  // Computes the slope anew, after a breakpoint or a change by the host.
  SHARED void restart(const mask& stale) {
    real f[COMPONENTS];
    history.guess_straight(cell, stale);
    derivative(inward(cell, step, cell.stepper.t), cell.stepper.y, f);
    FOR_COMPONENTS(i, COMPONENTS) cell.stepper.f[i] = select(stale, f[i], cell.stepper.f[i]);
    history.guess_straight(cell, stale);
    cell.stepper.stale = select(stale, 0.0, cell.stepper.stale);
  }

#if NEUTRAL
  // Where a neutral lag vanishes, the slope is a fixed point of the equations.
  SHARED void find_slope(mask open) {
    ROLLED for (int iteration = 0; iteration < MOST_SLOPE_ITERATIONS; iteration++) {
      open = open & history.read_guess(cell);
      if (!any(open)) return;
      real before[COMPONENTS];
      FOR_COMPONENTS(i, COMPONENTS) before[i] = cell.stepper.f[i];
      restart(open);
      mask moved = nowhere();
      FOR_COMPONENTS(i, COMPONENTS)
        moved = moved | (v_abs(cell.stepper.f[i] - before[i]) > ROUNDING * v_abs(before[i]));
      open = open & moved;
    }
  }
#endif

  // Its scaled error may overflow even so, where a state leaves an exact zero.
  SHARED mask step_is_finite() const {
    real sum = 0.0;
    FOR_COMPONENTS(i, CONTROLLED)
      sum = sum + v_abs(step.error[i]) + v_abs(step.f[i]) + 0.0 * step.y[i];
    return sum < infinity();
  }

  // Moves accepted lanes to the step's end, and reports those that have left all reason.
  METHOD void commit(const mask& accepted) {
    mask huge = nowhere();
    mask outside = nowhere();
    cell.stepper.t = select(accepted, step.end, cell.stepper.t);
    FOR_COMPONENTS(i, COMPONENTS) {
      int state = i / POINTS;
      real y = step.y[i];
      if (i < OBSERVED) {
        real size = v_abs(SCALED[state] ? cell.stepper.scale[state] * step.x[i] : step.x[i]);
        cell.stepper.peak[state] =
            select(accepted, greater(cell.stepper.peak[state], size), cell.stepper.peak[state]);
        huge = huge | (size > HUGE_VALUE);
      }
      if (KIND[state] == BOUNDED) {
        real slack = fused(BOUND_SLACK, cell.stepper.peak[state], TINY);
        // A step too short to shorten may dip below an exact zero as the state leaves it.
        real shortest = greater(cell.stepper.h_min, ROUNDING * step.end);
        real lifted = fused(shortest, greater(step.f[i], 0.0), y);
        real x = SCALED[state] ? cell.stepper.scale[state] * lifted : lifted;
        outside = outside | (x + slack < LOW[state]) | (x - slack > HIGH[state]);
        y = select(y > -TINY, select(y < 0.0, 0.0, y), y);
      }
      cell.stepper.y[i] = select(accepted, y, cell.stepper.y[i]);
      cell.stepper.f[i] = select(accepted, step.f[i], cell.stepper.f[i]);
    }
    cell.stepper.status = select(accepted & outside, OUT_OF_BOUNDS, cell.stepper.status);
    cell.stepper.status = select(accepted & huge, OVERFLOWED, cell.stepper.status);
  }

  // Whether the host must give a state a new scale, or a running total a new zero.
  METHOD mask out_of_range() const {
    mask out = nowhere();
    FOR_COMPONENTS(i, ORDER) {
      if (!SCALED[i]) continue;
      real size = v_abs(step.x[i]);
      out = out | ((size > 0.0) & (size < cell.stepper.least[i]));
      out = out | ((size > LARGEST_MANTISSA) & (cell.stepper.log_scale[i] < 0.0));
      if (KIND[i] == CUMULATIVE) {
        real increment = greater(v_abs(step.interpolant[i].c[1]), step.h * v_abs(step.f[i]));
        out = out | (size > DROWNED * increment);
      }
    }
    return out & (cell.stepper.t >= cell.history.longest_lag);
  }

  // Takes the step off its scales, for the observer.
  METHOD void unscale() {
    FOR_COMPONENTS(i, STATES) {
      if (!SCALED[i] || !any(cell.stepper.log_scale[i] < 0.0)) continue;
      real* c = step.interpolant[i].c;
      if (KIND[i] == LOG) {
        c[0] = c[0] + cell.stepper.log_scale[i];
        step.y[i] = step.y[i] + cell.stepper.log_scale[i];
      } else {
        UNROLL for (int k = 0; k < 5; k++) c[k] = c[k] * cell.stepper.scale[i];
        step.y[i] = step.y[i] * cell.stepper.scale[i];
      }
    }
  }

  // Proportional-integral control (Hairer, Norsett and Wanner I, section II.4; II, section IV.2).
  METHOD real next_h(const real& error, const mask& accepted) {
    real log_error = rough_log2(clamp(v_abs(error), 1 / ERROR_RANGE, ERROR_RANGE));
    log_error = select(error == error, log_error, LOG_ERROR_OF_NAN);
    real exponent =
        fused(-PRESENT_GAIN, log_error, fused(MEMORY_GAIN, cell.stepper.log_error, LOG_SAFETY));
    real most = select(accepted, LOG_MOST_CHANGE, LOG_SAFETY);
    if (!NEUTRAL)
      most = select(cell.stepper.iterations > 0.0, LOG_CUT_PER_REPEAT * cell.stepper.iterations, most);
    exponent = clamp(exponent, -LOG_MOST_CHANGE, most);
    cell.stepper.log_error =
        select(accepted, greater(log_error, LEAST_LOG_ERROR), cell.stepper.log_error);
    // Exactly at an equilibrium nothing else would bound the step.
    mask still =
        (error == 0.0) & (lesser(cell.history.next_break, cell.stepper.t_stop) == infinity());
    FOR_COMPONENTS(i, OBSERVED) still = still & (step.f[i] == 0.0);
    real h = lesser(step.h * rough_exp2(exponent), cell.stepper.h_max);
    mask early = cell.stepper.t < cell.history.longest_lag;
    return select(still, step.h, select(early, lesser(h, cell.history.first_h_max), h));
  }

  // Past a breakpoint or a switch the slope is stale, and so is the size of a step that was exact.
  METHOD void leave_piece(const mask& left, const real& planned, const real& error) {
    mask exact = left & (cell.stepper.log_error <= LEAST_LOG_ERROR);
    if (SWITCHING && CLOCKED && !TRACKED) {
      mask landed = exact & (step.end >= cell.history.next_break);
      cell.stepper.h = select(landed, greater(planned, cell.stepper.h), cell.stepper.h);
      exact = exact & !(landed & (error > EXACT_AMONG_SHORT_STEPS));
    }
    real shorter = greater(CUT_AFTER_EXACT_STEP * cell.stepper.h, ROUNDING * step.end);
    cell.stepper.h = select(exact, lesser(shorter, cell.stepper.h), cell.stepper.h);
    cell.stepper.stale = select(left, 1.0, cell.stepper.stale);
  }

  METHOD void take_step(const Launch& launch, const mask& active) {
    mask stale = active & (cell.stepper.stale > 0.0);
#if SWITCHING
    mask jumped = any(stale) ? settle(cell, history, step, active, stale) : stale;
    if (launch.mode == OBSERVE && any(jumped)) {
      if (SCALED_STATES > 0) unscale();
      observe(cell, step, jumped, launch, row);
    }
#endif
    plan();
    real planned = cell.stepper.h;
    history.begin(cell, step, active);
    if (any(stale)) restart(stale);
#if NEUTRAL
    if (any(stale)) find_slope(stale);
#endif
    method.attempt(cell, history, step);

    real error = greater(leap(), squared_norm(step.error));
    real residual = 0.0;
    mask overlapping = history.overlapping(cell);
    if (any(overlapping)) residual = correct_guess(overlapping);
    if (NEUTRAL) residual = NEUTRAL_RESIDUAL_WEIGHT * residual;
    mask repeats = (residual > 1.0) & (error < HOPELESS) &
                   (cell.stepper.iterations < (NEUTRAL ? MOST_NEUTRAL_ITERATIONS : MOST_ITERATIONS));
    error = select(residual <= 1.0, error, error + residual);

    real h_floor = greater(cell.stepper.h_min, ROUNDING * cell.stepper.t);
    mask floored = active & (step.h <= h_floor) & !(error <= 1.0);
    mask finite = any(floored) ? step_is_finite() : floored;
    mask accepted = active & !repeats & ((error <= 1.0) | (floored & finite));
    if (TRACKED) accepted = accepted & (cell.stepper.status == RUNNING);
    real last_log_error = cell.stepper.log_error;
    real h = next_h(NEUTRAL ? error : greater(RESIDUAL_WEIGHT * residual, error), accepted);
    real strain = select(floored, count(cell.stepper.log_error >= last_log_error), -FORGIVEN);
    cell.stepper.forced = greater(cell.stepper.forced + strain, 0.0);
    cell.stepper.status = select(cell.stepper.forced > MOST_FORCED, COLLAPSED, cell.stepper.status);
    cell.stepper.status = select(floored & !finite, NOT_FINITE, cell.stepper.status);
    cell.stepper.steps = cell.stepper.steps + 1.0;
    cell.stepper.h = select(repeats, cell.stepper.h, greater(h, 0.5 * h_floor));
    cell.stepper.iterations = select(repeats, cell.stepper.iterations + 1.0, 0.0);

#if SWITCHING
    mask doubtful = accepted & watched(cell, history);
    mask crossed = any(doubtful) ? cut(cell, history, step, active, doubtful) : doubtful;
    leave_piece(crossed | (accepted & (step.end >= cell.history.next_break)), planned, error);
#endif
    commit(accepted);
    if (SCALED_STATES > 0) cell.stepper.rescale = count(accepted & out_of_range());

    mask full = nowhere();
    if (DELAYS > 0) {
      history.guess_from(cell, step, accepted);
      full = history.finish(cell, accepted);
      mask spoilt = overlapping & !(accepted | repeats);
      if (any(spoilt)) history.guess_straight(cell, spoilt);
      mask arrived = accepted & (cell.stepper.t >= cell.history.next_break);
      if (!SWITCHING && any(arrived)) {
        cell.history.next_break = select(arrived, next_breakpoint(cell), cell.history.next_break);
        leave_piece(arrived, planned, error);
      }
    }

    if (launch.mode != ADVANCE) unscale();
    if (launch.mode == OBSERVE) observe(cell, step, accepted, launch, row);
    if (launch.mode == PEAKS) collect_peaks(cell, step, accepted, launch, row);
    if (launch.mode == SAMPLE) sample(cell, step, accepted, launch, row);
    if (POINTS == 1 && launch.mode == TRACE) trace(cell, step, accepted, launch, row);

    mask enough = (cell.stepper.steps >= cell.stepper.step_goal) |
                  (cell.observer.n_written >= cell.observer.written_goal);
    mask done = (accepted & enough & (cell.stepper.t >= cell.stepper.t_min)) |
                (cell.stepper.t >= cell.stepper.t_stop) |
                (cell.stepper.steps >= cell.stepper.step_limit);
    cell.stepper.status =
        select(cell.stepper.status == RUNNING, select(done, DONE, RUNNING), cell.stepper.status);
    cell.history.full = count(full);
  }

  METHOD mask leaving() const {
    return (cell.stepper.status > RUNNING) | (cell.history.full + cell.stepper.rescale > 0.0) |
           (cell.stepper.steps >= pause_at);
  }
};
