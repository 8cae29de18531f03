// One step of the Rosenbrock method Rodas5P, without space: see steppers/steinebach.py.

constexpr int STAGES = 8;
constexpr int DIFFERENCE_NODES = 4;
constexpr bool DRIFTS = DELAYS > 0 || CLOCKED;

#define FOR_ROWS(i, from, to) MATRIX_LOOP for (int i = (from); i < (to); i++)

INLINE void exchange(const mask& where, real& a, real& b) {
  real held = a;
  a = select(where, b, a);
  b = select(where, held, b);
}

// Gaussian elimination, with pivots compared in units of the states' sizes.
struct Factors {
  real lu[COMPONENTS][COMPONENTS];  // the diagonal holds the pivots' reciprocals
  mask exchanged[COMPONENTS][COMPONENTS];
  bool any_exchanged;
  real sign;  // of the determinant, without the tangents
  real start[ORDER], slack[ORDER];
  bool any_twins;

  METHOD void find_twins(const real* y, const real* size) {
    mask some = nowhere();
    FOR_ROWS(r, 0, ORDER) {
      start[r] = y[r];
      slack[r] = TWIN_ROUNDING * size[r];
      FOR_ROWS(c, 0, r) some = some | (y[r] == y[c]);
    }
    any_twins = any(some);
  }

  SHARED void join_twins(const real* right, real* x) const {
    ROLLED for (int r = 1; r < ORDER; r++)
      ROLLED for (int c = 0; c < r; c++) {
        mask twins = (start[r] == start[c]) & (right[r] == right[c]);
        x[r] = select(twins & (v_abs(x[r] - x[c]) < slack[r]), x[c], x[r]);
      }
  }

  METHOD void factor(real* size) {
    any_exchanged = false;
    sign = 1.0;
    FOR_ROWS(p, 0, COMPONENTS) {
      FOR_ROWS(r, p + 1, p < ORDER ? ORDER : COMPONENTS) {
        mask better = v_abs(lu[r][p]) * size[p] > BETTER_PIVOT * v_abs(lu[p][p]) * size[r];
        exchanged[p][r] = better;
        if (!any(better)) continue;
        any_exchanged = true;
        FOR_ROWS(c, 0, COMPONENTS) exchange(better, lu[p][c], lu[r][c]);
        exchange(better, size[p], size[r]);
        if (p < ORDER) sign = select(better, -sign, sign);
      }
      if (p < ORDER) sign = select(lu[p][p] < 0.0, -sign, sign);
      lu[p][p] = 1.0 / lu[p][p];
      FOR_ROWS(r, p + 1, COMPONENTS) {
        lu[r][p] = lu[r][p] * lu[p][p];
        FOR_ROWS(c, p + 1, COMPONENTS) lu[r][c] = fused(-lu[r][p], lu[p][c], lu[r][c]);
      }
    }
  }

  SHARED void solve(real* x) const {
    real right[ORDER];
    if (any_twins) FOR_ROWS(r, 0, ORDER) right[r] = x[r];
    if (any_exchanged) {
      FOR_ROWS(p, 0, COMPONENTS)
        FOR_ROWS(r, p + 1, p < ORDER ? ORDER : COMPONENTS) exchange(exchanged[p][r], x[p], x[r]);
    }
    FOR_ROWS(r, 1, COMPONENTS)
      FOR_ROWS(c, 0, r) x[r] = fused(-lu[r][c], x[c], x[r]);
    FOR_ROWS(done, 0, COMPONENTS) {
      int r = COMPONENTS - 1 - done;
      FOR_ROWS(c, r + 1, COMPONENTS) x[r] = fused(-lu[r][c], x[c], x[r]);
      x[r] = x[r] * lu[r][r];
    }
    if (any_twins) join_twins(right, x);
  }
};

struct Method {
  Factors factors;

  SHARED void derivative(const Cell& cell, History& history, const real& t, const real* y, real* x,
                         real* f) {
    real delayed[READ_SLOTS];
    history.read(cell, t, y, delayed);
    rates(cell, t, y, x, delayed, f);
  }

#if SWITCHING
  // The matrix by central differences: for the lanes that slide, whose rates are a mixture, and
  // where lags hold states.
  SHARED void difference(const Cell& cell, const History& history, const Step& step,
                         const real* size, const mask& where) {
    History probe = history;  // what it reads is not read by the step
    real reach = LAGS_HOLD_STATES ? step.h / cell.history.longest_lag : infinity();
    real share = clamp(SPACING * reach, LEAST_NUDGE, NUDGE);
    real y[COMPONENTS], x[COMPONENTS], above[COMPONENTS], below[COMPONENTS];
    real t = inward(cell, step, cell.stepper.t);
    FOR_COMPONENTS(i, COMPONENTS) y[i] = cell.stepper.y[i];
    FOR_ROWS(c, 0, COMPONENTS) {
      real nudge = share * size[c];
      y[c] = cell.stepper.y[c] + nudge;
      derivative(cell, probe, t, y, x, above);
      y[c] = cell.stepper.y[c] - nudge;
      derivative(cell, probe, t, y, x, below);
      y[c] = cell.stepper.y[c];
      FOR_ROWS(r, 0, COMPONENTS) {
        real shift = r == c ? step.inv_h * (1 / GAMMA) : real(0.0);
        real entry = shift - (above[r] - below[r]) / (2.0 * nudge);
        factors.lu[r][c] = select(where, entry, factors.lu[r][c]);
      }
    }
  }
#endif

