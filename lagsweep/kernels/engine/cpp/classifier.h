// Weighs a window, and writes a verdict or plans the next round: classify/classifier.py.

struct Classifier {
  schedule::Schedule schedule;
  equilibrium::Evidence approached;
  surrounded::Equilibrium surrounded;
  invasion::Evidence invasion;
  cycles::Evidence cycles;
  extrapolation::Shortcut shortcut;
  bool lost[STATES];

  // Nothing is known at first, so every number starts as NaN.
  METHOD void begin(const Path& path) {
    double* numbers = reinterpret_cast<double*>(this);
    ROLLED for (int k = 0; k < sizeof(Classifier) / sizeof(double); k++) numbers[k] = not_a_number();
    schedule.begin(path);
    approached.begin();
    surrounded.spectrum.forget();
    shortcut.n_moves = 0;
  }

  // Returns whether it wrote a verdict, which counts unless the path has turned out hard.
  ROUTINE bool decide(Path& path, Result& result) {
    Window window;
    schedule.end_window(path, window);
    path.hard |= invasion::any_absent(path, window);
    if (path.hard) return false;
    if (approached.settled(path, window) && window.duration() >= path.longest_lag()) {
      verdicts::steady(result, approached.equilibrium);
      verdicts::equilibrium(result, approached.equilibrium, approached.spectrum);
      return true;
    }
    invasion.find_lost(path, window, lost);
    cycles::Movement movement =
        cycles.weigh(window, lost, schedule.tolerance, shortcut.floquet_gap(window));
    if (movement.candidate() && on_a_cycle(path, window, movement, result)) return true;

    bool out_of_budget = schedule.out_of_budget(path);
    bool solvable = window.mismatch < returns::SAME_RETURN && cycles::accounted(window, lost);
    path.hard |= solvable && path.steps() > orbit::STEPS_BEFORE_SOLVING;
    path.hard |= out_of_budget && window.n_returns >= cycles::SOME_RETURNS;
    if (approached.stuck || out_of_budget) {
      path.hard |= approached.near && approached.spectrum.unstable();  // a symmetry may hold it
      give_up(path, window, result);
      return true;
    }
    plan(path, window, movement);
    return false;
  }

  METHOD bool on_a_cycle(Path& path, const Window& window, const cycles::Movement& movement,
                         Result& result) {
    const Spectrum& roots = surrounded.find(path, window, lost);
    bool converged = cycles::converged(path, window, movement, roots, approached.near);
    bool doubtful = !movement.on_cycle && attraction::in_doubt(path, window, roots);
    doubtful |= attraction::beside_invariant_set(path, window, lost);
    path.hard |= roots.neutral() || (converged ? doubtful : movement.limited_by_rounding);
    if (!converged) return false;
    verdicts::equilibrium(result, surrounded.x, roots);
    verdicts::periodic(result, window, lost, roots);
    return true;
  }

  METHOD int reason_to_give_up(const Path& path) const {
    if (approached.stuck) return reason::UNSTABLE_REST;
    if (approached.near && approached.spectrum.neutral()) return reason::ON_BOUNDARY;
    return schedule.out_of_time(path) ? reason::T_MAX : reason::MAX_STEPS;
  }

  METHOD void give_up(Path& path, const Window& window, Result& result) {
    verdicts::undecided(result, window, reason_to_give_up(path));
    if (approached.near)
      verdicts::equilibrium(result, approached.equilibrium, approached.spectrum);
    else
      verdicts::equilibrium(result, surrounded.x, surrounded.find(path, window, lost));
  }

  METHOD void plan(Path& path, const Window& window, const cycles::Movement& movement) {
    bool wanders = movement.wanders && is_nan(shortcut.last_move);
    auto permitted = [&] { return may_take_shortcut(path, window); };
    bool moved = shortcut.advance(path, window, schedule.tolerance, permitted);
    if (moved) approached.forget();
    path.hard |= invasion::any_underflowed(path);
    double amplitude[STATES];
    FOR_STATES(i) amplitude[i] = window.rare[i] ? 0 : window.relative_amplitude(i);
    bool near = approached.near;
    schedule.choose_section(window, amplitude, near ? approached.equilibrium : window.mean);
    schedule.choose_length(path, window, moved, wanders);

    const Spectrum& roots = approached.spectrum;
    bool invaded = near && roots.unstable() && roots.deciding.im == 0 && any_of(window.rare);
    schedule.choose_tolerance(path, window, invaded ? 1 : largest(amplitude), movement.change,
                              shortcut.floquet_gap(window));
    if (near && roots.stable() && window.returns_per_period == 0)
      schedule.hasten(path, window, roots.deciding, largest(approached.distances));
  }

  METHOD bool may_take_shortcut(Path& path, const Window& window) {
    bool ignored[STATES];
    FOR_STATES(i) ignored[i] = lost[i] || window.rare[i];
    const Spectrum& roots = surrounded.find(path, window, ignored);
    return roots.known() && !(attraction::in_doubt(path, window, roots) && roots.deciding.im == 0);
  }
};
