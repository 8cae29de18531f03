// The past of the delayed components.
//
// Every accepted step appends a record (end, 1/h, quartics) to its cell's ring. Lanes step at
// their own pace, so each delay keeps a copy of the record that it is reading, across lanes, and
// a look-up is plain vector arithmetic. A record fills whole 32-byte sectors, so that a GPU thread
// wastes none of the memory that it fetches.

struct alignas(16) Pair {
  double first, second;
};

struct Window {
  real end, inv_h;
  Quartic path[STORED_SLOTS];
};
constexpr int WINDOW_FIELDS = 2 + 5 * STORED;

struct Past {
  Window window[DELAY_SLOTS];
  real cursor[DELAY_SLOTS];
  mask before_start[DELAY_SLOTS];  // this step reads the history function
  mask in_ring[DELAY_SLOTS];
  mask overlaps[DELAY_SLOTS];      // the delay is shorter than this step
  mask blends[DELAY_SLOTS];        // and much shorter
  Pair* ring[LANES];
  long long slot_mask[LANES];

  METHOD void attach(Cell& cell, int l, double* rings) {
    ring[l] = reinterpret_cast<Pair*>(rings + (long long)lane(cell.ring_offset, l) * RECORD);
    slot_mask[l] = (long long)lane(cell.ring_size, l) - 1;
    UNROLL for (int j = 0; j < DELAYS; j++) {
      lane(cursor[j], l) = lane(cell.oldest[j], l) - 1;
      lane(window[j].end, l) = -1;
    }
  }

  METHOD Pair* record(int l, long long index) const {
    return ring[l] + (index & slot_mask[l]) * (RECORD / 2);
  }

  // Breakpoints are stepped on, so no step straddles t = lag.
  METHOD void begin(const Cell& cell, const Step& step, const mask& active) {
    UNROLL for (int j = 0; j < DELAYS; j++) {
      before_start[j] = active & (fused(0.5, step.h, cell.t) < cell.lag[j]);
      mask inside = active & !before_start[j];
      in_ring[j] = inside & (cell.head > 0.0);
      overlaps[j] = inside & (cell.lag[j] < step.h);
      blends[j] = inside & (cell.lag[j] < BLEND_BELOW * step.h);
    }
  }

  METHOD void seek(int j, const real& when, const mask& behind) {
    real* fields = reinterpret_cast<real*>(&window[j]);
    FOR_LANES(l, behind) {
      long long index = (long long)lane(cursor[j], l);
      const Pair* found;
      do found = record(l, ++index);
      while (found->first < lane(when, l));
      lane(cursor[j], l) = (double)index;
      FOR_COMPONENTS(k, (WINDOW_FIELDS + 1) / 2) {
        Pair pair = found[k];
        lane(fields[2 * k], l) = pair.first;
        if (2 * k + 1 < WINDOW_FIELDS) lane(fields[2 * k + 1], l) = pair.second;
      }
    }
  }

  // The delayed values that the equations read at time t, where the solution is `y`.
  //
  // A delay shorter than the step reaches into the step itself, and reads `cell.guess`, P. One
  // much shorter reads y - (P(t) - P(t - lag)): only the small difference is guessed, and at
  // lag = 0 this is the method for ordinary equations.
  METHOD void read(const Cell& cell, const real& t, const real* y, real* values) {
    const Quartic* guess = reinterpret_cast<const Quartic*>(cell.guess);
    UNROLL for (int j = 0; j < DELAYS; j++) {
      real when = t - cell.lag[j];
      mask recorded = when < cell.t;
      seek(j, when, in_ring[j] & recorded & (when > window[j].end));
      real theta = fused(when - window[j].end, window[j].inv_h, 1.0);
      bool guessing = any(!(recorded | before_start[j])), early = any(before_start[j]);
      UNROLL for (int r = 0; r < READS; r++) {
        if (READ_DELAY[r] != j) continue;
        for (int point = 0; point < POINTS; point++) {
          int stored = READ_STORED[r] * POINTS + point;
          int component = STORED_STATE[READ_STORED[r]] * POINTS + point;
          real value = window[j].path[stored].at(theta);
          if (guessing) {
            real then = guess[stored].at(fused(when - cell.guess_end, cell.guess_inv_h, 1.0));
            value = select(recorded, value, then);
          }
          if (any(blends[j])) {
            real now = guess[stored].at(fused(t - cell.guess_end, cell.guess_inv_h, 1.0));
            value = select(blends[j], y[component] - (now - value), value);
          }
          value = to_plain(cell, component, value);
          if (early) {
            real given = history(READ_STORED[r], lesser(when, 0.0), point, cell.constant);
            value = select(before_start[j], given, value);
          }
          values[r * POINTS + point] = value;
        }
      }
    }
  }