  // Factors I/(GAMMA h) - J. The slopes that count are those of `StiffProgram.jacobian`.
  METHOD void factor(const Cell& cell, History& history, const Step& step) {
    const real* y = cell.stepper.y;
    real x[COMPONENTS], size[COMPONENTS], delayed[READ_SLOTS], slopes[SLOPES + 1];
    real t = inward(cell, step, cell.stepper.t);
    history.read(cell, t, y, delayed);
    FOR_COMPONENTS(i, COMPONENTS) x[i] = to_plain(cell, i, y[i]);
#if SWITCHING
    rate_slopes(y, x, delayed, cell.stepper.constant, t, cell.switches.mode, slopes);
#else
    rate_slopes(y, x, delayed, cell.stepper.constant, t, nullptr, slopes);
#endif
    FOR_ROWS(r, 0, COMPONENTS) {
      FOR_ROWS(c, 0, COMPONENTS) factors.lu[r][c] = 0.0;
      factors.lu[r][r] = step.inv_h * (1 / GAMMA);
    }
    FOR_ROWS(e, 0, SLOPES) {
      int column = SLOPE_COLUMN[e];
      mask counts = v_abs(slopes[e]) < infinity();
      if (KIND[column] == BOUNDED) counts = counts & (x[column] == y[column]);
      if (SLOPE_DELAY[e] >= 0) counts = counts & history.blends[SLOPE_DELAY[e]];
      real& entry = factors.lu[SLOPE_ROW[e]][column];
      entry = entry - select(counts, slopes[e], 0.0);
    }
    FOR_COMPONENTS(i, COMPONENTS) {
      size[i] = select(y[i] == 0.0, step.h * v_abs(cell.stepper.f[i]), v_abs(y[i])) + TINY;
      if (KIND[i] == FREE) size[i] = fused(FREE_FLOOR, cell.stepper.peak[i], size[i]);
      if (KIND[i] == LOG || KIND[i] == LOGIT || KIND[i] == ANGLE) size[i] = 1.0;
    }
#if SWITCHING
    mask sliding = cell.switches.sliding > 0.0;
    mask differenced = LAGS_HOLD_STATES ? !nowhere() : sliding;
    if ((SLIDES || LAGS_HOLD_STATES) && any(differenced))
      difference(cell, history, step, size, differenced);
#endif
    factors.find_twins(y, size);
    factors.factor(size);
  }

  // h df/dt at a fixed y. To the method, delayed values are a forcing.
  METHOD void find_drift(const Cell& cell, History& history, const Step& step, real* drift) {
    real x[COMPONENTS], f[COMPONENTS];
    real spacing = fused(SPACING, step.h, cell.stepper.t) - cell.stepper.t;
    real scale = select(spacing > 0.0, step.h / spacing, 0.0);
    FOR_COMPONENTS(i, COMPONENTS) drift[i] = 0.0;
    STAGE_LOOP for (int node = 0; node < DIFFERENCE_NODES; node++) {
      real t = inward(cell, step, fused(1.0 + node, spacing, cell.stepper.t));
      derivative(cell, history, t, cell.stepper.y, x, f);
      FOR_COMPONENTS(i, COMPONENTS)
        drift[i] = fused(DIFFERENCE[node] * scale, f[i] - cell.stepper.f[i], drift[i]);
    }
  }

  // Where the guess is the tangent, takes the fast modes out of its slope.
  SHARED void calm_guess(Cell& cell, History& history, Step& step, const mask& straight) {
    real slope[COMPONENTS];
    FOR_COMPONENTS(i, COMPONENTS) slope[i] = cell.stepper.f[i] * (1 / GAMMA);
    factors.solve(slope);
    FOR_COMPONENTS(i, COMPONENTS) step.interpolant[i] = {{cell.stepper.y[i], slope[i], 0, 0, 0}};
    history.guess_from(cell, step, straight);
  }

