"""Where exponents cross the imaginary axis between two points of a branch."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lagsweep.kernels.stability.continuation.arclength import Arc, Point, Spectrum
from lagsweep.kernels.stability.continuation.matrices import Unsolved

# A real part that is still this share of its change over the arc has jumped across, at a kink.
_ARRIVED = 1e-3
_MOST_HALVINGS = 5


def spectrum_of(point: Point) -> Spectrum:
    assert point.spectrum is not None
    return point.spectrum


def crossings(arc: Arc) -> list[Point]:
    """A point for each real exponent or pair that changes sides, with its `frequency`.

    If the ends have m and n unstable exponents, then each real part ranked between m and n
    changes its sign. No exponent needs to be told from another on the way.
    """
    first = spectrum_of(arc.start)
    last = spectrum_of(arc.end)
    if first.essential or last.essential:
        return []
    found = []
    rank = min(first.n_unstable, last.n_unstable)
    while rank < max(first.n_unstable, last.n_unstable):

        def real_part(point: Point, rank: int = rank) -> float:
            return spectrum_of(point).real_part(rank)

        before = real_part(arc.start)
        after = real_part(arc.end)
        if before * after < 0:
            point = arc.zero_of(real_part)
        else:  # one end is on the axis, to rounding
            point = arc.start if abs(before) < abs(after) else arc.end
        spectrum = spectrum_of(point)
        change = min(abs(after - before), 1e3 * max(before, after))
        if not abs(real_part(point)) <= _ARRIVED * change:
            rank += 1
            continue
        exponent = spectrum.exponents[rank]
        # Its conjugate crosses with it, and so do the copies that a symmetry makes.
        later = spectrum.exponents[rank:]
        distance = np.abs(later.real - exponent.real + 1j * (abs(later.imag) - abs(exponent.imag)))
        rank += int((distance <= spectrum.resolution + 1e-6 * change).sum())
        is_real = abs(exponent.imag) <= spectrum.resolution + _ARRIVED * change
        found.append(replace(point, frequency=0.0 if is_real else abs(exponent.imag)))
    return found


def turns_back(arc: Arc) -> bool:
    """Whether the free parameter changes its direction."""
    return bool(arc.start.tangent[-1] * arc.end.tangent[-1] < 0)


def turning_point(arc: Arc) -> Point:
    scale = arc.weights[-1]
    return arc.zero_of(lambda point: scale * point.tangent[-1], needs_spectrum=False)


def cusps(arc: Arc) -> list[Point]:
    """On a curve of folds: where its path in the plane of the parameters stops and reverses."""
    weights = arc.weights[-2:]
    ahead = weights * arc.start.tangent[-2:]

    def progress(point: Point) -> float:
        return float(ahead @ (weights * point.tangent[-2:]))

    if progress(arc.end) >= 0:
        return []
    point = arc.zero_of(progress, needs_spectrum=False)
    # Beside a cusp the path may also just bend sharply.
    stops = np.linalg.norm(weights * point.tangent[-2:]) < _ARRIVED * np.linalg.norm(ahead)
    return [replace(point, event="cusp")] if stops else []


def parity(spectrum: Spectrum, frequency: float) -> int:
    """Of the number of unstable exponents with this imaginary part.

    Pairs form and part in twos, so it changes only where such an exponent crosses the axis.
    """
    unstable = spectrum.exponents[: spectrum.n_unstable]
    return int((np.abs(unstable.imag) == frequency).sum()) % 2


def _is_simple(arc: Arc) -> bool:
    """Whether one event at most would explain how the ends differ."""
    first = spectrum_of(arc.start)
    last = spectrum_of(arc.end)
    crossed = abs(first.n_unstable - last.n_unstable)
    at_zero = parity(first, 0) != parity(last, 0)
    at_pi = parity(first, np.pi) != parity(last, np.pi)
    if not (first.complete and last.complete):
        return first.essential == last.essential
    if turns_back(arc):
        return not at_pi and crossed == at_zero
    return crossed <= 2 and at_zero + at_pi == crossed % 2


def one_at_a_time(
    arc: Arc, events: Callable[[Arc], list[Point]], halvings: int = _MOST_HALVINGS
) -> list[Point]:
    """The events of an arc, which is halved until each part seems to hold one at most."""
    if halvings == 0 or _is_simple(arc):
        return events(arc)
    try:
        middle = arc.at(0.5)
    except Unsolved:
        return events(arc)
    halves = Arc(arc.start, middle), Arc(middle, arc.end)
    return [event for half in halves for event in one_at_a_time(half, events, halvings - 1)]


def side_of_the_pair(slopes: np.ndarray, curvature: float) -> np.ndarray:
    """For each axis, 1 if a fold's two solutions lie above it, and -1 if below.

    Along the null vector, the equations reduce to slopes . dp + curvature s^2/2 = 0.
    """
    return np.asarray(-np.sign(slopes * curvature))
