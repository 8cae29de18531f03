"""The equilibria within the bounds: from scattered guesses, and for rational rates all of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.start.initial_history import history_at
from lagsweep.kernels.stability.equilibria import interior_equilibrium, nearest_equilibrium
from lagsweep.kernels.stability.homotopy import Numerators

_MOST_FACES = 64
_FARTHEST = 1e3  # times a state's scale; Newton also "converges" where rates fade out
_SPREADS = (1.5, 1.5, 3.0, 3.0, 6.0)  # of a dozen guesses each, in e-folds about the history
_A_DOZEN = 12
_SAME_STATE = 1e-6  # relative: rounding splits a double root by its square root
_ROUNDING = 1e-9  # of a state's scale
_OFF_BOUNDS = 1e-3  # likewise: a guess that is further out is of an equilibrium outside them
_SINGULAR = 1e-9  # the Jacobian's least eigenvalue, over its largest
_IN_A_CONTINUUM = 3  # distinct singular points: a fold or two would be isolated


@dataclass
class Equilibria:
    cell: np.ndarray
    x: np.ndarray  # (states, equilibria)
    continuum: np.ndarray  # it stands for a family: of its own, or with other conserved totals
    complete: np.ndarray  # (cells,): none can be missing


def scattered_guesses(
    program: Program, typical: np.ndarray, spreads: Sequence[float] = _SPREADS[:1]
) -> np.ndarray:
    """(faces, guesses, states): on every face of the bounds, and inside them."""
    coordinates = program.state_coordinates
    low = coordinates.low[:, 0]
    high = coordinates.high[:, 0]
    anchor = coordinates.anchor[:, 0]
    has_edge = coordinates.has_edge[:, 0]
    choices = [
        [np.nan, *{anchor[state], high[state]} - {np.inf}] if has_edge[state] else [np.nan]
        for state in range(len(typical))
    ]
    faces = _faces(choices)

    random = np.random.default_rng(0)
    shape = (_A_DOZEN * len(spreads), len(typical))
    factors = np.exp(random.normal(0, np.repeat(spreads, _A_DOZEN)[:, None], shape))
    factors[:3] = np.array([1, 0.05, 5])[:, None]
    factors[3:] *= np.where(has_edge, 1, random.choice([-1, 1], shape)[3:])
    inside = anchor + np.where(anchor == high, -1, 1) * factors * typical
    inside = np.where(np.isfinite(high - low), low + (high - low) * factors / (1 + factors), inside)
    inside = np.vstack([inside, np.where(has_edge, inside[0], 0)])
    return np.where(np.isnan(faces)[:, None], inside, faces[:, None])


def _faces(choices: Sequence[Sequence[float]]) -> np.ndarray:
    """(faces, states), NaN for a state inside. With many states, those with few in or few out."""
    if np.prod([float(len(choice)) for choice in choices]) <= _MOST_FACES:
        return np.array(list(product(*choices)))
    corner = np.array([choice[min(1, len(choice) - 1)] for choice in choices])
    single = np.eye(len(choices), dtype=bool)
    absent = np.vstack([single, ~single, single.any(axis=0), single.all(axis=0)])
    return np.where(absent, corner, np.nan)


def on_their_faces(
    program: Program, guesses: np.ndarray, parameters: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """The equilibrium with the same states on their edges as each guess, or NaN."""
    coordinates = program.state_coordinates
    x = interior_equilibrium(program, guesses, parameters, scale)
    rates, _ = program.derivatives.residual(x, parameters)
    on_edge = coordinates.has_edge & (x == coordinates.nearest_edge(x))
    good = (np.abs(x) < _FARTHEST * scale).all(axis=0) & ~(on_edge & (rates != 0)).any(axis=0)
    good &= ((coordinates.low <= x) & (x <= coordinates.high)).all(axis=0)
    return np.where(good, x, np.nan)


_numerators = lru_cache(4)(Numerators)


@np.errstate(all="ignore")
def all_equilibria(program: Program, parameters: np.ndarray) -> Equilibria:
    """In each cell, those with the fewest states present come first."""
    system = program.system
    n_cells = parameters.shape[1]
    start = history_at(system, parameters, 0.0, jumped=True)[:: program.layout.points]
    typical = np.nan_to_num(np.abs(start), posinf=0)
    typical = np.where(typical > 0, typical, np.where(typical.any(axis=0), typical.max(axis=0), 1))
    sizes, which = np.unique(typical, axis=1, return_inverse=True)
    guesses = [
        scattered_guesses(program, size, _SPREADS).reshape(-1, len(size)) for size in sizes.T
    ]
    candidates = _solved(
        program, np.stack(guesses)[which.ravel()].transpose(2, 0, 1), parameters, typical
    )
    conserving = np.asarray(program.invariants.weights(parameters).any(axis=(0, 1)))
    complete = np.zeros(n_cells, bool)
    n_proved = 0
    if system.ordinary and not conserving.all() and (numerators := _numerators(program)):
        zeros, complete = numerators.real_zeros(parameters)
        polished = _polished(program, zeros, parameters, typical)
        candidates = np.concatenate([polished, candidates], axis=-1)
        n_proved = zeros.shape[-1]
    angles = np.isin(system.states, system.angles)
    candidates[angles] -= 2 * np.pi * np.ceil(candidates[angles] / (2 * np.pi) - 0.5 - _ROUNDING)

    found = []
    for cell in range(n_cells):
        own = candidates[:, cell]
        rows = _distinct(own, typical[:, cell])
        is_off_edges = _present(program, own[:, rows]).any(axis=0)  # a ratio may be 0/0 there
        x, continuum = _with_continua_joined(
            program, own[:, rows], parameters[:, [cell]], start[:, cell]
        )
        complete[cell] &= not (
            continuum.any() or conserving[cell] or (rows[is_off_edges] >= n_proved).any()
        )
        order = np.lexsort([*x[::-1], _present(program, x).sum(axis=0)])
        found.append((np.full(len(order), cell), x[:, order], continuum[order] | conserving[cell]))
    cells, x, continuum = (np.concatenate(arrays, axis=-1) for arrays in zip(*found, strict=True))
    return Equilibria(cells, x, continuum, complete)


def _present(program: Program, x: np.ndarray) -> np.ndarray:
    coordinates = program.state_coordinates
    return np.asarray(~coordinates.has_edge | (x != coordinates.nearest_edge(x)))


def _solved(
    program: Program, guesses: np.ndarray, parameters: np.ndarray, typical: np.ndarray
) -> np.ndarray:
    """(states, cells, guesses), like the guesses."""
    scale = np.maximum(np.abs(guesses), typical[..., None]).reshape(len(guesses), -1)
    tiled = np.repeat(parameters, guesses.shape[-1], axis=1)
    x = on_their_faces(program, guesses.reshape(scale.shape), tiled, scale)
    x[:, _has_other_totals(program, x, tiled, scale)] = np.nan
    is_noise = ~program.state_coordinates.has_edge & (np.abs(x) < _ROUNDING**2 * scale)
    return np.where(is_noise, 0, x).reshape(guesses.shape)


def _has_other_totals(
    program: Program, x: np.ndarray, parameters: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """Than the history's, as on a face with too few states left to hold them."""
    totals = program.invariants.totals(parameters)
    held, gradient = program.invariants.at_equilibrium(totals, x, parameters)
    slack = _SAME_STATE * (np.abs(gradient) * scale).sum(axis=1)
    return np.asarray((np.abs(held - totals.value) > slack).any(axis=0))


