// Whether an equilibrium attracts: stability/spectrum.py. A continuum is left to the host, as are
// roots that the argument principle cannot prove.

struct Spectrum {
  Complex root, deciding;
  double resolution;

  METHOD void forget() {
    root = {not_a_number(), not_a_number()};
    deciding = root;
    resolution = 0;
  }
  METHOD bool unstable() const { return deciding.re > resolution; }
  METHOD bool neutral() const { return v_abs(deciding.re) <= resolution; }
};

// The roots that the rules read.
struct Found {
  Spectrum approached, surrounded;
};

namespace spectrum {

typedef double Matrices[1 + DELAYS][ORDER][ORDER];

INLINE double fastest_rate(const Matrices& a) {
  double fastest = 0;
  for (int r = 0; r < ORDER; r++)
    for (int c = 0; c <= r; c++) {
      double there = 0;
      double back = 0;
      for (int j = 0; j <= DELAYS; j++) {
        there += v_abs(a[j][r][c]);
        back += v_abs(a[j][c][r]);
      }
      fastest = greater(fastest, v_sqrt(there * back));
    }
  return fastest;
}

static ROUTINE Complex rightmost(Path& path, const double* x, const Matrices& a) {
  double lags[DELAY_SLOTS];
  lags_of(x, path.parameters, lags);
  for (int j = 0; j < DELAYS; j++) path.hard |= !(lags[j] >= 0 && is_finite(lags[j]));
  if (path.hard) return {not_a_number(), not_a_number()};
  const long long no_zeros = 0;
  double root[2] = {not_a_number(), not_a_number()};
  rightmost_root(&a[0][0][0], lags, &no_zeros, 1, 0, root);
  path.hard |= is_nan(root[0]);
  return {root[0], root[1]};
}

// No eigenvalue of the Jacobian is smaller than one over any norm of its inverse.
static ROUTINE bool is_isolated(const Path& path, const double* x, double fastest) {
  Residual f;
  derivatives::residual(path, x, f);
  double norm = 0;
  FOR_STATES(c) {
    double unit[STATES], column[STATES];
    FOR_STATES(r) unit[r] = r == c;
    equilibria::solve(f.jacobian, unit, column);
    norm += equilibria::longest(column);
  }
  return norm * ZERO_EIGENVALUE * fastest < 1;
}

// `lost` states are left out of the deciding root.
static ROUTINE void at(Path& path, const double* x, const bool* lost, Spectrum& found) {
  found.forget();
  path.hard |= is_nan(x[0]) && path.met_singular;
  if (is_nan(x[0])) return;
  Matrices a;
  derivatives::matrices(path, x, &a[0][0][0]);
  ROLLED for (int k = 0; k < ENTRIES; k++) path.hard |= !is_finite((&a[0][0][0])[k]);
  if (path.hard) return;
  double fastest = fastest_rate(a);
  found.root = rightmost(path, x, a);
  found.deciding = found.root;

  bool reduced = any_of(lost);
  FOR_STATES(i) {
    if (!lost[i]) continue;
    for (int j = 0; j <= DELAYS; j++)
      for (int k = 0; k < ORDER; k++) a[j][i][k] = a[j][k][i] = 0;
    a[0][i][i] = fastest > 0 ? -fastest : -1;
  }
  if (reduced) found.deciding = rightmost(path, x, a);
  double size = modulus(found.deciding);
  fastest = greater(fastest, size);
  found.resolution = RESOLUTION * fastest;
  bool suspect = size <= MAYBE_ZERO * fastest || (found.deciding.re > 0 && !reduced);
  if (suspect && !is_isolated(path, x, fastest)) path.hard = true;
}

}  // namespace spectrum
