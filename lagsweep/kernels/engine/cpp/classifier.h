// The order of a round: `Schedule.watch` and `Classifier.decide`. The rules are from rules.py.

#define RULE(name, ...) rules::name(path, evidence, found, result, ##__VA_ARGS__)

struct Classifier {
  Evidence evidence;
  Found found;

  METHOD void begin(const Path& path) {
    rules::begin(evidence);
    evidence.schedule_rtol = path.settings.rtol;
    evidence.schedule_tolerance = path.settings.rtol;
    evidence.schedule_t_max = path.settings.t_max;
    found.approached.forget();
    found.surrounded.forget();
  }

  // Returns whether it wrote a verdict. Nothing that it did counts if the path has turned out hard.
  ROUTINE bool decide(Path& path, Result& result, const Window& window) {
    if (RULE(has_arrived, window) || path.hard || RULE(stands_still, window)) return true;

    Movement movement;
    RULE(weigh_movement, window, movement);
    if (rules::is_candidate(movement)) {
      bool moves = RULE(keeps_moving, window, movement);
      // The host goes on to solve for a cycle that has not converged, and to redo a neutral one.
      path.hard |= found.surrounded.neutral() || (moves && !result.converged);
      if (moves) return true;
    }

    bool out_of_budget = RULE(out_of_budget, window);
    RULE(ask_the_host, window);
    path.hard |= out_of_budget && window.n_returns >= cycles::SOME_RETURNS;
    if (evidence.approached_stuck || out_of_budget) {
      path.hard |= evidence.approached_near && found.approached.unstable();  // held by a symmetry?
      RULE(give_up, window);
      return true;
    }
    if (!path.hard) RULE(plan, window, movement);
    return false;
  }
};
