"""The parts of continuation that no table shows: all the multipliers, and the Jacobian."""

import numpy as np
import pytest

from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.stability.continuation.branch_points import jacobian_by_differences
from lagsweep.kernels.stability.continuation.characteristic import characteristic_roots
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.continuation.seeding import line_diagram
from tests.support.bifurcations import IMMUNITY, NEURONS


@np.errstate(all="ignore")
def diagram_of(model, grid, **parameters):
    problem = load({"model": model, "grid": grid, "parameters": parameters})
    integrator = start_integrator(problem, choose_backend("auto"))
    return line_diagram(integrator, problem, problem.axes, {}, most_branches=40)


def assert_multipliers(point, *expected):
    """One of each pair, from DDE-BIFTOOL."""
    found = np.exp(point.spectrum.exponents)
    found = found[found.imag > -1e-12][: len(expected)]
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-7)


def test_the_smaller_multipliers_of_mackey_glass():
    diagram = diagram_of("mackey-glass", {"tau": [1, 1.45, 1.6]})
    (first,) = diagram.at("cycle", 1)
    assert_multipliers(first, -0.53427984, -0.01154454 + 0.01362398j, -0.00320949)
    (doubled,) = (point for point in diagram.at("cycle", 1.45) if point.spectrum.stable)
    assert_multipliers(doubled, 0.24178574, -0.07572531, -0.00136244)
    events = [p for branch in diagram.branches for p in branch.points if p.event and p.spectrum]
    once, twice = sorted(events, key=lambda point: point.values[0])
    assert_multipliers(once, -1, 0.05133705 + 0.04525682j)
    assert_multipliers(twice, -1, 0.0396589, 0.0016957)


@pytest.mark.slow
def test_the_smaller_multipliers_of_two_neurons():
    (cycle,) = diagram_of(NEURONS, {"a21": [1.9, 2]}).at("cycle", 2)
    assert_multipliers(cycle, 0.07180484, 0.000105089 + 0.000182345j)


@pytest.mark.parametrize(
    "model, grid, parameters",
    [
        (IMMUNITY, {"tau": [6, 6.1]}, {}),
        ("adaptive-defence-full", {"tau": [0.12276, 0.123988]}, {"k": 22}),
    ],
    ids=["conserved totals", "an integral, and a delay in a coefficient"],
)
def test_the_jacobian_of_the_collocation(model, grid, parameters):
    (point,) = diagram_of(model, grid, **parameters).at("cycle", grid["tau"][0])
    system = point.system
    directions = np.random.default_rng(0).normal(size=(3, len(point.u)))
    # Smooth in the phase, since a delayed value has a corner where it crosses an edge of the mesh.
    directions[:, : system.collocation.n_profile] = point.u[: system.collocation.n_profile]
    _, jacobian = system.linearise(point.u)
    expected = jacobian_by_differences(
        lambda shift: system.linearise(point.u + shift @ directions)[0],
        np.zeros(3),
        np.full(3, 1e-6),
    )
    found = np.column_stack([jacobian.times(direction) for direction in directions])
    np.testing.assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("lag", [0, 1e-9, 1, 2, 8, 100])
def test_every_unstable_root_is_counted(lag):
    """x' = -x(t - lag) gains a pair at each lag of pi/2 + 2 pi k."""
    spectrum = characteristic_roots(np.array([[[0.0]], [[-1.0]]]), np.array([lag], float), 0)
    assert spectrum.n_unstable == 2 * np.ceil((lag - np.pi / 2) / (2 * np.pi))
    z = spectrum.exponents[: max(spectrum.n_unstable, 1)]
    np.testing.assert_allclose(z, -np.exp(-z * lag), atol=1e-8)
