// The rightmost root of det(z I - A0 - sum_j Aj exp(-z lag_j)), one cell at a time.
//
// Newton's method proposes a root. The argument principle then counts the roots to the right of a
// vertical line just past it, and the search goes on until there are none. If that cannot be
// shown, the cell's result is left as it was.

struct Complex {
  double re, im;
};
INLINE Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
INLINE Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
INLINE Complex operator*(double a, Complex b) { return {a * b.re, a * b.im}; }
INLINE Complex operator*(Complex a, Complex b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
INLINE Complex conjugate(Complex a) { return {a.re, -a.im}; }
INLINE double norm(Complex a) { return a.re * a.re + a.im * a.im; }
INLINE double modulus(Complex a) { return LIBM(sqrt)(norm(a)); }
INLINE Complex inverse(Complex a) { return (1 / norm(a)) * conjugate(a); }
INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }

constexpr double PI = 3.141592653589793, NONE = -1e300;
constexpr int MOST_SAMPLES = 40000, MOST_SCANS = 80, CANDIDATES = 8;

// The function's direction, and its logarithmic derivative.
struct Value {
  Complex phase, log_slope;
};

struct Characteristic {
  // Time is rescaled so that the roots of interest are of order one.
  double a[DELAYS + 1][ORDER][ORDER], lag[DELAY_SLOTS], longest_lag;
  Complex best, candidate[CANDIDATES];
  double promise[CANDIDATES];

  // Roots right of `line` are within the spectral radius of |A0| + sum |Aj| exp(-line lag_j),
  // which max_i (G v)_i / v_i bounds for any positive v, whatever the units of the states.
  ROUTINE double radius(double line) const {
    double g[ORDER][ORDER] = {}, v[ORDER], bound = 1e300;
    for (int j = 0; j <= DELAYS; j++) {
      double weight = j ? LIBM(exp)(smaller(-line * lag[j - 1], 300)) : 1;
      for (int r = 0; r < ORDER; r++)
        for (int c = 0; c < ORDER; c++) g[r][c] += weight * LIBM(fabs)(a[j][r][c]);
    }
    for (int r = 0; r < ORDER; r++) v[r] = 1;
    for (int pass = 0; pass < 24; pass++) {
      double ratio[ORDER], worst = 0;
      for (int r = 0; r < ORDER; r++) {
        double sum = 0;
        for (int c = 0; c < ORDER; c++) sum += g[r][c] * v[c];
        worst = larger(worst, ratio[r] = sum / v[r]);
      }
      if (worst == 0 || worst > 0.95 * bound) return smaller(bound, worst);
      bound = worst;
      for (int r = 0; r < ORDER; r++) v[r] *= LIBM(sqrt)(ratio[r] / worst + 1e-6);
    }
    return bound;
  }

