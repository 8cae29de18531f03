// Finds the period in a window's returns: classify/returns.py.

namespace returns {

static ROUTINE Arcs merged(const Return* first, int count, Arcs sum) {
  ROLLED for (int k = 0; k < count; k++)
    FOR_STATES(i) {
      sum.low[i] = v_min(sum.low[i], first[k].arc.low[i]);
      sum.high[i] = v_max(sum.high[i], first[k].arc.high[i]);
      sum.area[i] += first[k].arc.area[i];
      sum.moment[i] += first[k].arc.moment[i];
    }
  return sum;
}

static ROUTINE void figures_of(const Return* at, Figures& figures) {
  figures.duration = at->time - at[-1].time;
  FOR_STATES(i) {
    figures.low_level[i] = coordinates::level(i, at->arc.low[i]);
    figures.high_level[i] = coordinates::level(i, at->arc.high[i]);
    figures.centroid[i] = at->arc.moment[i] / figures.duration;
  }
}

// The largest distance of the arcs from `first` to before `end`, from those `shift` earlier.
static ROUTINE double distance(const Window& window, const Return* arcs, int first, int end, int shift) {
  double most = 0;
  ROLLED for (int k = first; k < end; k++) {
    Figures later, earlier;
    figures_of(arcs + k, later);
    figures_of(arcs + k - shift, earlier);
    most = v_max(most, rules::distance(window, later, earlier));
  }
  return most;
}

// The same over the last two periods.
INLINE double mismatch(const Window& window, const Return* arcs, int n_arcs, int shift) {
  int first = (int)greater(shift, n_arcs - greater(FEWEST_COMPARED, 2 * shift));
  return distance(window, arcs, first, n_arcs, shift);
}

INLINE int short_period(Window& window, const Return* arcs, int n_arcs) {
  int least = 1;
  window.mismatch = mismatch(window, arcs, n_arcs, 1);
  ROLLED for (int shift = 2; shift <= lesser(SHORT_PERIOD, n_arcs / 2) && window.mismatch > SAME_RETURN; shift++) {
    double error = mismatch(window, arcs, n_arcs, shift);
    if (!(error < FAR_BETTER * window.mismatch)) continue;
    least = shift;
    window.separation = window.mismatch;
    window.mismatch = error;
  }
  return least;
}

INLINE double duration(const Return* arc) { return arc->time - arc[-1].time; }

// The duration that this many arcs are shorter than, by bisection on its bits.
static ROUTINE double ranked(const Return* arcs, int n_arcs, int rank) {
  unsigned long long bits = 0;
  ROLLED for (unsigned long long bit = 1ull << 62; bit; bit >>= 1) {
    int shorter = 0;
    ROLLED for (int k = 0; k < n_arcs; k++) shorter += duration(arcs + k) < from_bits(bits | bit);
    bits |= shorter <= rank ? bit : 0;
  }
  return from_bits(bits);
}

static ROUTINE int count_pauses(const Return* arcs, int n_arcs) {
  double least = infinity();
  double most = 0;
  ROLLED for (int k = 0; k < n_arcs; k++) {
    least = lesser(least, duration(arcs + k));
    most = greater(most, duration(arcs + k));
  }
  if (most <= PAUSE * least) return 0;
  double median = (ranked(arcs, n_arcs, n_arcs / 2 - 1) + ranked(arcs, n_arcs, n_arcs / 2)) / 2;
  int pauses = 0;
  ROLLED for (int k = 0; k < n_arcs; k++) pauses += duration(arcs + k) > PAUSE * median;
  return pauses;
}

static ROUTINE int long_period(Window& window, const Return* arcs, int n_arcs, int shorter) {
  int half = n_arcs / 2;
  int landmarks[] = {half, half, n_arcs - 1};
  ROLLED for (int k = half; k < n_arcs; k++) {
    if (duration(arcs + k) > duration(arcs + landmarks[0])) landmarks[0] = k;
    if (duration(arcs + k) < duration(arcs + landmarks[1])) landmarks[1] = k;
  }
  int longer = 1;
  double best = infinity();
  ROLLED for (int shift = 1; shift <= half && !(best < SAME_RETURN); shift++) {
    double screened = 0;
    ROLLED for (int n = 0; n < 3 && screened < best; n++)
      screened = v_max(screened, distance(window, arcs, landmarks[n], landmarks[n] + 1, shift));
    if (screened < best) longer = shift;
    best = lesser(screened, best);
  }
  window.mismatch = distance(window, arcs, half, n_arcs, shorter);
  if (!(window.mismatch > SAME_RETURN && best < FAR_BETTER * window.mismatch)) return shorter;
  double error = distance(window, arcs, half, n_arcs, longer);
  bool is_plausible = error < EXACT_RETURN || longer <= SHORT_PERIOD || window.n_pauses > 0;
  if (!(error < FAR_BETTER * window.mismatch && is_plausible)) return shorter;
  window.separation = window.mismatch;
  window.mismatch = error;
  return longer;
}

// An angle that goes all the way round spans -pi to pi, and its arcs differ by the sine of a mean.
static ROUTINE void unwind(Return* seen, int n_returns, double start, Arcs& tail) {
  Arcs whole = merged(seen, n_returns, tail);
  FOR_STATES(i) {
    if (KIND[i] != ANGLE || !(whole.high[i] - whole.low[i] >= FULL_TURN)) continue;
    ROLLED for (int k = 0; k <= n_returns; k++) {
      Arcs& arc = k < n_returns ? seen[k].arc : tail;
      double length = k == n_returns ? 0 : k ? duration(seen + k) : seen[0].time - start;
      arc.moment[i] = k < n_returns ? length * sine(arc.moment[i] / length) : 0;
      arc.low[i] = -FULL_TURN / 2;
      arc.high[i] = FULL_TURN / 2;
      arc.area[i] = 0;
    }
  }
}

INLINE double gain_per_return(const Return* last, int section) {
  constexpr int GAINS = (int)FEWEST_COMPARED;
  double logs[GAINS + 1];
  ROLLED for (int k = 0; k <= GAINS; k++) {
    Figures figures;
    figures_of(last - GAINS + k, figures);
    logs[k] = ln(figures.high_level[section] - figures.low_level[section]);
  }
  double gain = (logs[GAINS] - logs[0]) / GAINS;
  for (int k = 0; k < GAINS; k++)
    if (!(v_abs(logs[k + 1] - logs[k] - gain) < EVEN_GROWTH * v_abs(gain))) return not_a_number();
  return gain;
}

// Whether what followed the last return stayed within the cycle's range.
INLINE bool contained(const Window& window, const Arcs& cycle, const Arcs& tail) {
  using coordinates::level;
  double above[STATES], below[STATES];
  FOR_STATES(i) {
    above[i] = v_max(level(i, tail.high[i]) - level(i, cycle.high[i]), 0);
    below[i] = v_min(level(i, tail.low[i]) - level(i, cycle.low[i]), 0);
  }
  return rules::relative_change(window, above, below) < OVERSHOOT;
}

// The level of a state's time average, over the `count` arcs that end with `last`.
static ROUTINE double mean_level(const Return* last, int count, int i) {
  double moment = 0;
  ROLLED for (int k = 1 - count; k <= 0; k++) moment += last[k].arc.moment[i];
  return coordinates::level(i, moment / (last->time - last[-count].time));
}

static ROUTINE void read_window(Path& path, Window& window) {
  const auto& observer = path.cell.observer;
  Return* seen = path.returns;
  int n_returns = (int)observer.n_written;
  Arcs tail;
  FOR_STATES(i) {
    tail.low[i] = observer.low[i];
    tail.high[i] = observer.high[i];
    tail.area[i] = observer.area[i];
    tail.moment[i] = observer.moment[i];
  }
  if (ANGLES) unwind(seen, n_returns, path.window_start, tail);
  Arcs whole = merged(seen, n_returns, tail);
  rules::summarise(path, whole, path.window_start, path.time(), observer.section, n_returns, window);
  if (n_returns < FEWEST_RETURNS) return;

  int n_arcs = 1;
  while (2 * n_arcs < n_returns) n_arcs *= 2;
  const Return* last = seen + n_returns - 1;
  const Return* arcs = last + 1 - n_arcs;
  static_assert(sizeof(Window) - __builtin_offsetof(Window, torus) == sizeof(Averages), "it ends so");
  Averages& birkhoff = reinterpret_cast<Averages&>(window.torus);
  if (n_arcs >= averages::FEWEST_ARCS) rules::averages(path, window, arcs, n_arcs, birkhoff);
  int per_period = short_period(window, arcs, n_arcs);
  if (n_arcs >= LONG_WINDOW - 1) {
    window.n_pauses = count_pauses(arcs, n_arcs);
    per_period = long_period(window, arcs, n_arcs, per_period);
  }
  FOR_STATES(i)
    for (int k = 0; k < 3; k++) window.last_levels[k][i] = mean_level(last - 2 + k, 1, i);
  Arcs cycle = merged(last + 1 - per_period, per_period - 1, last->arc);
  bool repeats = window.mismatch < SIMILAR_RETURN && contained(window, cycle, tail);
  int span = repeats ? per_period : n_arcs / 2;
  FOR_STATES(i) window.trend[i] = mean_level(last, span, i) - mean_level(last - span, span, i);
  if (!repeats) return;

  double period = last->time - last[-per_period].time;
  Window one;
  rules::summarise(path, cycle, 0, period, observer.section, n_returns, one);
  FOR_STATES(i) {
    window.low[i] = one.low[i];
    window.high[i] = one.high[i];
    window.mean[i] = one.mean[i];
    window.low_level[i] = one.low_level[i];
    window.high_level[i] = one.high_level[i];
    window.middle[i] = one.middle[i];
    window.half_range[i] = one.half_range[i];
    window.centroid[i] = one.centroid[i];
  }
  window.returns_per_period = per_period;
  window.period = period;
  if (per_period == 1) window.amplitude_rate = gain_per_return(last, observer.section) / period;
}

}  // namespace returns
