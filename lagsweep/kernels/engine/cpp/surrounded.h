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

// What Newton's method and the roots have found, which the rules read.
struct Found {
  Spectrum approached;
  surrounded::Equilibrium surrounded;
};
