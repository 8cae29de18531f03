"""Points where two branches cross: their exact place, their kind and the two directions.

There the Jacobian J, with its column for the parameter, loses a rank. It has a left null vector
psi and a plane of right null vectors, and the tangents of the two branches are the directions v in
that plane with psi . F''[v, v] = 0.
"""

from collections.abc import Callable

import numpy as np

from lagsweep.kernels.stability.continuation.arclength import System, correct, unit
from lagsweep.kernels.stability.continuation.matrices import Entries, Factors, Unsolved

_CURVATURE_STEP = 1e-4  # for differences of a Jacobian that has about ten digits
_UPRIGHT = 1e-3  # the parameter's share in the tangent of a pitchfork's side branch, at most
_ALONG_THE_SIDE = 0.5
_MOST_ITERATIONS = 12
_CONVERGED = 1e-9


def scales_of(system: System, u: np.ndarray) -> np.ndarray:
    """A large change in each unknown; one for those that have no weight."""
    weights = system.weights(u)
    return 1 / np.where(weights > 0, weights, 1)


def jacobian_by_differences(
    function: Callable[[np.ndarray], np.ndarray], u: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """Central differences, or one-sided ones where the function does not exist on one side."""
    columns = []
    for shift, step in zip(np.diag(steps), steps, strict=True):
        above = function(u + shift)
        below = function(u - shift)
        if not np.isfinite(below).all():
            below = 2 * function(u) - above
        elif not np.isfinite(above).all():
            above = 2 * function(u) - below
        columns.append((above - below) / (2 * step))
    return np.column_stack(columns)


def left_null_vector(system: System, u: np.ndarray) -> np.ndarray:
    """Of a dense Jacobian; the nearest to one if its rank is full."""
    _, jacobian = system.linearise(u)
    if not np.isfinite(jacobian).all():
        raise Unsolved("the model has no linearisation at this equilibrium")
    return np.linalg.svd(jacobian * scales_of(system, u))[0][:, -1]


def refine_branch_point(system: System, guess: np.ndarray) -> np.ndarray:
    """Solves F + mu psi = 0, psi . J = 0 and |psi| = 1, which are regular where F = 0 is not."""
    n = len(guess) - 1
    scales = scales_of(system, guess)

    def equations(unknowns: np.ndarray) -> np.ndarray:
        u, psi, mu = np.split(unknowns, [n + 1, 2 * n + 1])
        residual, jacobian = system.linearise(u)
        return np.concatenate([residual + mu * psi, psi @ jacobian * scales, [psi @ psi - 1]])

    unknowns = np.concatenate([guess, left_null_vector(system, guess), [0]])
    sizes = np.append(scales, np.ones(n + 1))
    for _ in range(_MOST_ITERATIONS):
        jacobian = jacobian_by_differences(equations, unknowns, _CURVATURE_STEP * sizes)
        try:
            step = np.linalg.solve(jacobian, equations(unknowns))
        except np.linalg.LinAlgError:
            break
        unknowns -= step
        size = np.abs(step / sizes).max()
        if size < _CONVERGED:
            # Otherwise the branches pass each other closely, and do not meet.
            if abs(unknowns[-1]) <= _CONVERGED * np.abs(jacobian[:-1, : n + 1] * scales).max():
                return unknowns[: n + 1]
            break
        if not size < 1:
            break
    raise Unsolved("the branch point could not be located")


def _null_vectors(
    system: System, u: np.ndarray, heading: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """psi, and two right null vectors: about along `heading`, and across it."""
    _, jacobian = system.linearise(u)
    weights = system.weights(u)
    row = weights**2 * unit(system, u, heading)
    if isinstance(jacobian, Entries):
        psi, across = Factors(jacobian.with_rows(row[None])).null_vectors()
        return psi[:-1], unit(system, u, heading), unit(system, u, across)
    if not np.isfinite(jacobian).all():
        raise Unsolved("the model has no linearisation at this equilibrium")
    scales = scales_of(system, u)
    left, _, right = np.linalg.svd(jacobian * scales)
    plane = right[-2:] * scales
    angle = np.arctan2(*(plane @ row)[::-1])
    cosine = np.cos(angle)
    sine = np.sin(angle)
    along = cosine * plane[0] + sine * plane[1]
    across = cosine * plane[1] - sine * plane[0]
    return left[:, -1], unit(system, u, along), unit(system, u, across)


def _tangents(system: System, u: np.ndarray, heading: np.ndarray) -> list[np.ndarray]:
    """Of the branch that runs along `heading`, and of the one that crosses it."""
    psi, along, across = _null_vectors(system, u, heading)
    plane = np.array([along, across])

    def slopes(shift: np.ndarray) -> np.ndarray:
        _, jacobian = system.linearise(u + shift @ plane)
        if isinstance(jacobian, Entries):
            return plane @ jacobian.transposed_times(psi)
        return plane @ (psi @ jacobian)

    form = jacobian_by_differences(slopes, np.zeros(2), np.full(2, _CURVATURE_STEP))
    if not np.isfinite(form).all():
        raise Unsolved("the rates or their slopes are not finite")
    (low, high), axes = np.linalg.eigh(form + form.T)
    if not low < 0 < high:
        return [along, across]
    isotropic = [axes @ [np.sqrt(high), sign * np.sqrt(-low)] for sign in (1, -1)]
    isotropic.sort(key=lambda direction: -abs(direction[0]))
    return [unit(system, u, direction @ plane) for direction in isotropic]


def crossing_direction(system: System, u: np.ndarray, heading: np.ndarray) -> np.ndarray:
    return _tangents(system, u, heading)[1]


def kind_of_crossing(system: System, u: np.ndarray, heading: np.ndarray) -> str:
    """`pitchfork` if one of the branches turns back there, and otherwise `transcritical`."""
    tangents = _tangents(system, u, heading)
    shares = [abs(system.weights(u)[-1] * tangent[-1]) for tangent in tangents]
    if min(shares) > _UPRIGHT:
        return "transcritical"
    # A continuum at one value, as between two equal competitors, is upright but never turns.
    side = tangents[int(np.argmin(shares))]
    try:
        further = correct(system, u + _ALONG_THE_SIDE * side, side)
    except Unsolved:
        return "pitchfork"
    turns = abs(further.weights[-1] * (further.u[-1] - u[-1])) > _CONVERGED
    return "pitchfork" if turns else "transcritical"
