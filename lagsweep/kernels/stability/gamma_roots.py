"""Characteristic roots of a model with gamma delays, by their exact transform.

Its helper states propose the rightmost root. Newton's method then corrects it on

    det(z I - A(z) - sum over kernels of B (1 + z mean/shape)^-shape C(z)) = 0,

where C holds the slopes of a kernel's expression, and B those of the rates by its result. A
fractional power has a branch point at z = -shape/mean, and no perturbation decays faster than that.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagsweep.kernels.codegen.gamma.choice import expansions, fastest_rate
from lagsweep.kernels.codegen.gamma.expansion import Expansion, Form, Stages, moments
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.stability.generator import characteristic
from lagsweep.kernels.stability.hopf import QUANTITIES, hopf_quantities
from lagsweep.kernels.stability.roots import UNKNOWN, mode_roots, rightmost

_NEWTON_ITERATIONS = 8
# Shares of the distance from the origin plus shape/mean: the last step, and the whole correction.
_CONVERGED = 1e-10
_MOST_CORRECTION = 0.05
_SAME_ROOT = 1e-6
_BESIDE_A_HELPER = 0.5  # of its rate: a root that decays more slowly is not the helper's own
_OUT_OF_THE_WAY = 4  # times the bound on the roots; with delays, the rightmost is within e times


class Helped(NamedTuple):
    """Some equilibria, with an integrator that has no gamma delays."""

    rows: np.ndarray
    integrator: Integrator
    x: np.ndarray
    own_parameters: np.ndarray
    expansion: Expansion | None = None

    def completed(self, parameters: np.ndarray) -> np.ndarray:
        return self.expansion.parameters(parameters, False) if self.expansion else parameters

    @property
    def parameters(self) -> np.ndarray:
        return self.completed(self.own_parameters)


def with_helper_states(
    integrator: Integrator, x: np.ndarray, parameters: np.ndarray, rate: np.ndarray | None = None
) -> Iterator[Helped]:
    """The helpers serve up to each equilibrium's `rate`, by default its fastest."""
    program = integrator.program
    if not program.system.gamma_delays:
        yield Helped(np.arange(x.shape[1]), integrator, x, parameters)
        return
    rate = fastest_rate(program, parameters, x) if rate is None else rate
    for expansion, rows in expansions(program, parameters, integrator.solver.rtol, rate):
        own = parameters[:, rows]
        expanded = replace(integrator, program=expansion.program)
        yield Helped(rows, expanded, expansion.at_rest(x[:, rows], own), own, expansion)


