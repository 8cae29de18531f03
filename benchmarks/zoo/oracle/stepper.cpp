// Classical RK4 at a fixed step, with a cubic Hermite history. It follows lanes.h and the header
// that reading.py writes. Each lane is a run with its own step, parameters and clock.

constexpr int KEPT_CROSSINGS = 1024;
constexpr double SPECK = 1e-4;

// The Hermite cubic over one step, in powers of the fraction of that step.
struct Cubic {
    double a[4];
    double at(double s) const { return a[0] + s * (a[1] + s * (a[2] + s * a[3])); }
};

// Where the section's state rises through its level. The rest is since the crossing before.
struct Crossing {
    double duration, y[STATES], low[STATES], high[STATES], area[STATES];
};

// Laid out as `record_type` in runs.py.
struct Run {
    double h, level, idle;  // idle is the time since the last crossing
    long long steps, section, slots, n_crossings, tied;  // tied: the copies are kept alike
    Cubic* history;  // a circular buffer of (slots, COLUMNS); slots is a power of two
    double y[N], low[N], high[N], error[N];
    double held[N];  // zero, or the weight with which a held state's rate counts as error
    // Between a state and its next copy: the widest gap in the window's last quarter, and the least
    // of the widest in each block of steps.
    double late_gap[N], least_gap[N];
    double c[CONSTANTS + 1], lag[LAGS + 1], total[INVARIANTS + 1];  // lags are in steps
};

INLINE void rates(const Lanes* y, const Lanes* past, const Lanes* c, Lanes* out) { RATES }
INLINE void totals(const Lanes* y, const Lanes* c, Lanes* out) { TOTALS }
INLINE void integrands(const Lanes* y, Lanes scale, const Lanes* c, Lanes* out) { INTEGRANDS }
INLINE Lanes plain(int i, Lanes y) { return IN_LOGS[i] ? v_exp(y) : y; }

// A time in the past: whole steps from now, and the fraction of the next.
struct Moment {
    Bits whole;
    Lanes fraction;

    // On a step's border, `from_left` says which side of a jump is meant.
    void set(int lane, double steps, bool from_left) {
        whole[lane] = __builtin_floor(steps + (from_left ? -1e-9 : 1e-9));
        fraction[lane] = steps - whole[lane];
    }
};

struct Group {
    Run** runs;
    Bits history, now, mask;  // `history` holds addresses
    Bits instant[LAGS + 1], tied;  // masks of the lanes with a lag of zero, and with tied copies
    Lanes h, c[CONSTANTS + 1], held[N];
    bool constrained;  // whether any lane is held or tied
    Lanes y[N + INTEGRALS], error[N];  // the spare places take the integrals in the totals

    ALWAYS Bits slot(Bits offset, int column) {
        return history + (((now + offset) & mask) * COLUMNS + column) * (long long)sizeof(Cubic);
    }

    ALWAYS Lanes recall(const Moment& when, int column) {
        Lanes a[4];
        load_fours(slot(when.whole, column), a);
        const Lanes s = when.fraction;
        return a[0] + s * (a[1] + s * (a[2] + s * a[3]));
    }

    ALWAYS void recall_taps(const Moment* when, Lanes* past) {
        UNROLLED(k, TAPS) past[k] = recall(when[TAP_LAG[k]], TAP_COLUMN[k]);
    }

    // A step's worth of the rates at `at`, kept within the invariant set of the history.
    ALWAYS void slopes(const Lanes* at, Lanes* past, Lanes* k) {
        UNROLLED(j, TAPS) past[j] = instant[TAP_LAG[j]] ? at[DELAYED[TAP_COLUMN[j]]] : past[j];
        rates(at, past, c, k);
        UNROLLED(i, N) k[i] *= h;
        if (!constrained) return;
        UNROLLED(i, STATES) {
            Lanes kept = held[i] > 0 ? all(0) : k[i];
            if (FIRST_COPY[i] != i) kept = tied ? k[FIRST_COPY[i]] : kept;
            const Lanes weight = held[i] > 0 ? held[i] : all(1);
            error[i] = v_max(error[i], weight * v_abs(k[i] - kept));
            k[i] = kept;
        }
    }

