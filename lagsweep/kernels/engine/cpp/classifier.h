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
    bool moves = rules::is_candidate(movement) && RULE(keeps_moving, window, movement);
    moves |= RULE(solves, window);
    // The host does a neutral cycle again, and lifts a state that has underflowed.
    path.hard |= moves ? found.surrounded.neutral() : RULE(has_underflowed, window);
    if (moves) return true;

    if (evidence.approached_stuck || RULE(out_of_budget, window)) {
      path.hard |= evidence.approached_near && found.approached.unstable();  // held by a symmetry?
      RULE(give_up, window);
      return true;
    }
    if (!path.hard) RULE(plan, window, movement);
    return false;
  }
};
