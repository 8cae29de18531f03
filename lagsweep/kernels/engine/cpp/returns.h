// Finds the period in a window's returns: classify/returns.py, for short periods.

namespace returns {

// As `observe` writes it. The arc is the one that ends at this time.
struct Return {
  double time;
  Arcs arc;
};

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

// The largest distance between arcs `shift` apart, over the last two periods.
static ROUTINE double mismatch(const Window& window, const Return* arcs, int n_arcs, int shift) {
  double most = 0;
  int first = (int)greater(shift, n_arcs - greater(FEWEST_COMPARED, 2 * shift));
  ROLLED for (int k = first; k < n_arcs; k++) {
    Figures later, earlier;
    figures_of(arcs + k, later);
    figures_of(arcs + k - shift, earlier);
    most = v_max(most, rules::distance(window, later, earlier));
  }
  return most;
}

INLINE int short_period(Window& window, const Return* arcs, int n_arcs) {
  int least = 1;
  window.mismatch = mismatch(window, arcs, n_arcs, 1);
  ROLLED for (int shift = 2; shift <= n_arcs / 2 && window.mismatch > SAME_RETURN; shift++) {
    double error = mismatch(window, arcs, n_arcs, shift);
    if (!(error < FAR_BETTER * window.mismatch)) continue;
    least = shift;
    window.separation = window.mismatch;
    window.mismatch = error;
  }
  return least;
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
  const Return* seen = reinterpret_cast<const Return*>(path.arcs);
  int n_returns = (int)observer.n_written;
  Arcs tail;
  FOR_STATES(i) {
    tail.low[i] = observer.low[i];
    tail.high[i] = observer.high[i];
    tail.area[i] = observer.area[i];
    tail.moment[i] = observer.moment[i];
  }
  Arcs whole = merged(seen, n_returns, tail);
  rules::summarise(path, whole, path.window_start, path.time(), observer.section, n_returns, window);
  if (n_returns < FEWEST_RETURNS) return;

  int n_arcs = 1;
  while (2 * n_arcs < n_returns) n_arcs *= 2;
  const Return* last = seen + n_returns - 1;
  int per_period = short_period(window, last + 1 - n_arcs, n_arcs);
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
