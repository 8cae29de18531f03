// The equilibrium that a moving trajectory surrounds: classify/surrounded.py.

namespace surrounded {

struct Equilibrium {
  double x[STATES];
  Spectrum spectrum;

  ROUTINE bool inside(const Window& window, const bool* lost) const {
    FOR_STATES(i) {
      double width = window.ceiling[i] - window.floor[i];
      double margin = MARGIN * width + LEAST_MARGIN * v_abs(window.mean[i]);
      bool within = x[i] >= window.floor[i] - margin && x[i] <= window.ceiling[i] + margin;
      if (!(lost[i] ? x[i] == coordinates::nearest_edge(i, window.mean[i]) : within)) return false;
    }
    return true;
  }

  ROUTINE const Spectrum& find(Path& path, const Window& window, const bool* lost) {
    if (inside(window, lost)) return spectrum;
    bool regular = true;
    bool found = false;
    ROLLED for (int guess = -1; guess < N_GUESSES && !found; guess++) {
      double scale[STATES];
      FOR_STATES(i) {
        double width = window.ceiling[i] - window.floor[i];
        x[i] = guess < 0 ? window.mean[i] : window.floor[i] + GUESSES[guess] * width;
        if (lost[i]) x[i] = coordinates::nearest_edge(i, window.mean[i]);
        scale[i] = width + v_abs(window.mean[i]);
      }
      regular &= equilibria::interior_equilibrium(path, x, scale);
      found = inside(window, lost);
    }
    if (!found) equilibria::forget(x);
    // Past a singular matrix, the host may yet find one.
    path.hard |= !found && !regular;
    spectrum::at(path, x, lost, spectrum);
    return spectrum;
  }
};

}  // namespace surrounded

namespace attraction {

// Whether the loop is long, and may hold two fronts: classify/attraction.py.
INLINE bool in_doubt(const Path& path, const Window& window, const Spectrum& roots) {
  double lag = path.longest_lag();
  if (window.returns_per_period == 0) return false;
  if (!roots.known()) return lag > 0;
  double loop = STATES * (1 + lag * roots.fastest_rate());
  bool positive_feedback = roots.unstable() && roots.deciding.im == 0;
  return loop >= LONG_LOOP && (positive_feedback || window.period() < 2 * lag);
}

static ROUTINE bool beside_invariant_set(const Path& path, const Window& window, const bool* lost) {
  double largest = v_min(window.largest_amplitude(lost), 1);
  double now[STATES], mean[STATES];
  FOR_STATES(i) {
    bool moves = !lost[i] && window.relative_amplitude(i) > ROUNDING;
    if (moves && window.relative_amplitude(i) < QUIET * largest) return true;
    double range = moves ? window.high[i] - window.low[i] : not_a_number();
    now[i] = (path.plain(i, path.state(i)) - window.low[i]) / range;
    mean[i] = (window.mean[i] - window.low[i]) / range;
    ROLLED for (int j = 0; j < i; j++) {
      double mean_apart = v_abs(mean[i] - mean[j]);
      double opposite = v_max(v_abs(now[i] + now[j] - 1), v_abs(mean[i] + mean[j] - 1));
      double gap = v_min(v_max(v_abs(now[i] - now[j]), mean_apart), opposite);
      double ratio = window.relative_amplitude(j) / window.relative_amplitude(i);
      bool alike = v_abs(ratio - 1) < ALIKE && mean_apart < IN_STEP;
      if (gap < (alike ? ALIKE_IN_STEP : IN_STEP) && gap > ROUNDING) return true;
    }
  }
  return false;
}

}  // namespace attraction
