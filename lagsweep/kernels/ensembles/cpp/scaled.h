// The functions that arithmetic.py adds to those of the language.

INLINE real v_greater(const real& a, const real& b) { return greater(a, b); }

INLINE real v_binade(const real& m) {
  real biased = bit_or(shift_right(v_abs(m), 52), TWO_52);
  return select(m == 0.0, EXPONENT_OF_ZERO, biased - (TWO_52 + 1023));
}

INLINE real v_two_to(const real& e) {
  return shift_left(clamp(e, -1023.0, 1023.0) + (TWO_52 + 1023), 52);
}
