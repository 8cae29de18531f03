// Speeds up a cycle whose amplitude drifts slowly: classify/extrapolation.py.

namespace extrapolation {

// The levels of each state's low and high.
struct Extremes {
  double low[STATES], high[STATES];
};

INLINE void stretch(Path& path, const Extremes& from, const Extremes& to) {
  using coordinates::from_level;
  ROLLED FOR_STATES(i) {
    double low = from_level(i, from.low[i]);
    double high = from_level(i, from.high[i]);
    if ((from.low[i] == to.low[i] && from.high[i] == to.high[i]) || high == low) continue;
    double new_low = from_level(i, to.low[i]);
    double factor = (from_level(i, to.high[i]) - new_low) / (high - low);
    path.transform(i, factor, new_low - factor * low);
  }
}

struct Shortcut {
  // From the last window.
  double section, amplitude_squared, rate, rate_slope, curvature, baseline;
  Extremes extremes;
  double last_move, n_moves;

  METHOD double floquet_gap(const Window& window) const {
    double gap = -2 * rate_slope * amplitude_squared * window.period();
    return n_moves > 0 && gap > 0 ? gap : not_a_number();
  }

  template <typename Permitted>
  METHOD bool advance(Path& path, const Window& window, double tolerance, Permitted permitted) {
    double now = window.amplitude_rate;
    const Figures& figures = window.figures;
    double range = figures.high_level[window.section] - figures.low_level[window.section];
    double square = range * range;
    double change = window.section == section ? square - amplitude_squared : not_a_number();
    double drift = v_abs(now * window.period()) * v_min(window.section_amplitude(), 1);
    bool measured = drift > LEAST_DRIFT * tolerance;
    double slope = secant(now, square, change, measured);

    double to_zero = slope < 0 ? v_abs(now / slope) : infinity();
    double move = v_min(v_min(to_zero, reach(now, v_abs(change))), LONGEST_MOVE * square);
    if (now < 0) move = -move;
    double periods_saved = move / (2 * now * square * window.period());
    bool worthwhile = periods_saved > WORTHWHILE || (periods_saved > 1 && n_moves > 0);
    bool going = measured && worthwhile && is_finite(slope) && n_moves < MOST_MOVES;

    Extremes target;
    FOR_STATES(i) {
      double low = window.figures.low_level[i];
      double high = window.figures.high_level[i];
      target.low[i] = window.rare[i] ? low : low + move / change * (low - extremes.low[i]);
      target.high[i] = window.rare[i] ? high : high + move / change * (high - extremes.high[i]);
      double allowed = LONGEST_MOVE * v_max(high - low, LEAST_RANGE * window.unit[i]);
      going &= v_abs(target.low[i] - low) <= allowed && v_abs(target.high[i] - high) <= allowed;
      going &= window.rare[i] || !window.deep[i];
      extremes.low[i] = low;
      extremes.high[i] = high;
    }
    going = going && permitted();

    section = window.section;
    amplitude_squared = square;
    rate = measured ? now : not_a_number();
    rate_slope = slope;
    last_move = going ? move : not_a_number();
    n_moves += going;
    if (going) stretch(path, extremes, target);
    return going;
  }

  METHOD double reach(double now, double change) const {
    double room = 2 * TRUST * v_abs(now) / curvature;
    double trusted = v_sqrt(change * change / 4 + room) - change / 2;
    return is_nan(room) ? change : v_min(trusted, EXTRAPOLATION * change);
  }

  METHOD double secant(double now, double square, double change, bool measured) {
    double slope = (now - rate) / change;
    bool clear = measured && is_finite(slope) && v_abs(change) > DISTINCT * square;
    if (clear) {
      curvature = 2 * v_abs(slope - rate_slope) / (v_abs(change) + baseline);
      baseline = v_abs(change);
    }
    double taken = change / last_move;
    if (taken < AS_INTENDED[0] || taken > AS_INTENDED[1]) {
      n_moves += PENALTY;
      return not_a_number();
    }
    return clear ? slope : rate_slope;
  }
};

}  // namespace extrapolation
