"""The thresholds of step control, and the codes that kernels and host exchange."""

from enum import IntEnum


class Control:
    """Each of these is also a constant of the compiled kernel."""

    # Errors are relative down to TINY. A state with no bounds may pass through zero, so its error
    # is relative only down to FREE_FLOOR of the largest value it has had.
    TINY = 1e-270
    FREE_FLOOR = 1e-6
    # A logarithm is a straight line in a trough; this keeps a step from leaping over the recovery.
    LONGEST_LEAP = 32.0
    # The new step is at most 2^LOG_MOST_CHANGE times longer or shorter, aiming a little short.
    LOG_MOST_CHANGE = 2.3
    LOG_SAFETY = -0.15
    # A step that overlaps its own delay is repeated with its own interpolant, up to MOST_PASSES
    # times, while GUESS_WEIGHT * h * (change in the final slope) exceeds the tolerance. One whose
    # squared error is HOPELESS is shortened instead. Delays under BLEND_BELOW * h: see past.h.
    GUESS_WEIGHT = 1.0
    MOST_PASSES = 3.0
    HOPELESS = 1e6
    BLEND_BELOW = 0.25
    # Steps too short to shorten are accepted, which carries a cell over a kink or away from an
    # exact zero. Too many of those mean a singularity.
    ROUNDING = 1e-14
    MOST_FORCED = 200.0
    HUGE_VALUE = 1e200
    # Rounding may carry a state just past its bound; more than this share of its peak is real.
    BOUND_SLACK = 1e-3


def gains(error_order: int) -> dict[str, float]:
    """Weights of this step's and the last step's squared error in the next step size."""
    memory = 0.04
    return {"PRESENT_GAIN": (1 / error_order - 0.75 * memory) / 2, "MEMORY_GAIN": memory / 2}


class Mode(IntEnum):
    """What a launch keeps of the path."""

    ADVANCE = 0
    OBSERVE = 1
    PEAKS = 2
    SAMPLE = 3


class Status(IntEnum):
    RUNNING = 0
    DONE = 1
    NOT_FINITE = 2
    COLLAPSED = 3
    OVERFLOWED = 4
    OUT_OF_BOUNDS = 5
    HISTORY_FULL = 6
    INVALID_START = 7