  // Makes the time loop's residual, h (corrected slope - step.f), (I - GAMMA h J)^-1 of itself.
  SHARED void calm_residual(Cell& cell, History& history, Step& step, const mask& overlapping) {
    real corrected[COMPONENTS], change[COMPONENTS];
    history.guess_from(cell, step, overlapping);
    derivative(cell, history, inward(cell, step, step.end), step.y, step.x, corrected);
    FOR_COMPONENTS(i, COMPONENTS) change[i] = (corrected[i] - step.f[i]) * step.inv_h * (1 / GAMMA);
    factors.solve(change);
    FOR_COMPONENTS(i, COMPONENTS)
      step.f[i] = select(overlapping, corrected[i] - change[i], step.f[i]);
  }

  METHOD void interpolate(const Cell& cell, const real (*k)[COMPONENTS], Step& step) const {
    FOR_COMPONENTS(i, COMPONENTS) {
      real first = 0.0;
      real second = 0.0;
      real third = 0.0;
      UNROLL for (int stage = 0; stage < STAGES; stage++) {
        first = fused(DENSE_1[stage], k[stage][i], first);
        second = fused(DENSE_2[stage], k[stage][i], second);
        third = fused(DENSE_3[stage], k[stage][i], third);
      }
      real linear = step.y[i] - cell.stepper.y[i] + first;
      step.interpolant[i] = {{cell.stepper.y[i], linear, second - first, third - second, -third}};
    }
  }

  // The larger of the errors at the step's end and at its middle. A NaN in either is kept.
  METHOD void estimate(const Cell& cell, History& early, const real* at_end, Step& step) {
    real y[COMPONENTS], x[COMPONENTS], inside[COMPONENTS];
    FOR_COMPONENTS(i, COMPONENTS) y[i] = step.interpolant[i].at(MIDDLE);
    real t = inward(cell, step, fused(MIDDLE, step.h, cell.stepper.t));
    derivative(cell, early, t, y, x, inside);
    FOR_COMPONENTS(i, COMPONENTS)
      inside[i] = fused(-step.inv_h, step.interpolant[i].slope(MIDDLE), inside[i]);
    factors.solve(inside);
    FOR_COMPONENTS(i, COMPONENTS) step.error[i] = v_max(v_abs(at_end[i]), v_abs(inside[i]));
    FOR_COMPONENTS(i, COMPONENTS)
      if (KIND[i] == LOG)
        step.error[i] = v_max(fused(-LOG_ROUNDING, v_abs(y[i]), step.error[i]), 0.0);
    step.error[0] = step.error[0] + select(factors.sign < 0.0, OUTGROWN, 0.0);
  }

  METHOD void attempt(Cell& cell, History& history, Step& step) {
    factor(cell, history, step);
    mask overlapping = history.overlapping(cell);
    mask straight =
        overlapping & (cell.stepper.iterations == 0.0) & (cell.history.guess_end > cell.stepper.t);
    if (any(straight)) calm_guess(cell, history, step, straight);
    real k[STAGES][COMPONENTS], drift[COMPONENTS];
    if (DRIFTS) find_drift(cell, history, step, drift);

    // A history is read forwards, so the early stages have a reader of their own.
    History early = history;
    FOR_COMPONENTS(i, COMPONENTS)
      k[0][i] = DRIFTS ? fused(DRIFT[0], drift[i], cell.stepper.f[i]) : cell.stepper.f[i];
    factors.solve(k[0]);
    STAGE_LOOP for (int stage = 1; stage < STAGES; stage++) {
      real move[COMPONENTS], coupling[COMPONENTS];
      FOR_COMPONENTS(i, COMPONENTS) {
        move[i] = 0.0;
        coupling[i] = 0.0;
      }
      STAGE_LOOP for (int before = 0; before < stage; before++) {
        int entry = (STAGES - 1) * stage + before;
        FOR_COMPONENTS(i, COMPONENTS) {
          move[i] = fused(A[entry], k[before][i], move[i]);
          coupling[i] = fused(COUPLING[entry], k[before][i], coupling[i]);
        }
      }
      FOR_COMPONENTS(i, COMPONENTS) step.y[i] = cell.stepper.y[i] + move[i];
      real t = inward(cell, step, fused(C[stage], step.h, cell.stepper.t));
      derivative(cell, C[stage] < MIDDLE ? early : history, t, step.y, step.x, k[stage]);
      FOR_COMPONENTS(i, COMPONENTS) {
        k[stage][i] = fused(coupling[i], step.inv_h, k[stage][i]);
        if (DRIFTS) k[stage][i] = fused(DRIFT[stage], drift[i], k[stage][i]);
      }
      factors.solve(k[stage]);
    }
    FOR_COMPONENTS(i, COMPONENTS) step.y[i] = step.y[i] + k[STAGES - 1][i];
    derivative(cell, history, inward(cell, step, step.end), step.y, step.x, step.f);
    interpolate(cell, k, step);
    estimate(cell, early, k[STAGES - 1], step);
    if (any(overlapping)) calm_residual(cell, history, step, overlapping);
  }
};
