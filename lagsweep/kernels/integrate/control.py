"""The thresholds of step control, and the codes that kernels and host exchange."""

import math
from enum import IntEnum

# Lund stabilisation: the exponent of the previous error in the next step. It damps the
# oscillation of step sizes at the edge of the stability region.
_STABILISATION = 0.04
_STABILISATION_OFFSET = 0.75  # times that, taken off the exponent of the present error


class Control:
    """Each of these is also a constant of the compiled kernel."""

    # Errors are relative down to TINY. A state with no bounds may pass through zero, so its error
    # is relative only down to FREE_FLOOR of the largest value it has had.
    TINY = 1e-270
    FREE_FLOOR = 1e-6
    # The error of a running total is relative to what about this many steps add to it.
    STEPS_PER_WINDOW = 4.0
    # A logarithm is a straight line in a trough; this keeps a step from leaping over the recovery.
    LONGEST_LEAP = 32.0
    # Nor may a step read more records of its history than this: it could miss a short pulse there.
    MOST_RECORDS_READ = 16.0
    # A mantissa is kept between these, where products of several neither underflow nor overflow.
    LEAST_MANTISSA = 1e-60
    LARGEST_MANTISSA = 1e-5
    # One that leaps beyond this is fed by a far larger state, through a factor that had to be cut
    # to stay finite. That step is made as short as can be, and the host then mends the scale.
    FLOODED_MANTISSA = 1e100
    # A running total this many times a step's increment has lost digits, and is set back to zero.
    DROWNED = 1e5
    # The new step is at most 2^LOG_MOST_CHANGE times longer or shorter, aiming a little short.
    LOG_MOST_CHANGE = 2.3
    LOG_SAFETY = -0.15
    # Squared errors are clipped to this factor either side of one, and NaN counts as the worst.
    ERROR_RANGE = 1e30
    LOG_ERROR_OF_NAN = 100.0
    # A step far more accurate than asked must not hold back the next: log2 of the least remembered.
    LEAST_LOG_ERROR = -24.0
    # A step with next to no error, as on a constant history, says nothing of the piece after it.
    # The next is this much shorter: far too long a step may pass its error test by accident.
    CUT_AFTER_EXACT_STEP = 1 / 32
    # Under timed switches, pieces may all be so short that every step errs little. There a step is
    # exact only below this squared error, and one that was cut short does not shorten the next.
    EXACT_AMONG_SHORT_STEPS = 1e-16
    # A step is stretched by up to this factor to land on a breakpoint, rather than leave a sliver.
    STRETCH_TO_LAND = 1.01
    # A breakpoint within this relative distance has been passed: sums of delays round differently.
    SAME_TIME = 1e-13
    # A step that overlaps its own delay is a fixed-point problem. It is iterated with its own
    # interpolant, up to MOST_ITERATIONS times, while h * (change in the final slope) exceeds the
    # tolerance. One whose squared error is HOPELESS is shortened instead.
    MOST_ITERATIONS = 3.0
    HOPELESS = 1e6
    # A repeat costs a whole step, and shorter steps that need none cover the ground sooner. So each
    # repeat shortens the next step, and the squared change steers its size as an error does. It
    # weighs more, since the error estimate is of a cruder result than is kept, and this is not.
    LOG_CUT_PER_REPEAT = -0.3
    RESIDUAL_WEIGHT = 8.0
    # A delay under BLEND_BELOW * h is read as a correction to the present value: see history.h.
    BLEND_BELOW = 0.25
    # Steps under ROUNDING * t are too short to shorten, and are accepted, which carries a cell over
    # a kink or away from an exact zero. MOST_FORCED of those mean a singularity, unless ordinary
    # steps come between them: each of those forgives FORGIVEN of one. One whose error has fallen
    # does not count: a state that starts like t^k needs thousands to meet a tight tolerance.
    ROUNDING = 1e-14
    MOST_FORCED = 200.0
    FORGIVEN = 0.01
    # A delayed value is read at a time rounded by this share. In a state that grows from zero, as
    # when a pulse arrives, that is more than any relative tolerance, and is not counted as error.
    CLOCK_NOISE = 1e-15
    # A state this large has run away, and is stopped before it overflows.
    HUGE_VALUE = 1e200
    # Rounding may carry a state just past its bound; more than this share of its peak is real.
    BOUND_SLACK = 1e-3
    # Newton's iterations on a quartic, from the secant's guess, to reach rounding.
    EXTREMUM_ITERATIONS = 2
    CROSSING_ITERATIONS = 3
    # The nodes of two-point Gauss quadrature on [0, 1]: 1/2 -+ sqrt(3)/6.
    EARLY_NODE = 0.21132486540518713
    LATE_NODE = 0.7886751345948129
    # That rule errs by under 1e-4 of exp(y) on a panel over which y moves by MOVE_PER_PANEL. A bend
    # does BEND_WEIGHT times the harm of a slope. Far below an arc's top, errors add nothing.
    MOVE_PER_PANEL = 0.8
    BEND_WEIGHT = 4.0
    MOST_PANELS = 64.0
    NEGLIGIBLE_DEPTH = 15.0
    # An angle turns by at most this in a step, so that no return is stepped over.
    LONGEST_TURN = 2.0
    FULL_TURN = 2 * math.pi
    CLOCK = -1.0  # as a section: returns come at even times
    # A crossing is located to this many clearances, and passed by as many.
    OVERSHOOT = 16.0
    SECANT_NARROWINGS = 8.0  # iterations, after which bisection takes every other one
    MOST_NARROWINGS = 100.0
    # A parabola through three samples of a margin may be off by this share of its bend.
    DIP_DOUBT = 0.125
    # The third difference of those samples, over their size. Beyond it a parabola misplaces a dip.
    MOST_ROUGHNESS = 0.1
    # Kinks are landed on up to a jump in this derivative. A milder one costs no order.
    MILDEST_KINK = 4.0
    # Crossings pile up when MOST_CROWDED in a row, and two more for each switch, come within
    # CROWDED_GAP shortest steps or CROWDED_SHARE of the time; and events on a condition, when one
    # comes again as soon.
    CROWDED_GAP = 1e7
    CROWDED_SHARE = 1e-10
    MOST_CROWDED = 10.0

    # The rest is for tracked lags. Towards a time where a lag vanishes its kinks close up, until
    # they have faded: so many more crossings may come at once.
    MOST_CROWDED_KINKS = 64.0
    # A delayed time has left its piece once it is this many clearances beyond it.
    PIECE_SLACK = 2.0
    # Between the stages, a lag may stray from their span by this share of it.
    SPAN_DOUBT = 0.5
    # A lag that reaches this share into a step must still be there at its end.
    UNCHECKED_REACH = 0.1
    # A neutral kink that has shrunk by 1e-12 is as mild as MILDEST_KINK. This is the rise in its
    # order for each factor of e. A gain is that at one point, so no extreme one is believed.
    FADING = (MILDEST_KINK - 1) / math.log(1e12)
    LEAST_GAIN = 1 / 16
    # Kinks multiply with several lags. All lags together pass about this many in the longest.
    MOST_KINKS_READ = 1024.0
    # A step that overlaps a neutral lag converges only by that lag's gain in each repeat, however
    # short it is. So it is repeated often, and not shortened; and since the error that is left is
    # the last change over (1 - gain), that must be a hundredth of the tolerance.
    MOST_NEUTRAL_ITERATIONS = 100.0
    NEUTRAL_RESIDUAL_WEIGHT = 1e4
    MOST_SLOPE_ITERATIONS = 1000.0


def gains(error_order: int) -> dict[str, float]:
    """The exponents of proportional-integral control, for squared errors e:

    h_next = h * 2^LOG_SAFETY * e^(-PRESENT_GAIN) * e_previous^MEMORY_GAIN.
    """
    present = 1 / error_order - _STABILISATION_OFFSET * _STABILISATION
    return {"PRESENT_GAIN": present / 2, "MEMORY_GAIN": _STABILISATION / 2}


class Mode(IntEnum):
    """What a launch keeps of the trajectory."""

    ADVANCE = 0
    OBSERVE = 1
    PEAKS = 2
    SAMPLE = 3
    TRACE = 4


class Status(IntEnum):
    RUNNING = 0
    DONE = 1
    NOT_FINITE = 2
    COLLAPSED = 3
    OVERFLOWED = 4
    OUT_OF_BOUNDS = 5
    HISTORY_FULL = 6
    INVALID_START = 7
    PILED_UP = 8
    NEGATIVE_LAG = 9
    HISTORY_LOST = 10  # a lag outran what was kept, and the cell is to be done again
