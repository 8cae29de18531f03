// Evidence that a state is lost while the others keep moving: classify/invasion.py. States that are
// absent, or that have underflowed, are left to the host.

namespace invasion {

using namespace coordinates;

INLINE bool any_absent(const Path& path, const Window& window) {
  bool waited = window.end > STATES * path.longest_lag();
  FOR_STATES(i) {
    double y = path.state(i);
    bool used_up = y < 0 && window.ceiling[i] == 0 && !logarithmic(i);
    if (v_abs(y) > -LOG_OF_ZERO / 2 || used_up || (path.peak(i) == 0 && waited)) return true;
  }
  return false;
}

INLINE bool any_underflowed(const Path& path) {
  FOR_STATES(i) {
    bool tiny = v_abs(path.cell.stepper.y[i]) < UNDERFLOW && path.peak(i) > UNDERFLOW / SEED;
    if (KIND[i] == BOUNDED && LOW[i] == 0 && tiny) return true;
  }
  return false;
}

struct Evidence {
  // From the last window: the level furthest from the edge, when, and the slope up to it.
  double level[STATES], time[STATES], exponent[STATES];

  ROUTINE void find_lost(const Path& path, const Window& window, bool* lost) {
    FOR_STATES(i) {
      bool upper = nearest_edge(i, window.mean[i]) == HIGH[i] && KIND[i] != LOG;
      double now = upper ? -window.figures.low_level[i] : window.figures.high_level[i];
      double when = window.returns_per_period > 0 ? window.end : window.start;
      if (KIND[i] == BOUNDED && now <= LOWEST_LEVEL && SCALED[i] && !upper) {
        now = path.log_size(i);
        when = window.end;
      }
      double drop = level[i] - now;
      double slope = -drop / (when - time[i]);
      bool holds = v_abs(slope / exponent[i] - 1) < SAME_EXPONENT;
      bool recovering = (upper ? -window.trend[i] : window.trend[i]) > 0;
      lost[i] = window.rare[i] && holds && drop > LEAST_DROP && !recovering;
      level[i] = now;
      time[i] = when;
      exponent[i] = slope;
    }
    spare_those_before_a_hump(path, window, lost);
  }

  METHOD void spare_those_before_a_hump(const Path& path, const Window& window, bool* lost) const {
    bool falling[STATES];
    FOR_STATES(i) falling[i] = lost[i] && nearest_edge(i, window.mean[i]) == 0;
    if (!any_of(falling)) return;
    double first[STATES];
    ROLLED for (int k = 0; k < approach::N_SHARES_OF_THE_WAY; k++) {
      double x[STATES];
      FOR_STATES(i) x[i] = (falling[i] ? approach::SHARES_OF_THE_WAY[k] : 1) * window.mean[i];
      Residual f;
      derivatives::residual(path, x, f);
      FOR_STATES(i) {
        double per_capita = v_abs(x[i]) > UNDERFLOW ? f.rates[i] / x[i] : not_a_number();
        if (k == 0) first[i] = per_capita;
        if (per_capita - first[i] > -SAME_EXPONENT * exponent[i]) lost[i] = false;
      }
    }
  }
};

}  // namespace invasion
