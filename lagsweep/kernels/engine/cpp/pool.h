// A pool of slots, each of which holds one cell from its start to its verdict: see pool.py.

struct Occupant {
  long long number;  // the cell's place among the results, plus one; zero if the slot is empty
  double parameters[PARAMETERS + 1];
  Classifier classifier;
};
static_assert(sizeof(Occupant) <= OCCUPANT * sizeof(double), "pool.py must reserve more");
static_assert(sizeof(Cell) == FIELDS * sizeof(double), "a slot's state is read as a Cell");

struct Pool {
  double* state;      // [slot][field]
  double* occupants;  // [slot][OCCUPANT]
  double* records;    // [slot][most_records][RECORD]
  double* arcs;       // [slot][RETURNS][1 + 4 STATES]
  long long* queue;   // the slots that the time loop is to run
  unsigned long long* counters;
  const double* fresh;  // [parameters, then start::Given][n_fresh]
  long long n_fresh;
  long long first_fresh;  // the first one's place among the results
  Result* results;
  long long most_records;
  double most_steps;  // past either of these two, a cell is handed back
  Settings settings;
  double max_steps;  // the solver's own budget

  METHOD Occupant& occupant(long long slot) const {
    return *reinterpret_cast<Occupant*>(occupants + slot * OCCUPANT);
  }

  METHOD Path path(long long slot) const {
    return {*reinterpret_cast<Cell*>(state + slot * FIELDS),
            occupant(slot).parameters,
            records + slot * most_records * RECORD,
            arcs + slot * RETURNS * (1 + 4 * STATES),
            settings,
            false};
  }

  // Returns false if no fresh cell is left.
  METHOD bool admit(long long slot) const {
    if (counters[ADMITTED] >= n_fresh) return false;
    long long index = add_to(counters + ADMITTED, 1);
    if (index >= n_fresh) return false;
    Occupant& held = occupant(slot);
    held.number = first_fresh + index + 1;
    const double* column = fresh + index;
    ROLLED for (int k = 0; k < PARAMETERS; k++) held.parameters[k] = column[k * n_fresh];
    start::Given given;
    ROLLED for (int k = 0; k < sizeof given / sizeof(double); k++)
      reinterpret_cast<double*>(&given)[k] = column[(PARAMETERS + k) * n_fresh];
    Path started = path(slot);
    start::begin(started, given, max_steps);
    started.cell.history.offset = (double)(slot * most_records);
    held.classifier.begin(started);
    if (started.cell.stepper.status == DONE) held.classifier.start_unwatched(started);
    return true;
  }

  // Does all that the cell needs before it can take another step. Returns false if it is to take
  // no more, either with its verdict or marked as pending.
  ROUTINE bool attend(long long slot) const {
    Path path = this->path(slot);
    Cell& cell = path.cell;
    Classifier& classifier = occupant(slot).classifier;
    Result& result = results[occupant(slot).number - 1];
    // Wherever launches end, a cell is handed back just if its verdict takes more steps than this.
    path.hard = cell.stepper.status > DONE || path.steps() > most_steps;
    if (cell.history.full > 0) {
      path.hard |= 2 * cell.history.size > most_records;
      if (!path.hard) path.double_buffer();
      cell.history.full = 0;
    }
    if (cell.stepper.rescale > 0 && !path.hard) scales::renew(path);

    bool decided = false;
    while (cell.stepper.status == DONE && !decided && !path.hard) {
      if (!path.observing()) {
        classifier.start_window(path);
        continue;
      }
      result.blank();
      decided = classifier.decide(path, result);
      if (!decided) classifier.start_unwatched(path);
    }
    if (!decided && !path.hard) return true;
    if (path.hard) result.blank();
    result.t_end = path.time();
    result.steps = path.steps();
    add_to(counters + LABELLED, !path.hard);
    add_to(counters + PAST_STEPS, (long long)path.steps());
    return false;
  }

  METHOD void serve(long long slot) const {
    while (occupant(slot).number > 0 || admit(slot)) {
      if (attend(slot)) {
        queue[add_to(counters + QUEUED, 1)] = slot;
        add_to(counters + QUEUED_STEPS, (long long)path(slot).steps());
        return;
      }
      occupant(slot).number = 0;
    }
  }
};

// Leaves each slot in the queue, or empty for want of fresh cells.
KERNEL void judge(double* state, double* occupants, double* records, double* arcs, long long* queue,
                  unsigned long long* counters, long long n_slots, const double* fresh,
                  long long n_fresh, long long first_fresh, double* results, long long most_records,
                  double most_steps, double rtol, double t_max, double max_steps) {
  const Pool pool = {state,        occupants,  records,
                     arcs,         queue,      counters,
                     fresh,        n_fresh,    first_fresh,
                     reinterpret_cast<Result*>(results),
                     most_records, most_steps, {rtol, t_max}, max_steps};
  FOR_OWN(slot, n_slots) pool.serve(slot);
}
