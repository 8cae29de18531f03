// Newton's method: stability/equilibria.py, for isolated equilibria without conserved totals.

namespace equilibria {

using coordinates::has_edge;
using coordinates::nearest_edge;

// Gaussian elimination. Returns false if the matrix is singular, where the host takes the shortest
// solution.
static ROUTINE bool solve(const double (*matrix)[STATES], const double* right, double* solution) {
  double a[STATES][STATES + 1];
  FOR_STATES(r) {
    double size = 0;
    FOR_STATES(c) size = greater(size, v_abs(matrix[r][c]));
    size = size > 0 ? size : 1;
    FOR_STATES(c) a[r][c] = matrix[r][c] / size;
    a[r][STATES] = right[r] / size;
  }
  double determinant = 1;
  FOR_STATES(c) {
    for (int r = c + 1; r < STATES; r++) {
      if (v_abs(a[r][c]) <= v_abs(a[c][c])) continue;
      for (int k = c; k <= STATES; k++) {
        double kept = a[c][k];
        a[c][k] = a[r][k];
        a[r][k] = kept;
      }
    }
    determinant *= a[c][c];
    for (int r = c + 1; r < STATES && a[c][c] != 0; r++) {
      double factor = a[r][c] / a[c][c];
      for (int k = c + 1; k <= STATES; k++) a[r][k] -= factor * a[c][k];
    }
  }
  for (int r = STATES - 1; r >= 0; r--) {
    double rest = a[r][STATES];
    for (int c = r + 1; c < STATES; c++) rest -= a[r][c] * solution[c];
    solution[r] = rest / a[r][r];
  }
  return !(v_abs(determinant) <= SINGULAR);
}

INLINE double longest(const double* step) {
  double size = 0;
  FOR_STATES(i) size = v_max(size, v_abs(step[i]));
  return size;
}

INLINE bool balanced(const Residual& f) {
  FOR_STATES(r) if (!(v_abs(f.rates[r]) <= BALANCED * longest(f.jacobian[r]))) return false;
  return true;
}

INLINE void forget(double* x) { FOR_STATES(i) x[i] = not_a_number(); }

// From the guess in x, which becomes NaN if there is none. `absent` states stay as they are.
static ROUTINE void nearest_equilibrium(Path& path, double* x, const double* scale,
                                        const bool* absent) {
  Residual f;
  double step[STATES];
  bool found = false;
  ROLLED for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
    derivatives::residual(path, x, f);
    FOR_STATES(r) FOR_STATES(c) f.jacobian[r][c] *= scale[c];
    FOR_STATES(r) {
      if (!absent[r]) continue;
      path.hard |= f.rates[r] != 0;
      FOR_STATES(c) f.jacobian[r][c] = f.jacobian[c][r] = r == c;
    }
    if (!solve(f.jacobian, f.rates, step)) {
      path.hard = true;
      return forget(x);
    }
    FOR_STATES(i) x[i] = bounded(x[i] - step[i] * scale[i], LOW[i], HIGH[i]);
    double size = longest(step);
    found = size < CONVERGED && balanced(f);
    if (!(size >= CONVERGED && size < DIVERGED)) break;
  }
  if (!found) return forget(x);

  double snapped[STATES];
  FOR_STATES(i) {
    double edge = nearest_edge(i, x[i]);
    snapped[i] = v_abs(x[i] - edge) < ON_EDGE * scale[i] ? edge : x[i];
  }
  derivatives::residual(path, snapped, f);
  FOR_STATES(i) if (!(v_abs(f.rates[i]) > 0)) x[i] = snapped[i];
}

// Likewise, in logarithms.
static ROUTINE void interior_equilibrium(Path& path, double* x, const double* scale) {
  Residual f;
  bool fixed[STATES];
  double step[STATES], last_step[STATES], share[STATES], dx_dy[STATES];
  FOR_STATES(i) {
    fixed[i] = has_edge(i) && x[i] == nearest_edge(i, x[i]);
    last_step[i] = 0;
  }
  double longest_step = 1;
  bool found = false;
  ROLLED for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
    derivatives::residual(path, x, f);
    FOR_STATES(i) {
      double offset = x[i] - ANCHOR[i];
      share[i] = coordinates::has_span(i) ? offset / coordinates::span(i) : 0;
      dx_dy[i] = has_edge(i) ? offset * (1 - share[i]) : scale[i];
    }
    FOR_STATES(r) {
      FOR_STATES(c) f.jacobian[r][c] *= dx_dy[c];
      if (has_edge(r)) f.jacobian[r][r] -= f.rates[r] * (1 - 2 * share[r]);
      FOR_STATES(c) if (fixed[r] || fixed[c]) f.jacobian[r][c] = r == c;
      if (fixed[r]) f.rates[r] = 0;
    }
    if (!solve(f.jacobian, f.rates, step)) {
      path.met_singular = true;
      break;
    }
    double size = longest(step);

    double onward = 0;
    FOR_STATES(i) onward += step[i] * last_step[i];
    if (onward < 0 && size > longest_step) longest_step *= 0.5;
    FOR_STATES(i) {
      last_step[i] = step[i] / v_max(size / longest_step, 1);
      if (fixed[i]) continue;
      double growth = exponential(-last_step[i]);
      double moved = ANCHOR[i] + (x[i] - ANCHOR[i]) * growth / (1 + share[i] * (growth - 1));
      x[i] = has_edge(i) ? moved : x[i] - last_step[i] * dx_dy[i];
    }
    found = size < CONVERGED && balanced(f);
    if (!(size >= CONVERGED)) break;
  }
  if (!found) forget(x);
}

// Replaces `step` by `Theory.pull`.
static ROUTINE void pull(Path& path, const double* x, double* step) {
  Residual here, there;
  FOR_STATES(i) step[i] += x[i];
  derivatives::residual(path, x, here);
  derivatives::residual(path, step, there);
  FOR_STATES(i) there.rates[i] -= here.rates[i];
  path.hard |= !solve(here.jacobian, there.rates, step);
}

}  // namespace equilibria
