// The history, where each delay is constant and only values are read.
//
// A read has three parts: `seek` finds the record, `recall` evaluates it, and `complete` turns that
// into what the equations take. Only the last needs the present, so a method may do the others
// ahead, for all of its stages at once.

// Fields fetched together. With AVX-512 the registers hold a short record whole, but not the
// addresses of all lanes, so each address is used up at once.
constexpr int AT_ONCE = BLOCK_FIELDS == 4 && RECORD <= 12 && DELAYS == 1 ? RECORD : BLOCK_FIELDS;

struct History : Records {
  real cursor[DELAY_SLOTS];        // the record that each delay has reached
  mask before_start[DELAY_SLOTS];  // this step reads the initial history
  mask in_buffer[DELAY_SLOTS];
  mask overlaps[DELAY_SLOTS];  // the delay is shorter than this step
  mask blends[DELAY_SLOTS];    // and much shorter

  METHOD void attach(Cell& cell, int l, double* records) {
    find_buffer(cell, l, records);
    FOR_DELAYS(j) lane(cursor[j], l) = lane(cell.history.oldest[j], l);
  }

  // Breakpoints are stepped on, so no step straddles t = lag.
  METHOD void begin(const Cell& cell, const Step& step, const mask& active) {
    park(active);
    FOR_DELAYS(j) {
      before_start[j] = active & (fused(0.5, step.h, cell.stepper.t) < cell.history.lag[j]);
      mask inside = active & !before_start[j];
      in_buffer[j] = inside & (cell.history.head > 0.0);
      overlaps[j] = inside & (cell.history.lag[j] < step.h);
      blends[j] = inside & (cell.history.lag[j] < BLEND_BELOW * step.h);
    }
  }

  // Lets these lanes read from the step's start again: a cursor only moves forward.
  METHOD void rewind(const Cell& cell, const mask& where) {
    FOR_DELAYS(j)
      cursor[j] = select(where, cell.history.oldest[j], cursor[j]);
  }

  // The records that delay j reads at N ascending times. Every lane looks at the same number of
  // records, so that no address waits for a comparison.
  template <int N>
  METHOD void seek(const Cell& cell, int j, const real* times, Whole* places) {
    real index = cursor[j];
    real reached = index;
    Whole place = place_of(index);
    real when[N];
    real latest = -infinity();
    UNROLL for (int n = 0; n < N; n++) {
      when[n] = times[n] - cell.history.lag[j];
      latest = select(when[n] < cell.stepper.t, when[n], latest);
      places[n] = place;
    }
    for (mask behind = in_buffer[j];;) {
      real header[BLOCK_FIELDS];
      Whole looked_at = place;
      keep_in_memory(looked_at);
      load_fields<BLOCK_FIELDS>(looked_at, 0, header);
      behind = behind & (header[0] < latest);
      if (!any(behind)) break;
      index = index + 1.0;
      reached = select(behind, index, reached);
      place = place_of(index);
      UNROLL for (int n = 0; n < N; n++)
        places[n] = select_place(behind & (header[0] < when[n]), place, places[n]);
    }
    cursor[j] = reached;
    UNROLL for (int n = 0; n < N; n++) keep_in_memory(places[n]);
  }

  // Rounding must not reach before its start, where a state that rose from zero would be negative.
  static METHOD real share_of_record(const real* header, const real& when) {
    return greater(fused(when - header[0], header[1], 1.0), 0.0);
  }

#if POINTS == 1 && !MANY_READS
  // Horner's rule, on each block as it arrives: a whole record would not fit the registers.
  METHOD void evaluate(int j, const Whole& place, const real& when, real* recalled) const {
    real header[AT_ONCE], values[STORED_SLOTS];
    load_fields<AT_ONCE>(place, 0, header);
    real theta = share_of_record(header, when);
    UNROLL for (int first = (RECORD_FIELDS - 1) / AT_ONCE * AT_ONCE; first >= 0; first -= AT_ONCE) {
      real fields[AT_ONCE];
      if (first > 0) load_fields<AT_ONCE>(place, first, fields);
      UNROLL for (int k = AT_ONCE - 1; k >= 0; k--) {
        int term = first + k - 2;
        if (term < 0 || term >= 5 * STORED) continue;
        const real& c = first > 0 ? fields[k] : header[k];
        values[term / 5] = term % 5 == 4 ? c : fused(values[term / 5], theta, c);
      }
    }
    FOR_READS(read, j) recalled[read.slot()] = values[read.stored()];
  }
#else
  METHOD void evaluate(int j, const Whole& place, const real& when, real* recalled) const {
    real header[BLOCK_FIELDS];
    load_fields<BLOCK_FIELDS>(place, 0, header);
    real theta = share_of_record(header, when);
    FOR_READS(read, j) recalled[read.slot()] = load_quartic(place, read.stored()).at(theta);
  }
#endif