    double longest_integral() {
        double longest = 0;
        EACH(k, INTEGRALS) EACH(l, WIDTH)
            longest = __builtin_fmax(longest, runs[l]->lag[INTEGRAL_LAG[k]]);
        return longest;
    }

    // The logarithm of integral k, by three-point Gauss rules on panels of two steps or less.
    Lanes quadrature(int k, Lanes scale) {
        const int panels = __builtin_ceil(longest_integral() / 2);
        Lanes sum = {}, span, then[STATES], values[INTEGRALS + 1];
        EACH(l, WIDTH) span[l] = runs[l]->lag[INTEGRAL_LAG[k]];
        EACH(node, 3 * panels) {
            const double place = node / 3 + 0.5 + (node % 3 - 1) * 0.3872983346207417;
            const Lanes steps = -span * (place / panels);
            const Lanes whole = (steps - 0.5) + ROUNDER;
            const Moment when = {(Bits)whole - (Bits)all(ROUNDER), steps - (whole - ROUNDER)};
            EACH(i, COLUMNS) then[i] = recall(when, i);
            integrands(then, scale, c, values);
            sum += values[k] * (node % 3 == 1 ? 8. : 5.);
        }
        return scale + v_log(sum * span * h / (18. * panels));
    }

    // An integral that is stepped as a difference, and a conserved total, keep every error that
    // was ever made. So both are put right. The correction counts as error, which exposes a total
    // that the equations do not conserve.
    __attribute__((noinline)) void anchor() {
        Lanes age, found[INVARIANTS + 1];
        Bits smooth;  // the start's jump is out of the quadrature's reach
        EACH(l, WIDTH) {
            age[l] = now[l];
            smooth[l] = -1;
            EACH(k, INTEGRALS) if (now[l] < 2 * runs[l]->lag[INTEGRAL_LAG[k]]) smooth[l] = 0;
        }
        EACH(k, INTEGRALS) {
            Lanes& integral = y[STATES + k];
            const bool stepped = STATES + k < N;
            const Lanes exact = quadrature(k, stepped ? integral : all(0));
            if (stepped) integral = ((age == 0) | smooth) ? exact : integral;
            else integral = exact;
        }
        totals(y, c, found);
        EACH(k, INVARIANTS) {
            const int i = CORRECTED[k];
            Lanes excess;
            EACH(l, WIDTH) {
                if (now[l] == 0) runs[l]->total[k] = found[k][l];
                excess[l] = smooth[l] ? found[k][l] - runs[l]->total[k] : 0;
            }
            if (IN_LOGS[i]) {
                // A population that is a speck of the total cannot take up the others' errors.
                const Lanes size = v_exp(y[i]);
                excess = size > SPECK * found[k] ? excess / size : all(0);
            }
            excess = held[i] > 0 ? all(0) : excess;
            y[i] -= excess;
            error[i] = v_max(error[i], v_abs(excess) / 4);
        }
    }
};

// The extremes and area of each state, piece by piece between crossings of the section.
struct Watch {
    Lanes low[STATES], high[STATES], area[STATES], duration;
};

// How far each state is from its next copy.
struct Gaps {
    Lanes block[STATES], late[STATES], least[STATES];
    Lanes left, length;  // steps. A block outlasts the delays, and so any chance meeting.

    ALWAYS void add(const Lanes* y, bool is_late) {
        left -= 1;
        const Bits ends = left <= 0;
        left = ends ? length : left;
        UNROLLED(i, STATES) {
            const Lanes gap = v_abs(y[i] - y[NEXT_COPY[i]]);
            if (is_late) late[i] = v_max(late[i], gap);
            block[i] = v_max(block[i], gap);
            least[i] = ends ? v_min(least[i], block[i]) : least[i];
            block[i] = ends ? all(0) : block[i];
        }
    }
};

