"""The kinds of coordinate in which a component can be integrated."""

from enum import IntEnum


class Kind(IntEnum):
    """How the kernel's y stands for the model's x."""

    FREE = 0  # y = x, with no bounds
    BOUNDED = 1  # y = x, with error relative to the distance from its bounds
    LOG = 2  # y = log |x - anchor|
    LOGIT = 3  # y = log((x - low)/(high - x))
    CUMULATIVE = 4  # the running total behind an integral()
    TANGENT = 5  # a perturbation, for the Lyapunov exponent
    FED = 6  # y = x, with no bounds, but accurate like a population for as long as it is positive
    ANGLE = 7  # y = x, which is judged modulo 2 pi, and so has an absolute error
