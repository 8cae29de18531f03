// Probes along a falling state's way to zero: `hump_ahead` in classify/invasion.py.

namespace invasion {

static ROUTINE void find_humps(const Path& path, const double* mean, const bool* falling,
                               const double* exponent, bool* ahead) {
  double first[STATES];
  ROLLED for (int k = 0; k < approach::N_SHARES_OF_THE_WAY; k++) {
    double x[STATES], rates[STATES];
    FOR_STATES(i) x[i] = (falling[i] ? approach::SHARES_OF_THE_WAY[k] : 1) * mean[i];
    derivatives::rates(path, x, rates);
    FOR_STATES(i) {
      double per_capita = v_abs(x[i]) > UNDERFLOW ? rates[i] / x[i] : not_a_number();
      if (k == 0) first[i] = per_capita;
      ahead[i] |= per_capita - first[i] > -SAME_EXPONENT * exponent[i];
    }
  }
}

}  // namespace invasion