// The area under a state over part of a step, by Simpson's rule.
static double area_to(int i, const Cubic& cubic, double s) {
    double sum = 0;
    EACH(k, 3) {
        const double y = cubic.at(s * k / 2);
        sum += (k == 1 ? 4 : 1) * (IN_LOGS[i] ? __builtin_exp(y) : y);
    }
    return sum * s / 6;
}

// Ends a lane's piece within the step that is about to be added to the watch.
__attribute__((noinline))
static void cross(Run& run, int lane, const Lanes (*a)[4], Watch& watch, Crossing* crossings) {
    Cubic cubic[STATES];
    EACH(i, STATES) EACH(k, 4) cubic[i].a[k] = a[i][k][lane];
    double s = 0.5;
    for (double half = 0.25; half > 1e-8; half /= 2)
        s += cubic[run.section].at(s) < run.level ? half : -half;
    Crossing& crossing = crossings[run.n_crossings++ % KEPT_CROSSINGS];
    crossing.duration = (watch.duration[lane] + s) * run.h;
    watch.duration[lane] = -s;
    EACH(i, STATES) {
        const double part = area_to(i, cubic[i], s);
        crossing.y[i] = cubic[i].at(s);
        crossing.low[i] = watch.low[i][lane];
        crossing.high[i] = watch.high[i][lane];
        crossing.area[i] = (watch.area[i][lane] + part) * run.h;
        run.low[i] = __builtin_fmin(run.low[i], crossing.low[i]);
        run.high[i] = __builtin_fmax(run.high[i], crossing.high[i]);
        watch.low[i][lane] = crossing.y[i];
        watch.high[i][lane] = crossing.y[i];
        watch.area[i][lane] = -part;
    }
}