def _polished(
    program: Program, zeros: np.ndarray, parameters: np.ndarray, typical: np.ndarray
) -> np.ndarray:
    """Those zeros of the numerators that are equilibria within the bounds."""
    coordinates = program.state_coordinates
    scale = np.maximum(np.abs(zeros), typical[..., None]).reshape(len(zeros), -1)
    x = zeros.reshape(scale.shape).copy()
    inside = np.clip(x, coordinates.low, coordinates.high)
    rows = np.flatnonzero((np.abs(inside - x) < _OFF_BOUNDS * scale).all(axis=0))
    own = parameters[:, rows // zeros.shape[-1]]
    x[:] = np.nan
    nobody = np.zeros((len(x), len(rows)), bool)
    x[:, rows] = nearest_equilibrium(program, inside[:, rows], own, scale[:, rows], nobody)
    return _solved(program, x.reshape(zeros.shape), parameters, typical)


def _distinct(x: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """The first column of each set that is alike."""
    left = np.flatnonzero(np.isfinite(x).all(axis=0))
    kept = []
    while left.size:
        kept.append(left[0])
        first = x[:, left[:1]]
        slack = _SAME_STATE * np.abs(first) + _ROUNDING * typical[:, None]
        left = left[(np.abs(x[:, left] - first) > slack).any(axis=0)]
    return np.array(kept, int)


def _with_continua_joined(
    program: Program, x: np.ndarray, parameters: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of one cell. The point that is nearest to the history stands for each continuum."""
    is_singular = np.zeros(x.shape[1], bool)
    if x.shape[1] >= _IN_A_CONTINUUM:
        _, jacobian = program.derivatives.residual(x, np.repeat(parameters, x.shape[1], axis=1))
        is_smooth = np.isfinite(jacobian).all(axis=(0, 1))
        rates = np.abs(np.linalg.eigvals(np.where(is_smooth, jacobian, 0).T))
        zeros = (rates <= _SINGULAR * rates.max(axis=1, keepdims=True)).sum(axis=1)
        n_totals = program.invariants.weights(parameters).any(axis=1).sum()
        is_singular = is_smooth & ((zeros > n_totals) | (zeros == len(x)))
    if is_singular.sum() < _IN_A_CONTINUUM:
        return x, np.zeros_like(is_singular)
    kept = ~is_singular
    present = _present(program, x)
    distance = np.abs(x - start[:, None]).sum(axis=0)
    left = [row for row in np.lexsort([distance, -present.sum(axis=0)]) if is_singular[row]]
    while left:
        kept[left[0]] = True
        left = [row for row in left if (present[:, row] > present[:, left[0]]).any()]
    return x[:, kept], is_singular[kept]
