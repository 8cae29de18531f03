// Whether a trajectory closes in as the local theory says that it must: classify/approach.py.

namespace approach {

// From three windows' starts and sizes. `power` is 2 at a focus, and else 1.
INLINE bool follows_normal_form(const double* times, const double* sizes, double sigma, int power) {
  if (!(sizes[1] < sizes[0] && sizes[2] < sizes[1] && sizes[2] < SHRUNK * sizes[0])) return false;
  double w[3], coefficient[2];
  for (int k = 0; k < 3; k++) w[k] = 1 / (power == 2 ? sizes[k] * sizes[k] : sizes[k]);
  bool as_predicted = true;
  ROLLED for (int k = 0; k < 2; k++) {
    double elapsed = times[k + 1] - times[k];
    double s = -power * sigma * elapsed;
    double growth = s == 0 ? 1 : LIBM(expm1)(s) / s;
    coefficient[k] = (w[k] * exponential(s) - w[k + 1]) / (power * elapsed * growth);
    double observed = ln(sizes[k + 1] / sizes[k]) / elapsed;
    as_predicted &= v_abs(observed / sigma - 1) < AS_THE_ROOT;
  }
  return as_predicted || v_abs(coefficient[1] / coefficient[0] - 1) < SAME_COEFFICIENT;
}

INLINE bool spirals_in(const double* squares, const double* rates, double sigma) {
  double slope = (rates[1] - rates[0]) / (squares[1] - squares[0]);
  double miss = v_abs(rates[1] - slope * squares[1] - sigma);
  return squares[1] < SHRUNK_SQUARE * squares[0] && miss < -MISS * rates[1];
}

static ROUTINE bool way_is_clear(Path& path, const double* x, const double* offset, int state,
                                 bool focus) {
  Residual at_equilibrium, f;
  derivatives::residual(path, x, at_equilibrium);
  ROLLED for (int k = 0; k < N_SHARES_OF_THE_WAY; k++) {
    double step = SHARES_OF_THE_WAY[k] * offset[state];
    if (!coordinates::has_edge(state) && !(v_abs(step) > ROUNDING * path.peak(state))) continue;
    double probe[STATES], moved[STATES];
    FOR_STATES(i) probe[i] = x[i] + SHARES_OF_THE_WAY[k] * offset[i];
    derivatives::residual(path, probe, f);
    FOR_STATES(i) f.rates[i] -= at_equilibrium.rates[i];
    path.hard |= !equilibria::solve(at_equilibrium.jacobian, f.rates, moved);
    double pull = moved[state] / step;
    if (pull < PULL[0] || (focus && pull > PULL[1])) return false;
  }
  return true;
}

static ROUTINE bool nearly_linear(const Path& path, const double* x, const double* offset,
                                  const double* scale, const bool* exempt) {
  double at_equilibrium[1 + DELAYS][ORDER][ORDER], slopes[1 + DELAYS][ORDER][ORDER];
  derivatives::matrices(path, x, &at_equilibrium[0][0][0]);
  double scales[ORDER] = {};
  ROLLED for (int i = 0; i < ORDER; i++) {
    if (i < STATES) scales[i] = scale[i];
    ROLLED for (int d = 0; d <= DELAYS && i >= STATES; d++)
      FOR_STATES(j) scales[i] += path.longest_lag() * v_abs(at_equilibrium[d][i][j]) * scale[j];
  }
  ROLLED for (int k = 0; k < N_SHARES_OF_THE_WAY; k++) {
    double probe[STATES];
    FOR_STATES(i) probe[i] = x[i] + SHARES_OF_THE_WAY[k] * offset[i];
    derivatives::matrices(path, probe, &slopes[0][0][0]);
    ROLLED for (int i = 0; i < ORDER; i++) {
      double change = 0;
      double size = 0;
      ROLLED for (int d = 0; d <= DELAYS; d++) {
        for (int j = 0; j < ORDER; j++) {
          change += v_abs(slopes[d][i][j] - at_equilibrium[d][i][j]) * scales[j];
          size += v_abs(at_equilibrium[d][i][j]) * scales[j];
        }
      }
      if ((i < STATES ? !exempt[i] : size > 0) && change > BENT * size) return false;
    }
  }
  return true;
}

}  // namespace approach
