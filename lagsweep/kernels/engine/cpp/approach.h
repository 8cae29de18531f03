// Probes along the way in to an equilibrium: classify/approach.py.

namespace approach {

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
