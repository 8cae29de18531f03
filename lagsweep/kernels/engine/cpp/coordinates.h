// One state's conversions between x, y and its level: codegen/charts/coordinates.py.

#define FOR_STATES(i) for (int i = 0; i < STATES; i++)

// Not the C library's, which rounds otherwise on a device: a last bit here can move a round's end.
INLINE double ln(double x) {
  return x < LEAST_NORMAL_DOUBLE ? v_log(x * TWO_52) - 52 / ONE_OVER_LN2 : v_log(x);
}
INLINE double exponential(double x) { return v_exp(x); }
INLINE bool is_nan(double x) { return !(x == x); }
INLINE bool is_finite(double x) { return v_abs(x) < infinity(); }
INLINE double bounded(double x, double low, double high) { return v_min(v_max(x, low), high); }

INLINE bool any_of(const bool* flags) {
  FOR_STATES(i) if (flags[i]) return true;
  return false;
}

namespace coordinates {

INLINE bool logarithmic(int i) { return KIND[i] == LOG || KIND[i] == LOGIT; }
INLINE bool has_edge(int i) { return logarithmic(i) || KIND[i] == BOUNDED; }
INLINE bool has_span(int i) { return LOW[i] > -NO_BOUND && HIGH[i] < NO_BOUND; }
INLINE double span(int i) { return HIGH[i] - LOW[i]; }

INLINE double nearest_edge(int i, double x) {
  return v_abs(HIGH[i] - x) < v_abs(x - ANCHOR[i]) ? HIGH[i] : ANCHOR[i];
}

static ROUTINE double log_distance(int i, double x, double least) {
  double level = v_max(ln(v_abs(x - ANCHOR[i])), least);
  return has_span(i) ? level - v_max(ln(HIGH[i] - x), least) : level;
}

INLINE double from_plain(int i, double x) {
  return logarithmic(i) ? log_distance(i, x, LOG_OF_ZERO) : x;
}

static ROUTINE double level(int i, double y) {
  if (KIND[i] != BOUNDED) return y;
  double distance = log_distance(i, bounded(y, LOW[i], HIGH[i]), LOWEST_LEVEL);
  return LOW[i] > -NO_BOUND ? distance : -distance;
}

static ROUTINE double from_level(int i, double level) {
  if (KIND[i] != BOUNDED) return level;
  if (has_span(i)) return LOW[i] + span(i) / (1 + exponential(-level));
  return LOW[i] > -NO_BOUND ? LOW[i] + exponential(level) : HIGH[i] - exponential(-level);
}

}  // namespace coordinates
