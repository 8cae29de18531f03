// A cell as it starts: `Batch.__init__` in integrate/batch.py.

namespace start {

// What the host has worked out of a cell: `starting_rows` in pool.py.
struct Given {
  double x[STATES], y[STATES];
  double first_h_max;
  double period;
};

INLINE double finite_or_zero(double a) { return is_finite(a) ? a : 0; }

// `time_scale` in integrate/start.py.
INLINE double time_scale(const double* x, const Residual& at, double longest_lag) {
  double fastest = 0, relative = 0;
  FOR_STATES(i) {
    relative = greater(relative, finite_or_zero(v_abs(at.rates[i] / x[i])));
    FOR_STATES(j)
      fastest = greater(fastest, finite_or_zero(v_sqrt(v_abs(at.jacobian[i][j] * at.jacobian[j][i]))));
  }
  fastest = greater(fastest, fastest > 0 ? lesser(relative, MOST_RELATIVE_RATE * fastest) : relative);
  double scale = fastest > 0 ? 1 / fastest : longest_lag > 0 ? longest_lag : 1;
  constexpr unsigned long long last = 1ull << (int)DROPPED_BITS;
  return from_bits((bits_of(scale) + last / 2) / last * last);
}

// `starts_at_rest` in integrate/rest.py, with room for another rounding: the host decides.
INLINE bool may_rest(const double* x, const Residual& at) {
  FOR_STATES(i) {
    double size = 0;
    FOR_STATES(j) size += finite_or_zero(v_abs(at.jacobian[i][j] * x[j]));
    if (!(v_abs(at.rates[i]) <= 4 * rest::ROUNDING * size)) return false;
  }
  return !VARYING_HISTORY;
}

INLINE void start_scales(Path& path) {
  auto& stepper = path.cell.stepper;
  double parameters[PARAMETERS + ORDER];
  for (int k = 0; k < PARAMETERS; k++) parameters[k] = path.parameters[k];
  for (int i = 0; i < ORDER; i++) {
    parameters[PARAMETERS + i] = 0;
    stepper.scale[i] = 1;
    stepper.least[i] = SCALED[i] && KIND[i] == CUMULATIVE ? 0 : LEAST_MANTISSA;
  }
  constants_of(parameters, stepper.constant);
}

INLINE void start_stepper(Path& path, const Given& given) {
  const double* x = given.x;
  auto& stepper = path.cell.stepper;
  FOR_STATES(i) {
    stepper.y[i] = given.y[i];
    stepper.sign[i] = x[i] < ANCHOR[i] ? -1 : 1;
    stepper.peak[i] = v_abs(x[i]);
    if (!(is_finite(x[i]) && x[i] >= LOW[i] && x[i] <= HIGH[i])) stepper.status = INVALID_START;
  }
  Residual at;
  derivatives::residual(path, x, at);
  if (may_rest(x, at) && !(given.period > 0)) stepper.status = INVALID_START;
  double scale = time_scale(x, at, path.cell.history.longest_lag);
  stepper.stale = 1;
  stepper.h = batch::FIRST_STEP * scale;
  stepper.h_min = batch::SHORTEST_STEP * scale;
  stepper.h_max = path.settings.h_max;
  path.set_tolerance(path.settings.rtol);
}

INLINE void start_history(Cell& cell, const double* lags, double first_h_max) {
  cell.history.next_break = infinity();
  for (int j = 0; j < DELAYS; j++) {
    if (!(is_finite(lags[j]) && lags[j] >= 0)) cell.stepper.status = INVALID_START;
    if (lags[j] < ROUNDING * cell.stepper.h || !(lags[j] > 0)) continue;
    cell.history.lag[j] = lags[j];
    cell.history.next_break = lesser(cell.history.next_break, lags[j]);
  }
  cell.history.size = DELAYS ? history::FIRST_SIZE : 0;
  cell.history.first_h_max = first_h_max;
  cell.stepper.h = v_min(v_min(cell.stepper.h, first_h_max), cell.stepper.h_max);
}

// With switches, the host has begun the cell itself, and `fields` has them, so many doubles apart.
static ROUTINE void begin(Path& path, const Given& given, const double* fields, long long stride) {
  Cell& cell = path.cell;
  ROLLED for (int k = 0; k < FIELDS; k++) reinterpret_cast<double*>(&cell)[k] = 0;
  double lags[DELAY_SLOTS];
  lags_of(given.x, path.parameters, lags);
  for (int j = 0; j < DELAYS; j++)
    cell.history.longest_lag = v_max(cell.history.longest_lag, lags[j]);
  cell.stepper.status = DONE;
  start_scales(path);
  start_stepper(path, given);
  start_history(cell, lags, given.first_h_max);
  if (SWITCHING && cell.stepper.status == DONE)
    ROLLED for (int k = 0; k < FIELDS; k++) reinterpret_cast<double*>(&cell)[k] = fields[k * stride];
  cell.stepper.step_limit = 0;
  path.spare_steps = path.settings.max_steps;
  path.allow(integrator::WORTH_A_CHANGE);
}

}  // namespace start
