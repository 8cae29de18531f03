// Evidence that a trajectory is bound for an equilibrium: classify/equilibrium.py.

namespace equilibrium {

using namespace coordinates;

struct Distances {
  double x[STATES], scale[STATES], each[STATES];
  bool afar[STATES], by_peak[STATES];
};

struct Evidence {
  double equilibrium[STATES];
  Spectrum spectrum;
  // From the last window.
  double distances[STATES], mean[STATES], log_size[STATES];
  double amplitude_squared, amplitude_rate;
  // The last three windows: when each began, and how far out it reached.
  double times[3], sizes[3];
  bool afar[STATES];
  bool near, stuck;

  METHOD void begin() {
    spectrum.forget();
    FOR_STATES(i) afar[i] = false;
  }

  METHOD void forget() {
    for (int k = 0; k < 3; k++) sizes[k] = not_a_number();
  }

  ROUTINE bool settled(Path& path, const Window& window) {
    double peak[STATES];
    bool narrow = true;
    FOR_STATES(i) {
      peak[i] = has_span(i) ? span(i) : path.peak(i);
      double width = window.ceiling[i] - window.floor[i];
      narrow &= width <= WIDEST_BY_ROOM * NEAR * room(i, window.mean[i]) ||
                width <= WIDEST_BY_PEAK * NEAR * peak[i];
    }
    near = false;
    stuck = false;
    bool verdict = narrow && weigh(path, window, peak);
    if (!near) forget();
    amplitude_squared = window.section_amplitude() * window.section_amplitude();
    amplitude_rate = window.amplitude_rate;
    FOR_STATES(i) mean[i] = window.mean[i];
    return verdict;
  }

  METHOD bool weigh(Path& path, const Window& window, const double* peak) {
    Distances now;
    locate(path, window, peak, now.x);
    measure(window, peak, now);
    near = largest(now.each) < NEAR;
    if (near) update_roots(path, now);
    bool focus = spectrum.deciding.im > v_abs(spectrum.deciding.re);

    bool in_pace = keep_pace(now);
    bool arrived = has_arrived(now);
    bool still = true;
    FOR_STATES(i) {
      still &= v_abs(window.mean[i] - mean[i]) <= STILL * now.scale[i];
      still &= window.relative_amplitude(i) == 0;
    }
    stuck = motionless(path) && spectrum.unstable() && arrived && still;
    bool from_afar = any_of(now.afar);
    arrived &= spectrum.stable() && !from_afar;
    bool closing = closing_in(window, now, focus) && (spectrum.stable() || spectrum.neutral());
    closing &= in_pace;
    closing &= !from_afar || (spectrum.stable() && spectrum.deciding.im == 0);
    if (!(near && (arrived || closing))) return false;

    double counted[STATES], offset[STATES];
    bool dying[STATES];
    FOR_STATES(i) {
      dying[i] = has_edge(i) && now.by_peak[i];
      counted[i] = from_afar && !now.afar[i] ? 0 : now.each[i];
      double above = window.ceiling[i] - now.x[i];
      double below = window.floor[i] - now.x[i];
      offset[i] = above > -below ? above : below;
    }
    if (!(largest(now.each) > 0)) return true;
    if (spectrum.stable() && !approach::nearly_linear(path, now.x, offset, now.scale, dying))
      return false;
    int furthest = place_of_largest(counted);
    return !now.by_peak[furthest] || approach::way_is_clear(path, now.x, offset, furthest, focus);
  }

