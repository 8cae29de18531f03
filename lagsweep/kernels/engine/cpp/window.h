// A stretch of the trajectory, summarised: classify/window.py, which explains each field.

struct Arc {
  double low[STATES], high[STATES], area[STATES], moment[STATES];
};

struct Figures {
  double low_level[STATES], high_level[STATES], centroid[STATES];
  double duration;
};

struct Window {
  double start, end;
  double floor[STATES], ceiling[STATES];
  double low[STATES], high[STATES], mean[STATES], middle[STATES], half_range[STATES];
  Figures figures;  // whose duration is the period
  double unit[STATES], coordinate_unit[STATES];
  bool deep[STATES], rare[STATES];
  int section, n_returns, returns_per_period;
  double mismatch, separation, amplitude_rate;
  double trend[STATES];

  METHOD double duration() const { return end - start; }
  METHOD double period() const { return figures.duration; }
  METHOD double relative_amplitude(int i) const {
    return (figures.high_level[i] - figures.low_level[i]) / unit[i];
  }
  METHOD double section_amplitude() const { return relative_amplitude(section); }

  ROUTINE double largest_amplitude(const bool* ignored) const {
    double most = 0;
    FOR_STATES(i) if (!ignored[i]) most = v_max(most, relative_amplitude(i));
    return most;
  }

  METHOD double least_amplitude(const bool* ignored) const {
    return window::LEAST_AMPLITUDE * v_min(largest_amplitude(ignored), 1);
  }

  METHOD double relative_change(int i, double high, double low, double least) const {
    double span = v_max(relative_amplitude(i), least) * unit[i];
    return v_max(v_abs(high) / v_min(span, unit[i]), v_abs(low) / span);
  }

  ROUTINE double distance(const Figures& other, const bool* ignored, const Figures& own) const {
    double least = least_amplitude(ignored);
    double most = v_abs(own.duration / other.duration - 1);
    FOR_STATES(i) {
      if (ignored[i]) continue;
      double high = own.high_level[i] - other.high_level[i];
      double low = own.low_level[i] - other.low_level[i];
      double span = v_max(2 * half_range[i], least * coordinate_unit[i]);
      most = v_max(most, relative_change(i, high, low, least));
      most = v_max(most, v_abs(own.centroid[i] - other.centroid[i]) / span);
    }
    return most;
  }

  // The fields that are of the last period if there is one, else of the whole window.
  ROUTINE void describe(const Path& path, const Arc& arc, double length) {
    FOR_STATES(i) {
      double from = path.plain(i, arc.low[i]);
      double to = path.plain(i, arc.high[i]);
      low[i] = v_min(from, to);
      high[i] = v_max(from, to);
      mean[i] = length > 0 ? arc.area[i] / length : from;
      middle[i] = (arc.low[i] + arc.high[i]) / 2;
      half_range[i] = (arc.high[i] - arc.low[i]) / 2;
      figures.low_level[i] = coordinates::level(i, arc.low[i]);
      figures.high_level[i] = coordinates::level(i, arc.high[i]);
      figures.centroid[i] = length > 0 ? arc.moment[i] / length : arc.low[i];
    }
  }

  // From the whole of it, with no period as yet.
  METHOD void summarise(const Path& path, const Arc& whole) {
    using namespace coordinates;
    describe(path, whole, duration());
    FOR_STATES(i) {
      floor[i] = low[i];
      trend[i] = not_a_number();
      ceiling[i] = high[i];
      double edge = nearest_edge(i, mean[i]);
      double from_edge = v_max(v_abs(ceiling[i] - edge), v_abs(floor[i] - edge));
      double size = v_max(v_max(-floor[i], ceiling[i]), FREE_FLOOR * path.peak(i) + TINY);
      unit[i] = has_edge(i) ? 1 : size;
      coordinate_unit[i] = KIND[i] == BOUNDED ? from_edge : unit[i];
      deep[i] = KIND[i] == BOUNDED && figures.low_level[i] <= LOWEST_LEVEL;
      deep[i] |= KIND[i] == FED && floor[i] >= 0 && floor[i] < window::RARE * ceiling[i];
      rare[i] = has_edge(i) && from_edge <= window::RARE * (has_span(i) ? span(i) : path.peak(i));
    }
    returns_per_period = 0;
    figures.duration = not_a_number();
    mismatch = infinity();
    separation = infinity();
    amplitude_rate = not_a_number();
  }
};
