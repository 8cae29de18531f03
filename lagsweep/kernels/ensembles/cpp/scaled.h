// The functions that arithmetic.py adds to those of the language.

INLINE real v_greater(const real& a, const real& b) { return greater(a, b); }

INLINE real v_binade(const real& m) {
  real biased = bit_or(shift_right(v_abs(m), 52), TWO_52);
  return select(m == 0.0, EXPONENT_OF_ZERO, biased - (TWO_52 + 1023));
}

INLINE real v_two_to(const real& e) {
  return shift_left(clamp(e, -1023.0, 1023.0) + (TWO_52 + 1023), 52);
}

INLINE real v_where(const real& condition, const real& a, const real& b) {
  return select(condition > 0.0, a, b);
}

// For m from one to two: log(m) = log(2)/2 + 2 atanh(s). Zero counts as one.
INLINE real v_near_log(const real& given) {
  real m = greater(1.0, given);
  real s = (m - ROOT_TWO) / (m + ROOT_TWO);
  real z = s * s;
  real p = fused(fused(fused(z, 2.0 / 13, 2.0 / 11), z, 2.0 / 9), z, 2.0 / 7);
  return fused(fused(fused(fused(p, z, 2.0 / 5), z, 2.0 / 3), z, 2.0), s, 0.34657359027997264);
}