  METHOD void guess_from(Cell& cell, const Step& step, const mask& where) {
    cell.guess_end = select(where, step.end, cell.guess_end);
    cell.guess_inv_h = select(where, step.inv_h, cell.guess_inv_h);
    FOR_COMPONENTS(s, STORED) {
      const Quartic& path = step.path[STORED_STATE[s / POINTS] * POINTS + s % POINTS];
      UNROLL for (int k = 0; k < 5; k++)
        cell.guess[5 * s + k] = select(where, path.c[k], cell.guess[5 * s + k]);
    }
  }

  // The tangent at the cell's present, for when no interpolant can be trusted.
  SHARED void guess_straight(Cell& cell, const mask& where) {
    cell.guess_end = select(where, cell.t + cell.h, cell.guess_end);
    cell.guess_inv_h = select(where, 1.0 / cell.h, cell.guess_inv_h);
    FOR_COMPONENTS(s, STORED) {
      int i = STORED_STATE[s / POINTS] * POINTS + s % POINTS;
      UNROLL for (int k = 0; k < 5; k++) {
        real term = k == 0 ? cell.y[i] : k == 1 ? cell.h * cell.f[i] : real(0.0);
        cell.guess[5 * s + k] = select(where, term, cell.guess[5 * s + k]);
      }
    }
  }

  // Appends accepted steps, which `cell.guess` now holds, and rewinds the others.
  // Returns the lanes whose ring has no room for another record.
  METHOD mask finish(Cell& cell, const mask& accepted) {
    const real* fields = &cell.guess_end;
    FOR_LANES(l, accepted) {
      Pair* target = record(l, (long long)lane(cell.head, l));
      FOR_COMPONENTS(k, (WINDOW_FIELDS + 1) / 2) {
        double second = 2 * k + 1 < WINDOW_FIELDS ? lane(fields[2 * k + 1], l) : 0.0;
        target[k] = Pair{lane(fields[2 * k], l), second};
      }
    }
    real oldest = cell.head;
    UNROLL for (int j = 0; j < DELAYS; j++) {
      real needed = select(overlaps[j], cell.head, greater(cursor[j], cell.oldest[j]));
      cell.oldest[j] = select(accepted, needed, cell.oldest[j]);
      mask kept = accepted & !overlaps[j];
      cursor[j] = select(kept, cursor[j], cell.oldest[j] - 1.0);
      window[j].end = select(kept, window[j].end, -1.0);
      oldest = lesser(oldest, cell.oldest[j]);
    }
    cell.head = cell.head + count(accepted);
    return accepted & (cell.head - oldest >= cell.ring_size);
  }
};

// The first time after t at which a derivative may jump: a sum of up to five delays.
INLINE real next_breakpoint(const Cell& cell) {
  real next = infinity(), passed = cell.t * (1 + 1e-13);
  ROLLED for (int b = 0; b < BREAKPOINTS; b++) {
    real sum = 0.0;
    UNROLL for (int j = 0; j < DELAYS; j++) sum = sum + BREAKPOINT[b * DELAYS + j] * cell.lag[j];
    next = select(sum > passed, lesser(sum, next), next);
  }
  return next;
}