  // Gaussian elimination on the matrix and its derivative together.
  ROUTINE Value at(Complex z) const {
    Complex m[ORDER][ORDER], d[ORDER][ORDER];
    for (int r = 0; r < ORDER; r++)
      for (int c = 0; c < ORDER; c++) {
        bool plain = c < STATES;
        m[r][c] = {plain ? -a[0][r][c] : 0, 0}, d[r][c] = {r == c && plain ? 1.0 : 0.0, 0};
        if (r == c) m[r][c] = m[r][c] + (plain ? z : Complex{1, 0});
      }
    for (int j = 0; j < DELAYS; j++) {
      Complex w = lag[j] * z;
      Complex decay = LIBM(exp)(-w.re) * Complex{LIBM(cos)(w.im), -LIBM(sin)(w.im)};
      // The column of a running integral sums to zero over the lags. Dividing it by z removes its
      // false root, and leaves (exp(-w) - 1)/w in place of exp(-w).
      Complex mean = {}, mean_slope = {};
      if (ORDER > STATES && norm(w) < 1e-6) {
        mean = Complex{-1, 0} + w * (Complex{0.5, 0} + w * (Complex{-1.0 / 6, 0} + (1.0 / 24) * w));
        mean_slope = Complex{0.5, 0} - (1.0 / 3) * w;
      } else if (ORDER > STATES) {
        mean = (decay - Complex{1, 0}) * inverse(w);
        mean_slope = -1.0 * (decay + mean) * inverse(w);
      }
      for (int r = 0; r < ORDER; r++)
        for (int c = 0; c < ORDER; c++) {
          double entry = a[j + 1][r][c];
          m[r][c] = m[r][c] - entry * (c < STATES ? decay : lag[j] * mean);
          d[r][c] = d[r][c] + (entry * lag[j]) * (c < STATES ? decay : -lag[j] * mean_slope);
        }
    }
    Value value = {{1, 0}, {0, 0}};
    for (int c = 0; c < ORDER; c++) {
      for (int r = c + 1; r < ORDER; r++) {
        if (norm(m[r][c]) <= norm(m[c][c])) continue;
        for (int k = c; k < ORDER; k++) {
          Complex kept = m[c][k], kept_slope = d[c][k];
          m[c][k] = m[r][k], d[c][k] = d[r][k];
          m[r][k] = -1.0 * kept, d[r][k] = -1.0 * kept_slope;
        }
      }
      if (norm(m[c][c]) < 1e-280) return {{1, 0}, {1e140, 0}};
      Complex reciprocal = inverse(m[c][c]);
      value.phase = value.phase * m[c][c];
      if (ORDER > 4) value.phase = (1 / modulus(value.phase)) * value.phase;
      value.log_slope = value.log_slope + d[c][c] * reciprocal;
      for (int r = c + 1; r < ORDER; r++) {
        Complex factor = m[r][c] * reciprocal;
        Complex factor_slope = (d[r][c] - factor * d[c][c]) * reciprocal;
        for (int k = c + 1; k < ORDER; k++) {
          d[r][k] = d[r][k] - factor * d[c][k] - factor_slope * m[c][k];
          m[r][k] = m[r][k] - factor * m[c][k];
        }
      }
    }
    return value;
  }

  // With the best root so far divided out, so that a line can pass close by it in long strides.
  ROUTINE Value deflated(Complex z) const {
    Value value = at(z);
    for (int k = 0; k < deflated_roots(); k++) {
      Complex gap = z - (k ? conjugate(best) : best);
      value.phase = value.phase * conjugate(gap);
      value.log_slope = value.log_slope - inverse(gap);
    }
    return value;
  }
  METHOD int deflated_roots() const { return best.re == NONE ? 0 : best.im == 0 ? 1 : 2; }

  ROUTINE void polish(Complex z) {
    double size = 1;
    for (int pass = 0; pass < 60 && size > 1e-9 * modulus(z) + 1e-16; pass++) {
      Complex change = inverse(at(z).log_slope);
      z = z - change, size = modulus(change);
      if (!(size < 1e6) || z.re * longest_lag < -200) return;
    }
    if (size > 1e-7 * modulus(z) + 1e-12) return;
    z.im = LIBM(fabs)(z.im) <= 1e-9 * modulus(z) + 4 * size ? 0 : LIBM(fabs)(z.im);
    if (z.re > best.re) best = z;
  }

  METHOD void remember(Complex z, Complex log_slope) {
    Complex change = inverse(log_slope);
    z = z - change;
    z.im = larger(LIBM(fabs)(z.im), 0.3 * modulus(change));
    int worst = 0;
    for (int k = 1; k < CANDIDATES; k++)
      if (promise[k] < promise[worst]) worst = k;
    if (z.re > promise[worst]) promise[worst] = z.re, candidate[worst] = z;
  }

