// The rates and their derivatives on a constant history: codegen/derivatives.py.

// F(x) = f(x, x, ...) and its Jacobian.
struct Residual {
  double rates[STATES];
  double jacobian[STATES][STATES];
};

namespace derivatives {

// Where a zero state makes 0*inf, the limit if there is one.
template <int N, void (*function)(const real*, const real*, real*)>
static ROUTINE void take_limits(const double* x, const double* p, double* values) {
  double at[STATES], first[N], second[N];
  FOR_STATES(i) at[i] = x[i] == 0 ? NEAR_ZERO_FROM[i] : x[i];
  function(at, p, first);
  FOR_STATES(i) at[i] = x[i] == 0 ? NEAR_ZERO_FROM[STATES - i] : x[i];
  function(at, p, second);
  ROLLED for (int k = 0; k < N; k++) {
    bool same = v_abs(first[k] - second[k]) <= VANISHING_LIMIT + SAME_LIMIT * v_abs(second[k]);
    bool vanishes = v_abs(first[k]) + v_abs(second[k]) < VANISHING_LIMIT;
    if (is_nan(values[k]) && same) values[k] = vanishes ? 0 : second[k];
  }
}

template <int N, void (*function)(const real*, const real*, real*)>
INLINE void in_the_limit(const double* x, const double* p, double* values) {
  function(x, p, values);
  bool zero = false;
  FOR_STATES(i) zero |= x[i] == 0;
  if (!zero) return;
  ROLLED for (int k = 0; k < N; k++)
    if (is_nan(values[k])) return take_limits<N, function>(x, p, values);
}

static ROUTINE void residual(const Path& path, const double* x, Residual& found) {
  in_the_limit<STATES + STATES * STATES, residual_of>(x, path.parameters, found.rates);
}

static ROUTINE void rates(const Path& path, const double* x, double* found) {
  Residual at;
  residual(path, x, at);
  FOR_STATES(i) found[i] = at.rates[i];
}

static ROUTINE double longest_lag(const Path& path, const double* x) {
  double lags[DELAY_SLOTS];
  lags_of(x, path.parameters, lags);
  double longest = 0;
  for (int j = 0; j < DELAYS; j++) longest = v_max(longest, lags[j]);
  return longest;
}

// [1 + DELAYS][ORDER][ORDER].
INLINE void matrices(const Path& path, const double* x, double* found) {
  in_the_limit<ENTRIES, matrices_of>(x, path.parameters, found);
}

}  // namespace derivatives