@np.errstate(all="ignore")
def equilibrium_roots(integrator: Integrator, x: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    """As `mode_roots` for a uniform perturbation, with or without gamma delays."""
    program = integrator.program
    if not program.system.gamma_delays:
        return mode_roots(integrator, x, parameters)
    roots = np.full(x.shape[1], UNKNOWN)
    known = np.flatnonzero(np.isfinite(x).all(axis=0))
    for group in with_helper_states(integrator, x[:, known], parameters[:, known]):
        cells = known[group.rows]
        proposed = mode_roots(group.integrator, group.x, group.parameters)
        assert group.expansion
        own = (x[:, cells], parameters[:, cells])
        roots[cells] = exact_roots(group.integrator, group.expansion, *own, proposed)
    return roots


@np.errstate(all="ignore")
def confirmed_roots(
    expansion: Expansion, x: np.ndarray, parameters: np.ndarray, proposed: np.ndarray
) -> np.ndarray:
    """Of one equilibrium's roots with helper states, those that the exact transform has too."""
    if not (proposed.size and expansion.program.system.n_helpers):
        return proposed
    exact = _Exact(expansion, *(np.repeat(one, len(proposed), axis=1) for one in (x, parameters)))
    roots = exact.corrected(proposed, np.abs(proposed) + 1 / exact.scale.max())
    roots = np.where(proposed.imag == 0, roots.real, roots)
    is_repeat = np.tril(np.isclose(roots, roots[:, None], _SAME_ROOT, 0), -1).any(axis=1)
    is_double = np.tril(np.isclose(proposed, proposed[:, None], _SAME_ROOT, 0), -1).any(axis=1)
    return np.asarray(roots[np.isfinite(roots) & (is_double | ~is_repeat)])


def quantities_at_hopf_points(
    integrator: Integrator,
    x: np.ndarray,
    parameters: np.ndarray,
    omega: np.ndarray,
    sides: tuple[np.ndarray, np.ndarray],
    width: np.ndarray,
) -> np.ndarray:
    """As `hopf_quantities`, with or without gamma delays."""
    found = np.empty((len(QUANTITIES), len(omega)))
    for group in with_helper_states(integrator, x, parameters, 2 * omega):
        rows = group.rows
        below, above = (group.completed(one[:, rows]) for one in sides)
        point = (group.x, group.parameters, omega[rows])
        found[:, rows] = hopf_quantities(
            group.integrator.program, *point, (below, above), width[rows]
        )
    return found


@np.errstate(all="ignore")
def exact_roots(
    expanded: Integrator,
    expansion: Expansion,
    x: np.ndarray,
    parameters: np.ndarray,
    proposed: np.ndarray,
) -> np.ndarray:
    """From the rightmost roots with helper states. x and `parameters` are the model's own."""
    roots = proposed.copy()
    forms = [stages.form for stages in expansion.stages if stages.form]
    fractional = np.array([form.blocks > 0 for form in forms], bool)[:, None]
    mean, shape = moments(expansion.original.system, parameters).swapaxes(0, 1)
    rates = (shape / mean)[[bool(stages.form) for stages in expansion.stages]]
    beside = roots.real < -_BESIDE_A_HELPER * rates
    cells = np.flatnonzero(np.isfinite(roots) & (roots != 0) & (beside | fractional).any(axis=0))
    if not cells.size:
        return roots
    x = x[:, cells]
    parameters = parameters[:, cells]
    exact = _Exact(expansion, x, parameters)
    z = roots[cells]

    idle = (beside[:, cells] & ~exact.on_a_loop).any(axis=0) & exact.finite
    if idle.any():
        on_a_loop = exact.on_a_loop[:, idle]
        z[idle] = _without_idle(expanded, expansion, x[:, idle], parameters[:, idle], on_a_loop)
    branch_point = np.where(fractional & exact.on_a_loop, -rates[:, cells], -np.inf).max(axis=0)
    corrected = exact.corrected(z, np.abs(z) - branch_point)
    z = np.where(np.isfinite(branch_point) & np.isfinite(corrected), corrected, z)
    roots[cells] = np.where(z.real < branch_point, branch_point, z)
    return roots


class _Exact:
    """The linearisation with one helper for each kernel, whose own entry is then replaced."""

    def __init__(self, expansion: Expansion, x: np.ndarray, parameters: np.ndarray) -> None:
        present = [bool(stages.form) for stages in expansion.stages]
        single = Expansion(expansion.original, tuple(Stages(Form(int(has))) for has in present))
        program = single.program
        self.helpers = np.concatenate(single.helpers)
        mean, shape = moments(expansion.original.system, parameters)[present].swapaxes(0, 1)
        self.shape = shape.T
        self.scale = (mean / shape).T
        self.matrices, self.lags, self.zeros = _linearised(single, x, parameters)
        self.zeros = self.zeros + program.layout.order - program.layout.states
        self.finite = np.isfinite(self.matrices).all(axis=(0, 1, 2))

        reaches = (self.matrices != 0).any(axis=0)
        reaches[self.helpers, self.helpers] = False
        for via in range(len(reaches)):
            reaches |= reaches[:, via, None] & reaches[via]
        self.on_a_loop = reaches[self.helpers, self.helpers]

    def corrected(self, guess: np.ndarray, size: np.ndarray) -> np.ndarray:
        """By z -> z - 1/(trace(D^-1 D') - zeros/z). NaN where that goes far or does not settle."""
        matrices = np.moveaxis(self.matrices, -1, 0)
        own = (slice(None), self.helpers, self.helpers)
        z = guess.copy()
        step = np.zeros_like(z)
        for _ in range(_NEWTON_ITERATIONS):
            value, slope = characteristic(matrices, self.lags.T, z)
            w = 1 + z[:, None] * self.scale
            # A kernel on no loop is a factor of the determinant, and so is left out.
            value[own] = np.where(self.on_a_loop.T, w**self.shape, 1) * -matrices[:, 0][own]
            slope[own] = np.where(self.on_a_loop.T, self.shape * self.scale / w, 0) * value[own]
            determinant = np.linalg.det(value)
            regular = np.isfinite(determinant) & (determinant != 0)
            ratio = np.linalg.solve(value[regular], slope[regular])
            step[:] = 0
            step[regular] = 1 / (np.trace(ratio, axis1=1, axis2=2) - (self.zeros / z)[regular])
            z -= step
        settled = (np.abs(step) <= _CONVERGED * size) & (
            np.abs(z - guess) <= _MOST_CORRECTION * size
        )
        return np.where(settled, z.real + 1j * np.abs(z.imag), np.nan)


def _linearised(
    expansion: Expansion, x: np.ndarray, parameters: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The matrices, the lags, and the number of conserved totals."""
    program = expansion.program
    complete = expansion.parameters(parameters, started=False)
    rest = expansion.at_rest(x, parameters)
    zeros = program.invariants.weights(complete).any(axis=1).sum(axis=0)
    derivatives = program.derivatives
    return derivatives.matrices(rest, complete), derivatives.lags_at(rest, complete), zeros


def _without_idle(
    expanded: Integrator,
    expansion: Expansion,
    x: np.ndarray,
    parameters: np.ndarray,
    on_a_loop: np.ndarray,
) -> np.ndarray:
    """The rightmost roots but for those of helpers that no loop passes through."""
    matrices, lags, zeros = _linearised(expansion, x, parameters)
    bound = np.abs(matrices[: 1 + len(lags)]).sum(axis=0).T
    far_left = -_OUT_OF_THE_WAY * np.abs(np.linalg.eigvals(bound)).max(axis=1)
    helpers = [states for states in expansion.helpers if states.size]
    for states, looped in zip(helpers, on_a_loop, strict=True):
        for state in states:
            matrices[0, state, state, ~looped] = far_left[~looped]
    return rightmost(expanded, matrices, lags, zeros)