  // The number of roots right of the line, or -1. Remembers where the line passed near roots.
  ROUTINE int scan(double line) {
    for (int k = 0; k < CANDIDATES; k++) promise[k] = NONE;
    // Out here each eigenvalue of the scaled matrix turns by under pi/(ORDER + 1).
    double reach = radius(line), top = larger(reach, 1e-6) * (0.9 + 0.32 * ORDER);
    double omega = 0, stride = top, turned = 0, coupling = 0;
    for (int j = 1; j <= DELAYS; j++)
      for (int r = 0; r < ORDER; r++)
        for (int c = 0; c < ORDER; c++)
          coupling += LIBM(fabs)(a[j][r][c]) * LIBM(exp)(smaller(-line * lag[j - 1], 300));
    Value here = deflated({line, 0});
    bool nearing = true;
    for (int samples = 0; omega < top; samples++) {
      if (samples > MOST_SAMPLES || !(stride > 0)) return -1;
      stride = smaller(stride, 0.8 / modulus(here.log_slope));
      if (omega < 8 * coupling) stride = smaller(stride, 1.5 / longest_lag);
      double next = smaller(omega + stride, top);
      Value there = deflated({line, next});
      Complex ratio = there.phase * conjugate(here.phase);
      double turn = LIBM(atan2)(ratio.im, ratio.re), taken = next - omega;
      double expected = 0.5 * taken * (here.log_slope.re + there.log_slope.re);
      if (!(LIBM(fabs)(turn - expected) < 0.3 && taken * modulus(there.log_slope) < 2.5)) {
        stride = 0.4 * taken;
        continue;
      }
      bool nearer = norm(there.log_slope) > norm(here.log_slope);
      if (nearing && !nearer) remember({line, omega}, here.log_slope);
      nearing = nearer, turned += turn, omega = next, here = there, stride = 2.5 * taken;
    }
    // What is left of the turn to infinity, where the function is z^STATES.
    Complex z = {line, top}, rest = at(z).phase, back = (1 / modulus(z)) * conjugate(z);
    for (int k = 0; k < STATES; k++) rest = rest * back;
    turned += STATES * (PI / 2 - LIBM(atan2)(top, line)) - LIBM(atan2)(rest.im, rest.re);
    int passed = 0;
    for (int k = 0; k < deflated_roots(); k++) {
      turned -= PI / 2 - LIBM(atan2)(top - (k ? -best.im : best.im), line - best.re);
      passed += best.re > line;
    }
    double roots = 0.5 * (STATES - deflated_roots()) - turned / PI + passed;
    int nearest = (int)(roots + 0.5);
    return roots > -0.1 && LIBM(fabs)(roots - nearest) < 0.1 ? nearest : -1;
  }

  ROUTINE bool find_rightmost() {
    best = {NONE, 0};
    polish({0, 1e-3});
    polish({0, smaller(0.5, 1.5 / longest_lag)});
    // The answer lies in (low, high). Until `low` is known, the line moves left in growing strides.
    double low = NONE, high = 1.01, stride = smaller(1, 1 / longest_lag);
    for (int scans = 0; scans < MOST_SCANS; scans++) {
      double past_best = best.re + 1e-5 * LIBM(fabs)(best.re) + 1e-9 * modulus(best) + 1e-14;
      double line = low == NONE ? smaller(high, 0) - stride : 0.5 * (low + high);
      bool proving = best.re > NONE && past_best > (low == NONE ? line : low);
      if (proving) line = past_best;
      int roots = scan(line);
      if (roots < 0) return false;
      if (roots == 0 && proving) return true;
      if (roots == 0) high = line, stride *= 1.5;
      if (roots > 0) low = line;
      for (int k = 0; k < CANDIDATES; k++)
        if (promise[k] > NONE) polish(candidate[k]);
    }
    return false;
  }
};

// `matrices` is [DELAYS + 1][ORDER][ORDER][cell], `lags` is [DELAYS][cell], `roots` is [cell][2].
INLINE void rightmost_root(const double* matrices, const double* lags, long long n_cells,
                           long long cell, double* roots) {
  Characteristic f;
  double* entries = &f.a[0][0][0];
  constexpr int ENTRIES = (DELAYS + 1) * ORDER * ORDER;
  for (int k = 0; k < ENTRIES; k++) entries[k] = matrices[k * n_cells + cell];
  for (int j = 0; j < DELAYS; j++) f.lag[j] = 0;
  double unit = f.radius(0);
  if (!(unit > 0)) return;
  for (int k = 0; k < ENTRIES; k++) entries[k] /= unit;
  f.longest_lag = 1e-300;
  for (int j = 0; j < DELAYS; j++)
    f.longest_lag = larger(f.longest_lag, f.lag[j] = lags[j * n_cells + cell] * unit);
  if (!f.find_rightmost()) return;
  roots[2 * cell] = f.best.re * unit, roots[2 * cell + 1] = f.best.im * unit;
}
