// Elementary functions over `real`, without branches: one scalar call would undo the lanes.
// The polynomials are Chebyshev fits; exp and log are good to about two units in the last place.

constexpr double TWO_52 = 4503599627370496.0;
constexpr double LN2_HIGH = 0.6931471803691238, LN2_LOW = 1.9082149292705877e-10;

INLINE real infinity() { return shift_left(real(TWO_52 + 2047), 52); }
INLINE real not_a_number() { return shift_left(real(TWO_52 + 4095), 51); }
INLINE real count(const mask& m) { return select(m, 1.0, 0.0); }
INLINE real clamp(const real& x, const real& low, const real& high) {
  return lesser(greater(x, low), high);  // NaN becomes `low`
}

// Unlike lesser and greater, these keep a NaN from either side.
INLINE real v_min(const real& a, const real& b) { return select(a == a, lesser(a, b), a); }
INLINE real v_max(const real& a, const real& b) { return select(a == a, greater(a, b), a); }
INLINE real v_step(const real& a) { return count(a > 0.0); }

// exp(x) = 2^n exp(r), |r| <= ln(2)/2. The clamp makes 2^n zero or infinite out of range.
INLINE real v_exp(const real& given) {
  real x = lesser(710.0, greater(-709.0, given));
  real biased = fused(x, 1.4426950408889634, TWO_52 + 1023), n = biased - (TWO_52 + 1023);
  real r = fused(n, -LN2_LOW, fused(n, -LN2_HIGH, x)), r2 = r * r;
  real p = fused(r, 2.5100375832561234e-08, 2.7620075879983367e-07);
  p = fused(p, r2, fused(r, 2.7557268480310024e-06, 2.4801521322368692e-05));
  p = fused(p, r2, fused(r, 0.00019841269863040545, 0.0013888888917196719));
  p = fused(p, r2, fused(r, 0.008333333333330065, 0.041666666666624164));
  p = fused(p, r2, fused(r, 0.16666666666666669, 0.5000000000000001));
  return fused(p, r2, r + 1.0) * shift_left(biased, 52);
}

// log(x) = n ln(2) + 2 atanh(s), with x = 2^n m, s = (m - 1)/(m + 1) and m near one.
INLINE real v_log(const real& x) {
  real n = bit_or(shift_right(x, 52), TWO_52) - (TWO_52 + 1023);
  real m = bit_or(shift_right(shift_left(x, 12), 12), 1.0);
  mask high = m > 1.4142135623730951;
  m = select(high, m * 0.5, m), n = n + count(high);
  real s = (m - 1.0) / (m + 1.0), z = s * s, z2 = z * z;
  real p = fused(z2, 0.14616576421689886, fused(z, 0.15331711346668644, 0.18182889433757676));
  p = fused(p, z2, fused(z, 0.22222211130560723, 0.28571428626001427));
  p = fused(p, z2, fused(z, 0.3999999999989945, 0.666666666666667));
  real result = fused(n, LN2_HIGH, fused(n, LN2_LOW, s * fused(p, z, 2.0)));
  real special = select(x >= 0.0, select(x < 1.0, -infinity(), x), not_a_number());
  return select((x >= 2.2250738585072014e-308) & (x < infinity()), result, special);
}

INLINE real v_pow(const real& x, const real& y) {
  real result = select((y == 0.0) | (x == 1.0), 1.0, v_exp(y * v_log(v_abs(x))));
  mask negative = x < 0.0;
  if (any(negative)) {
    real half = 0.5 * v_abs(y), excess = v_abs(half - ((half + TWO_52) - TWO_52));
    real signed_result = select(excess == 0.5, -result, not_a_number());
    result = select(negative & !(excess == 0.0), signed_result, result);
  }
  return result;
}

INLINE real v_tanh(const real& x) {
  real z = x * x, p = fused(z, 62.0 / 2835, -17.0 / 315);
  p = fused(fused(fused(p, z, 2.0 / 15), z, -1.0 / 3), z, 1.0);
  return select(z < 2.5e-3, x * p, 1.0 - 2.0 / (v_exp(x + x) + 1.0));
}

#define LANE_BY_LANE(name)                                               \
  INLINE real v_##name(real x) {                                         \
    for (int l = 0; l < LANES; l++) lane(x, l) = LIBM(name)(lane(x, l)); \
    return x;                                                            \
  }
LANE_BY_LANE(sin)
LANE_BY_LANE(cos)
LANE_BY_LANE(tan)

// Piecewise linear stand-ins, within 6%: enough to choose a step size.
INLINE real rough_log2(const real& x) {
  return fused(bit_or(shift_right(x, 20), TWO_52) - TWO_52, 1.0 / 4294967296.0, -1023.0);
}
INLINE real rough_exp2(const real& x) {
  return shift_left(fused(x + 1023.0, 4294967296.0, TWO_52), 20);
}