  static METHOD void locate(Path& path, const Window& window, const double* peak, double* x) {
    double scale[STATES], raised[STATES];
    FOR_STATES(i) {
      x[i] = window.mean[i];
      scale[i] = v_max(room(i, x[i]), peak[i] > 0 ? LEAST_SCALE * peak[i] : 1);
    }
    equilibria::nearest_equilibrium(path, x, scale);

    // A state that may have stopped above zero, as after an epidemic, is the host's to judge.
    bool stopped[STATES];
    FOR_STATES(i) {
      double width = window.ceiling[i] - window.floor[i];
      stopped[i] = logarithmic(i) && x[i] == 0 && width < STOPPED * window.floor[i];
      raised[i] = stopped[i] ? scale[i] : x[i];
    }
    if (!any_of(stopped)) return;
    Residual f;
    derivatives::residual(path, raised, f);
    FOR_STATES(i) path.hard |= stopped[i] && f.rates[i] == 0;
  }

  static METHOD void measure(const Window& window, const double* peak, Distances& now) {
    FOR_STATES(i) {
      double x = now.x[i];
      double space = room(i, x);
      bool no_room = has_edge(i) ? space == 0 : space < FREE_FLOOR * peak[i];
      double nearest = v_min(room(i, window.floor[i]), room(i, window.ceiling[i]));
      now.afar[i] = has_edge(i) && !no_room && space < LITTLE_ROOM * peak[i];
      now.afar[i] &= nearest > (1 + NEAR) * space;
      now.by_peak[i] = no_room || now.afar[i];
      now.scale[i] = (now.by_peak[i] ? peak[i] : space) + NONZERO;
      now.each[i] = v_max(v_abs(window.ceiling[i] - x), v_abs(window.floor[i] - x)) / now.scale[i];
    }
  }

  METHOD void update_roots(Path& path, const Distances& now) {
    bool same = true;
    FOR_STATES(i) same &= v_abs(now.x[i] - equilibrium[i]) <= SAME_EQUILIBRIUM * now.scale[i];
    if (same) return;
    const bool none_lost[STATES] = {};
    spectrum::at(path, now.x, none_lost, spectrum);
    FOR_STATES(i) equilibrium[i] = now.x[i];
    forget();
  }

  METHOD bool motionless(const Path& path) {
    bool same = true;
    FOR_STATES(i) {
      double size = path.log_size(i);
      same &= size == log_size[i];
      log_size[i] = size;
    }
    return same;
  }

  METHOD bool keep_pace(const Distances& now) const {
    double pace = v_sqrt(v_min(largest(now.each) / largest(distances), SLOWEST_PACE));
    FOR_STATES(i) {
      bool there = now.each[i] < (now.by_peak[i] ? UNDERFLOWED : ARRIVED);
      if (!(there || now.each[i] <= pace * distances[i])) return false;
    }
    return true;
  }

  METHOD bool has_arrived(const Distances& now) {
    bool arrived = largest(now.each) < ARRIVED;
    FOR_STATES(i) {
      bool shrinking = now.each[i] <= SHRINKING * distances[i] || now.each[i] < UNDERFLOWED;
      arrived &= shrinking || !now.by_peak[i];
      distances[i] = now.each[i];
    }
    return arrived;
  }

  METHOD bool closing_in(const Window& window, const Distances& now, bool focus) {
    double amplitude[STATES];
    FOR_STATES(i) {
      amplitude[i] = (window.ceiling[i] - window.floor[i]) / (2 * now.scale[i]);
      if (now.afar[i] != afar[i]) forget();
      afar[i] = now.afar[i];
    }
    bool whole_turn = window.duration() * spectrum.deciding.im >= 2 * PI;
    for (int k = 0; k < 2; k++) {
      times[k] = times[k + 1];
      sizes[k] = sizes[k + 1];
    }
    times[2] = window.start;
    sizes[2] = !focus ? largest(now.each) : whole_turn ? largest(amplitude) : not_a_number();

    double sigma = spectrum.deciding.re;
    if (approach::follows_normal_form(times, sizes, sigma, focus ? 2 : 1)) return true;
    double squares[] = {amplitude_squared, window.section_amplitude() * window.section_amplitude()};
    double rates[] = {amplitude_rate, window.amplitude_rate};
    return focus && approach::spirals_in(squares, rates, sigma);
  }
};

}  // namespace equilibrium