  // y(t - lag) for the reads of delay j. A delay shorter than the step reaches into the step
  // itself, and reads `cell.history.guess`, P.
  METHOD void recall(const Cell& cell, int j, const real& t, const Whole& place,
                     real* recalled) const {
    real when = t - cell.history.lag[j];
    evaluate(j, place, when, recalled);
    mask recorded = when < cell.stepper.t;
    if (!any(!(recorded | before_start[j]))) return;
    FOR_READS(read, j) {
      real& value = recalled[read.slot()];
      value = select(recorded, value, guessed(cell, read.stored(), when));
    }
  }

  // The delayed values that the equations take at time t, where the solution is `y`.
  //
  // A delay much shorter than the step reads y - (P(t) - P(t - lag)): only the small difference is
  // guessed, and at lag = 0 this is the method for ordinary equations.
  METHOD void complete(const Cell& cell, const real& t, const real* y, const real* recalled,
                       real* values) const {
    FOR_DELAYS(j) {
      FOR_READS(read, j) values[read.slot()] = recalled[read.slot()];
      if (any(blends[j])) FOR_READS(read, j) {
        real& value = values[read.slot()];
        real since = guessed(cell, read.stored(), t) - value;
        value = select(blends[j], y[read.component()] - since, value);
      }
      FOR_READS(read, j)
        values[read.slot()] = to_plain(cell, read.component(), values[read.slot()]);
      if (any(before_start[j])) FOR_READS(read, j) {
        real when = lesser(t - cell.history.lag[j], 0.0);
        real given =
            initial_history(READ_STORED[read.number], when, read.point, cell.stepper.constant);
        values[read.slot()] = select(before_start[j], given, values[read.slot()]);
      }
    }
  }

  METHOD void read(const Cell& cell, const real& t, const real* y, real* values) {
    FOR_DELAYS(j) {
      Whole place;
      seek<1>(cell, j, &t, &place);
      recall(cell, j, t, place, values);
    }
    complete(cell, t, y, values, values);
  }

  // Whether `complete` depends on y, and not on the time alone.
  METHOD bool follows_present() const {
    mask some = nowhere();
    FOR_DELAYS(j) some = some | blends[j];
    return any(some);
  }

  // The lanes whose step reads its own guess.
  METHOD mask overlapping(const Cell& cell) const {
    mask some = nowhere();
    FOR_DELAYS(j) some = some | (overlaps[j] & (cell.history.lag[j] > 0.0));
    return some;
  }

  // The most records that any delay has passed in this step.
  METHOD real records_read(const Cell& cell) const {
    real most = 0.0;
    FOR_DELAYS(j)
      most = greater(most, cursor[j] - cell.history.oldest[j]);
    return most;
  }

  // Appends accepted steps, which `cell.history.guess` now holds, and rewinds the others.
  // Returns the lanes whose buffer has no room for another record.
  METHOD mask finish(Cell& cell, const mask& accepted) {
    write(cell, accepted);
    real oldest = cell.history.head;
    FOR_DELAYS(j) {
      real needed = select(overlaps[j], cell.history.head, cursor[j]);
      cell.history.oldest[j] = select(accepted, needed, cell.history.oldest[j]);
      cursor[j] = cell.history.oldest[j];
      oldest = lesser(oldest, cell.history.oldest[j]);
    }
    cell.history.head = cell.history.head + count(accepted);
    return accepted & (cell.history.head - oldest >= cell.history.size);
  }
};

// The first time after t at which a derivative may jump: a sum of up to five delays.
INLINE real next_breakpoint(const Cell& cell) {
  real next = infinity();
  real passed = cell.stepper.t * (1 + SAME_TIME);
  ROLLED for (int b = 0; b < BREAKPOINTS; b++) {
    real sum = 0.0;
    if (BREAKPOINTS == DELAYS)  // the delays themselves, and no sums
      sum = cell.history.lag[b];
    else
      FOR_DELAYS(j) sum = sum + BREAKPOINT[b * DELAYS + j] * cell.history.lag[j];
    next = select(sum > passed, lesser(sum, next), next);
  }
  return next;
}
