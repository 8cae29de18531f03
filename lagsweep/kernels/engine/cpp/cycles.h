// Evidence that a trajectory converges to a cycle: classify/cycles.py. Motion that never repeats, or
// that outlasts the budget, is left to the host.

namespace cycles {

struct Movement {
  double change;
  bool wanders, on_cycle, limited_by_rounding, repeats, drifts;

  METHOD bool candidate() const { return (on_cycle || limited_by_rounding || repeats) && !drifts; }
};

INLINE bool accounted(const Window& window, const bool* lost) {
  FOR_STATES(i) if (window.rare[i] && !lost[i]) return false;
  return true;
}

struct Evidence {
  // From the last window.
  Figures figures;
  double drift[STATES], last_change;

  // `floquet_gap` is 1 - mu, or NaN.
  ROUTINE Movement weigh(const Window& window, const bool* lost, double tolerance,
                         double floquet_gap) {
    bool above_noise = window.largest_amplitude(lost) > LEAST_AMPLITUDE_IN_TOLERANCES * tolerance;
    double change = window.distance(figures, lost, window.figures);
    double least_amplitude = window.least_amplitude(lost);
    double onward = 0;
    bool drifts = false;
    FOR_STATES(i) {
      double moved = (window.figures.centroid[i] - figures.centroid[i]) / window.coordinate_unit[i];
      if (window.rare[i]) moved = 0;
      onward += moved * drift[i];
      bool minor = !lost[i] && window.relative_amplitude(i) < least_amplitude;
      double least = v_max(ONWARD * 2 * window.half_range[i] / window.coordinate_unit[i], ROUNDING);
      bool moves = !(v_abs(moved) <= least) && window.half_range[i] > 0;
      drifts |= minor && moves && !(moved / drift[i] < ONWARD);
      drift[i] = moved;
    }
    figures = window.figures;

    bool complete = accounted(window, lost);
    double projected = window.mismatch * (window.end / window.period());
    double allowed = v_min(CYCLE_RTOL, SEPARATION_HOLDS * window.separation);
    bool held = change < allowed || (complete && projected < allowed);
    held &= !(change > v_max(last_change, CHANGE_IN_TOLERANCES * tolerance) && onward > 0);
    last_change = change;
    double gap = v_min(floquet_gap, 1);
    bool too_early = gap * window.end < RELAXATION_TIMES * window.period();
    double distance = complete && change < LINEAR_RANGE ? window.mismatch / gap : not_a_number();

    Movement movement;
    movement.change = change;
    movement.drifts = drifts;
    movement.wanders = onward < 0 && !(change < SMALL_CHANGE);
    movement.on_cycle = distance < CYCLE_RTOL;
    movement.limited_by_rounding = distance < LINEAR_RANGE && tolerance <= MIN_RTOL;
    movement.repeats = above_noise && held && window.mismatch < SAME_RETURN && !too_early;
    return movement;
  }
};

// `roots` are those of the equilibrium that it surrounds, and are off the axis.
INLINE bool converged(const Path& path, const Window& window, const Movement& movement,
                      const Spectrum& roots, bool near_equilibrium) {
  bool outlasts_spiral = !(v_abs(roots.deciding.re) * window.end <= E_FOLDS);
  bool no_spiral = outlasts_spiral || (path.steps() > LONG_RUN && !near_equilibrium);
  return movement.on_cycle || (movement.repeats && no_spiral);
}

}  // namespace cycles
