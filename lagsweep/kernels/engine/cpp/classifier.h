// The order of a round: `Schedule.watch` and `Classifier.decide`. The rules are from rules.py.

struct Classifier {
  Evidence evidence;
  Found found;
  double window_start, steps_before;  // of the window under way

  METHOD void begin(const Path& path) {
    rules::begin(evidence);
    evidence.schedule_rtol = path.settings.rtol;
    evidence.schedule_tolerance = path.settings.rtol;
    evidence.schedule_t_max = path.settings.t_max;
    found.approached.forget();
    found.surrounded.spectrum.forget();
    equilibria::forget(found.surrounded.x);
  }

  METHOD void start_unwatched(Path& path) const {
    double now = path.time();
    double t_stop = now + schedule::BUDGET_UNWATCHED * (path.settings.t_max - now);
    double spare = path.cell.stepper.step_limit - path.steps() - 2 * evidence.schedule_full_window;
    double steps = v_min(evidence.schedule_unwatched, LIBM(floor)(schedule::BUDGET_UNWATCHED * spare));
    path.advance(steps, v_min(t_stop, evidence.schedule_watch_from));
  }

  METHOD void start_window(Path& path) {
    window_start = path.time();
    steps_before = path.steps();
    double t_stop = v_min(path.settings.t_max, window_start + evidence.schedule_watch_for);
    path.observe(evidence.section_component, evidence.section_level, evidence.schedule_returns,
                 evidence.schedule_watched, t_stop);
  }

  // Returns whether it wrote a verdict, which counts unless the path has turned out hard.
  ROUTINE bool decide(Path& path, Result& result) {
    Window window;
    returns::read_window(path, window_start, window);
    bool is_full = window.n_returns == evidence.schedule_returns;
    evidence.schedule_full_window = is_full ? path.steps() - steps_before : 0;
    if (rules::at_equilibrium(path, evidence, found, result, window) || path.hard) return true;

    Movement movement;
    rules::weigh_movement(path, evidence, found, result, window, movement);
    if (rules::is_candidate(movement)) {
      bool moves = rules::keeps_moving(path, evidence, found, result, window, movement);
      // The host goes on to solve for a cycle that has not converged, and to redo a neutral one.
      path.hard |= found.surrounded.spectrum.neutral() || (moves && !result.converged);
      if (moves) return true;
    }

    bool out_of_budget = rules::out_of_budget(path, evidence, found, result, window);
    path.hard |= rules::may_be_solved(path, evidence, found, result, window);
    path.hard |= out_of_budget && window.n_returns >= cycles::SOME_RETURNS;
    if (evidence.approached_stuck || out_of_budget) {
      path.hard |= evidence.approached_near && found.approached.unstable();  // held by a symmetry?
      rules::give_up(path, evidence, found, result, window);
      return true;
    }
    rules::plan(path, evidence, found, result, window, movement);
    path.hard |= evidence.schedule_returns > RETURNS;
    return false;
  }
};
