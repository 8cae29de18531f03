// A pool of slots, each of which holds one cell from its start to its verdict: see pool.py.

// `occupant_type` in suspension.py.
struct Occupant {
  // The cell's place among the results, plus one; negative if it is leaving, and zero for none.
  double number;
  double stage, spare_steps, period;
  Result result;
  Window window;
  Classifier classifier;
  Classifier before;  // the window was weighed
  double parameters[PARAMETERS + 1];
};
static_assert(sizeof(Occupant) == OCCUPANT * sizeof(double), "the host reads it too");
static_assert(sizeof(Cell) == FIELDS * sizeof(double), "a slot's state is read as a Cell");

struct Pool {
  double* state;      // [slot][field]
  double* occupants;  // [slot][OCCUPANT]
  double* records;    // [slot][most_records][RECORD]
  double* arcs;       // [slot][most_returns][1 + 4 STATES]
  long long* queue;   // the slots that the time loop is to run
  unsigned long long* counters;
  const double* fresh;  // [parameters, then start::Given][n_fresh]
  long long n_fresh;
  long long first_fresh;  // the first one's place among the results
  Result* results;
  long long most_records, most_returns;
  bool suspends_all;
  Settings settings;

  METHOD Occupant& occupant(long long slot) const {
    return *reinterpret_cast<Occupant*>(occupants + slot * OCCUPANT);
  }

  METHOD Path path(long long slot) const {
    return {*reinterpret_cast<Cell*>(state + slot * FIELDS),
            occupant(slot).parameters,
            records + slot * most_records * RECORD,
            reinterpret_cast<Return*>(arcs) + slot * most_returns,
            settings,
            occupant(slot).spare_steps,
            occupant(slot).window.start,
            occupant(slot).period,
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
    held.period = given.period;
    Path path = this->path(slot);
    start::begin(path, given, column + (PARAMETERS + sizeof given / sizeof(double)) * n_fresh, n_fresh);
    path.cell.history.offset = (double)(slot * most_records);
    if (path.cell.stepper.status != DONE) return true;
    auto& [evidence, found] = held.classifier;
    Result& result = held.result;
    held.classifier.begin(path);
    RULE(begin_parts);
    RULE(pass_time);
    return true;
  }

  // Does all that the cell needs before it can take another step. If it is to take no more here,
  // returns its stage. That depends on the cell alone, and not on where launches end.
  ROUTINE int attend(long long slot) const {
    Path path = this->path(slot);
    Cell& cell = path.cell;
    Occupant& held = occupant(slot);
    auto& [evidence, found] = held.classifier;
    Result& result = held.result;
    if (cell.history.full > 0) {
      if (2 * cell.history.size > most_records) return OUTGROWN;
      path.double_buffer();
      cell.history.full = 0;
    }
    if (cell.stepper.rescale > 0 && cell.stepper.status <= DONE) scales::renew(path);

    while (cell.stepper.status != RUNNING) {
      bool has_failed = cell.stepper.status > DONE;
      bool is_slow = path.steps() >= cell.stepper.step_limit && path.spare_steps > 0;
      if (is_slow || (has_failed && !path.observing())) return BETWEEN_ROUNDS;
      if (!path.observing()) {
        if (evidence.schedule_returns > most_returns) return OUTGROWN;
        RULE(open_window);
        continue;
      }
      returns::read_window(path, held.window);
      RULE(close_window, held.window);
      if (has_failed) return AT_WINDOW;
      held.before = held.classifier;
      result.blank();
      bool decided = held.classifier.decide(path, result, held.window);
      if (path.hard) held.classifier = held.before;
      if (path.hard) return AT_WINDOW;
      if (decided) RULE(report);
      if (decided) return DECIDED;
      if (evidence.schedule_returns > MOST_RETURNS) return BETWEEN_ROUNDS;
      if (path.steps() - evidence.schedule_steps_before < integrator::BRISK * held.window.n_returns)
        path.allow(2 * path.steps() + 2 * integrator::BRISK * evidence.schedule_returns);
      RULE(pass_time);
    }
    return 0;
  }

  METHOD void serve(long long slot) const {
    Occupant& held = occupant(slot);
    while (held.number > 0 || (held.number == 0 && admit(slot))) {
      bool has_begun = path(slot).cell.stepper.status != INVALID_START;
      held.stage = has_begun ? attend(slot) : BETWEEN_ROUNDS;
      long long steps = (long long)path(slot).steps();
      if (held.stage == 0) {
        queue[add_to(counters + QUEUED, 1)] = slot;
        add_to(counters + QUEUED_STEPS, steps);
        return;
      }
      Result& result = results[(long long)held.number - 1];
      result = held.result;
      if (held.stage != DECIDED) result.blank();
      result.steps = steps;
      add_to(counters + LABELLED, held.stage == DECIDED);
      add_to(counters + PAST_STEPS, steps);
      held.number = has_begun && (held.stage != DECIDED || suspends_all) ? -held.number : 0;
    }
    if (held.number < 0) add_to(counters + LEAVING, 1);
  }
};

// Leaves each slot in the queue, or waiting for the host, or empty for want of fresh cells.
KERNEL void judge(double* state, double* occupants, double* records, double* arcs, long long* queue,
                  unsigned long long* counters, long long n_slots, const double* fresh,
                  long long n_fresh, long long first_fresh, double* results, long long most_records,
                  long long most_returns, long long suspends_all, double rtol, double t_max,
                  double max_steps, double h_max) {
  const Pool pool = {state,        occupants,  records,
                     arcs,         queue,      counters,
                     fresh,        n_fresh,    first_fresh,
                     reinterpret_cast<Result*>(results),
                     most_records, most_returns, suspends_all != 0,
                     {rtol, t_max, max_steps, h_max}};
  FOR_OWN(slot, n_slots) pool.serve(slot);
}
