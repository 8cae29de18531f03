// One trajectory, as the rules see and change it: integrate/batch.py and integrate/history.py.

struct Settings {
  double rtol, t_max, max_steps, h_max;
};

// As `observe` writes it. The arc is the one that ends at this time.
struct Return {
  double time;
  Arcs arc;
};

struct Path {
  Cell& cell;
  const double* parameters;
  double* records;     // its own circular buffer
  Return* returns;     // of its window
  Settings settings;
  double& spare_steps;  // of its budget, beyond those after which the host must look at it
  double& window_start;
  double period;  // of its force
  bool hard;  // a rule has met a case that only the host's classifier knows
  bool met_singular;  // a matrix, past which the host may yet find an equilibrium

  METHOD double time() const { return cell.stepper.t; }
  METHOD double steps() const { return cell.stepper.steps; }
  METHOD double step_limit() const { return cell.stepper.step_limit + spare_steps; }
  METHOD double peak(int i) const { return cell.stepper.peak[i]; }
  METHOD double longest_lag() const { return cell.history.longest_lag; }
  ROUTINE double plain(int i, double y) const { return to_plain(cell, i, y); }

  // y now. It may underflow.
  METHOD double state(int i) const {
    double y = cell.stepper.y[i];
    if (!SCALED[i]) return y;
    return KIND[i] == LOG ? y + cell.stepper.log_scale[i] : y * cell.stepper.scale[i];
  }

  // log |x| now, at any depth.
  ROUTINE double log_size(int i) const {
    double y = cell.stepper.y[i];
    double size = KIND[i] == LOG && ANCHOR[i] == 0 ? y : ln(v_abs(plain(i, y)));
    return SCALED[i] ? size + cell.stepper.log_scale[i] : size;
  }

  // Moves the step at which it pauses for the host, as far as its budget goes.
  METHOD void allow(double until) {
    double more = bounded(until - cell.stepper.step_limit, 0, spare_steps);
    cell.stepper.step_limit += more;
    spare_steps -= more;
  }

  METHOD void set_tolerance(double tolerance) {
    cell.stepper.error_weight = 1 / (tolerance * tolerance);
  }

  // The records that a delay may still read are numbered from `oldest_record` to before `head`.
  METHOD long long head() const { return (long long)cell.history.head; }
  METHOD long long oldest_record() const {
    double oldest = cell.history.head;
    for (int j = 0; j < (TRACKED ? 1 : DELAYS); j++) oldest = lesser(oldest, cell.history.oldest[j]);
    return (long long)oldest;
  }
  METHOD double* quartic(long long record, int stored) const {
    long long place = record & ((long long)cell.history.size - 1);
    return records + place * RECORD + RECORD_HEADER + COEFFICIENTS * stored;
  }

  // Repeating a buffer keeps every record at its number modulo the new size.
  METHOD void double_buffer() {
    long long used = (long long)cell.history.size * RECORD;
    ROLLED for (long long k = 0; k < used; k++) records[used + k] = records[k];
    cell.history.size *= 2;
  }

  // Replaces a component's mantissa m, now and in the history, by factor*m + shift.
  ROUTINE void map_mantissa(int i, double factor, double shift) {
    cell.stepper.y[i] = factor * cell.stepper.y[i] + shift;
    cell.stepper.stale = 1;
    for (int stored = 0; stored < STORED; stored++) {
      if (STORED_STATE[stored] != i) continue;
      for (long long record = oldest_record(); record < head(); record++) {
        double* c = quartic(record, stored);
        for (int k = 0; k < COEFFICIENTS; k++) c[k] *= factor;
        c[0] += shift;
      }
    }
  }

  // The same for y itself, of every state.
  ROUTINE void transform(const double* factor, const double* shift) {
    FOR_STATES(i) {
      if (hard || (factor[i] == 1 && shift[i] == 0)) continue;
      double log_scale = cell.stepper.log_scale[i];
      double scaled = shift[i];
      if (SCALED[i] && KIND[i] == LOG) scaled += (factor[i] - 1) * log_scale;
      if (SCALED[i] && KIND[i] != LOG)
        scaled *= exponential(lesser(-log_scale, scales::LARGEST_EXPONENT));
      map_mantissa(i, factor[i], scaled);
    }
  }

  // Each sets up a stretch, which the time loop then runs if it has any length.
  METHOD void advance(double most_steps, double t_stop) {
    cell.observer.level = not_a_number();  // so that it may be stepped beside cells that are watched
    begin(most_steps, 0, t_stop, infinity());
  }

  METHOD void observe(int section, double level, double spacing, int n_returns, double most_steps,
                      double t_stop) {
#if CLOCKED
    cell.observer.spacing = spacing;
#endif
    window_start = time();
    cell.observer.section = section;
    cell.observer.level = level;
    FOR_STATES(i) {
      cell.observer.low[i] = state(i);
      cell.observer.high[i] = state(i);
      cell.observer.area[i] = 0;
      cell.observer.moment[i] = 0;
    }
    begin(most_steps, time() + longest_lag(), t_stop, n_returns);
  }

  METHOD bool observing() const { return cell.observer.written_goal < infinity(); }

  METHOD void begin(double most_steps, double t_min, double t_stop, double n_returns) {
    cell.stepper.step_goal = steps() + most_steps;
    cell.stepper.t_min = t_min;
    cell.stepper.t_stop = t_stop;
    cell.observer.written_goal = n_returns;
    cell.observer.n_written = 0;
    if (time() < t_stop && steps() < cell.stepper.step_limit) cell.stepper.status = RUNNING;
  }
};