static void step_group(Run** runs, long long n_steps, Crossing (*crossings)[KEPT_CROSSINGS]) {
    Group g = {runs};
    Watch watch = {};
    Gaps gaps = {};
    Moment start[LAGS + 1], middle[LAGS + 1], end[LAGS + 1];
    Lanes level, section, smooth;
    EACH(l, WIDTH) {
        Run& run = *runs[l];
        g.history[l] = (long long)run.history;
        g.now[l] = run.steps;
        g.mask[l] = run.slots - 1;
        g.h[l] = run.h;
        level[l] = run.level;
        section[l] = run.section;
        run.n_crossings = 0;
        EACH(k, CONSTANTS) g.c[k][l] = run.c[k];
        EACH(i, N) g.y[i][l] = run.low[i] = run.high[i] = run.y[i];
        g.tied[l] = -run.tied;
        g.constrained |= run.tied;
        EACH(i, STATES) {
            g.held[i][l] = run.held[i];
            g.constrained |= run.held[i] > 0;
            gaps.least[i][l] = 1;
        }
        gaps.left[l] = gaps.length[l] = 32 + run.slots;
        smooth[l] = 1;  // the kinks that spread from the start have faded
        EACH(k, LAGS) {
            if (run.steps < 4 * run.lag[k]) smooth[l] = 0;
            g.instant[k][l] = -(run.lag[k] == 0);
            start[k].set(l, -run.lag[k], false);
            middle[k].set(l, 0.5 - run.lag[k], true);
            end[k].set(l, 1 - run.lag[k], true);
        }
    }
    EACH(i, STATES) watch.low[i] = watch.high[i] = g.y[i];
    const long long anchor_every =
        N > STATES ? 4 + g.longest_integral() / 2 : 128 + 4 * g.longest_integral();
    long long next_anchor = INTEGRALS + INVARIANTS ? 0 : -1;
    Lanes past[TAPS + 1], k[5][N], trial[N], x[STATES], a[STATES][4];
    EACH(i, STATES) x[i] = plain(i, g.y[i]);

    for (long long step = 0; step < n_steps; step++) {
        const bool anchoring = step == next_anchor;
        if (anchoring) {
            g.anchor();
            next_anchor += anchor_every;
        }
        // Stage 4 is the rate at the step's end. It is the next stage 0, unless anything jumps.
        const bool afresh = JUMPS || anchoring || step == 0;
        UNROLLED(stage, 5) {
            if (stage == 0 && !afresh) continue;
            if (stage != 2 && stage != 4)
                g.recall_taps(stage == 0 ? start : stage == 1 ? middle : end, past);
            UNROLLED(i, N) {
                if (stage == 0) trial[i] = g.y[i];
                else if (stage < 3) trial[i] = g.y[i] + 0.5 * k[stage - 1][i];
                else if (stage == 3) trial[i] = g.y[i] + k[2][i];
                else trial[i] = g.y[i] + (k[0][i] + 2 * (k[1][i] + k[2][i]) + k[3][i]) * (1. / 6);
            }
            g.slopes(trial, past, k[stage]);
        }

        Lanes crossed = {};  // positive where the section is crossed in this step
        UNROLLED(i, STATES) {
            const Lanes rise = trial[i] - g.y[i];
            const Lanes third = k[0][i] + k[4][i] - 2 * rise;
            // From one cubic to the next this coefficient changes by h^4 y''''/6. That shows the
            // error in following the delayed terms, to which the stages are blind.
            if (TAPS && step) g.error[i] = v_max(g.error[i], smooth * v_abs(third - a[i][3]) / 16);
            a[i][0] = g.y[i];
            a[i][1] = k[0][i];
            a[i][2] = 3 * rise - 2 * k[0][i] - k[4][i];
            a[i][3] = third;
            crossed = section == i ? v_min(level - g.y[i], trial[i] - level) : crossed;
        }
        UNROLLED(j, COLUMNS) store_fours(g.slot(Bits{}, j), a[DELAYED[j]]);
        if (largest(crossed) > 0)
            EACH(l, WIDTH) if (crossed[l] > 0) cross(*runs[l], l, a, watch, crossings[l]);

        UNROLLED(i, STATES) {
            // The cubic where its slope, taken as linear, vanishes; or else at an end of the step.
            const Lanes s = v_min(v_max(k[0][i] / (k[0][i] - k[4][i]), all(0)), all(1));
            const Lanes turn = a[i][0] + s * (a[i][1] + s * (a[i][2] + s * a[i][3]));
            watch.low[i] = v_min(watch.low[i], v_min(turn, trial[i]));
            watch.high[i] = v_max(watch.high[i], v_max(turn, trial[i]));
            // The trapezium rule with its end correction.
            const Lanes next = plain(i, trial[i]);
            const Lanes bend = IN_LOGS[i] ? k[0][i] * x[i] - k[4][i] * next : k[0][i] - k[4][i];
            watch.area[i] += 0.5 * (x[i] + next) + bend * (1. / 12);
            x[i] = next;
        }
        UNROLLED(i, N) {
            // The distance to the third-order solution that takes stage 4 in place of stage 3.
            g.error[i] = v_max(g.error[i], v_abs(k[3][i] - k[4][i]) * (1. / 6));
            g.y[i] = trial[i];
            k[0][i] = k[4][i];
        }
        if (COPIES) gaps.add(g.y, 4 * step >= 3 * n_steps);
        watch.duration += 1;
        g.now += 1;
    }

    EACH(l, WIDTH) {
        Run& run = *runs[l];
        run.steps = g.now[l];
        run.idle = watch.duration[l] * run.h;
        EACH(i, N) {
            run.y[i] = g.y[i][l];
            run.error[i] = g.error[i][l];
        }
        EACH(i, STATES) {
            run.low[i] = __builtin_fmin(run.low[i], watch.low[i][l]);
            run.high[i] = __builtin_fmax(run.high[i], watch.high[i][l]);
            run.late_gap[i] = gaps.late[i][l];
            run.least_gap[i] = gaps.least[i][l];
        }
    }
}

extern "C" void advance(Run** runs, long long n_steps, Crossing (*crossings)[KEPT_CROSSINGS]) {
#ifdef __SSE2__
    // Subnormal numbers are a hundred times slower, so they are flushed to zero.
    const unsigned before = __builtin_ia32_stmxcsr();
    __builtin_ia32_ldmxcsr(before | 0x8040);
#endif
    step_group(runs, n_steps, crossings);
#ifdef __SSE2__
    __builtin_ia32_ldmxcsr(before);
#endif
}
