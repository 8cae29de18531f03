// `stretch` in classify/parts/extrapolation.py.

namespace extrapolation {

// From the levels of each state's extremes, to new ones.
static ROUTINE void stretch(Path& path, const double* lows, const double* highs,
                            const double* new_lows, const double* new_highs) {
  using coordinates::from_level;
  ROLLED FOR_STATES(i) {
    double low = from_level(i, lows[i]);
    double high = from_level(i, highs[i]);
    if ((lows[i] == new_lows[i] && highs[i] == new_highs[i]) || high == low) continue;
    double new_low = from_level(i, new_lows[i]);
    double factor = (from_level(i, new_highs[i]) - new_low) / (high - low);
    path.transform(i, factor, new_low - factor * low);
  }
}

}  // namespace extrapolation
