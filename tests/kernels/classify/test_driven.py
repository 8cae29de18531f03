"""Labels under seasons, switches, events and angles. Values are exact, or found by steps."""

import sys

import numpy as np
import pytest
from scipy.special import lambertw

from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.schemas.cube import Motion
from tests.kernels.integrate.test_cuda import assert_like_native, label
from tests.support.cells import inline, labels, reasons, sweep
from tests.support.host_cupy import HostCupy
from tests.support.hybrid import (
    BALL,
    CULLING,
    HARVEST,
    PHASES,
    RELAY,
    SEASONAL_PREY,
    SPRAYING,
    STIMULUS,
)

backends = pytest.mark.parametrize(
    "backend", ["native", pytest.param("numpy", marks=pytest.mark.slow)]
)


def close(found, expected, rtol=1e-4):
    np.testing.assert_allclose(found, expected, rtol=rtol)


def test_invasion_follows_the_floquet_exponent_and_not_the_average_season():
    cube = sweep(SEASONAL_PREY, grid={"tau": [1.25, 3.75], "c": [0.49, 0.51, 1]})
    assert labels(cube) == [["predator_free"] * 2 + ["oscillatory"], ["oscillatory"] * 3]
    assert cube.converged.all() and (cube.subharmonic == 1).all() and (cube.period == 5).all()
    close([cube.minimum[0, 1, 0], cube.maximum[0, 1, 0]], [0.56403151, 1.54096248])
    close(cube.maximum[0, 2], [0.88669353, 0.55443083])


@backends
def test_the_growth_rate_of_a_lost_predator_is_its_floquet_exponent(backend):
    cube = sweep(SEASONAL_PREY, {"tau": 5, "c": 0.4}, backend)
    assert labels(cube) == "predator_free"
    close(cube.growth_rate, lambertw(2 * np.exp(2.5)).real / 5 - 0.5)


def test_biennial_epidemics():
    model = inline(
        {"S": "0.02*(1 - S) - beta*S*I", "I": "beta*S*I - 28.02*I"},
        {"S": 0.06, "I": 0.001},
        definitions={"beta": "476*(1 + eps*cos(2*pi*t))"},
        prey=["S"],
        predators=["I"],
    )
    cube = sweep(model, grid={"eps": [0, 0.02, 0.055, 0.056, 0.1]})
    assert labels(cube) == ["steady"] + ["oscillatory"] * 4
    assert cube.subharmonic.values.tolist() == [0, 1, 1, 2, 2]
    close(cube.maximum.sel(state="I")[[1, 4]], [7.51302e-4, 2.259082e-3])


def test_a_forced_path_is_steady_only_at_rest():
    """The force vanishes at x = 1 unless it has a part that is added."""
    model = inline({"x": "(r + cos(t))*(1 - x) + added*sin(t)"}, {"x": 0.2})
    cube = sweep(model, {"r": 0.1}, grid={"added": [0, 1e-5]})
    assert labels(cube) == ["steady", "oscillatory"]
    close(cube.growth_rate, [-0.1, -0.1], rtol=1e-3)
    close(cube.equilibrium[0], [1], rtol=1e-7)


def test_a_cycle_that_is_not_locked_has_no_subharmonic():
    model = inline({"p": "1 + size*sin(w*t - p)"}, {"p": 0}, angles=["p"])
    cube = sweep(model, {"w": 2**0.5}, grid={"size": [0.2, 0.6]})
    assert labels(cube) == ["oscillatory"] * 2
    assert cube.subharmonic.values.tolist() == [0, 1]
    assert cube.motion.values.tolist() == [Motion.QUASIPERIODIC, Motion.PERIODIC]


@backends
def test_all_or_nothing_feedback(backend):
    cube = sweep(RELAY, backend=backend, grid={"level": [0.8, 2.5]})
    assert labels(cube) == ["oscillatory", "steady"]
    cycle = cube.isel(level=0, state=0)
    close([cycle.period, cycle.minimum, cycle.maximum], [4.18989763, 0.17850413, 1.73224381])
    close(cube["mean"][:, 0], [0.91521879, 2])


@backends
def test_rest_on_a_threshold(backend):
    cube = sweep(HARVEST, backend=backend, grid={"h": [0.2, 0.4, 0.7]})
    assert labels(cube) == ["steady"] * 3
    close(cube["mean"][:, 0], [0.8, 0.6, 0.6], rtol=1e-7)


def test_dry_friction_holds_against_a_weaker_force():
    model = inline({"x": "v", "v": "-x - 0.05*v - F*sign(v) + cos(w*t)"}, {"x": 0, "v": 0.1})
    cube = sweep(model, grid={"F": [1.2, 1.3], "w": [1.32, 1.6]})
    assert labels(cube) == [["steady"] * 2] * 2
    assert (cube["mean"].sel(state="v") == 0).all()
    assert (abs(cube["mean"].sel(state="x")) < cube.F - 1).all()


def test_a_delayed_path_slides_to_rest():
    equations = {"x": "x*(1 - x(t - tau) - y)", "y": "y*(x - 0.3) - 2*y*(y > cap)"}
    model = inline(equations, {"x": 0.3, "y": 0.05}, prey=["x"], predators=["y"])
    cube = sweep(model, grid={"tau": [0.3, 0.6], "cap": [0.07, 0.52]})
    close(cube["mean"], [[[0.93, 0.07], [0.48, 0.52]]] * 2, rtol=1e-7)


def test_a_fixed_yield_that_stops_at_zero():
    cube = sweep(HARVEST, {"x0": 1}, grid={"quota": [0.16, 0.3]})
    assert labels(cube) == ["steady", "extinction"]
    close(cube["mean"][:, 0], [0.8, 0], rtol=1e-7)


def test_a_population_is_not_lost_while_a_switch_lies_ahead():
    model = inline({"x": "x*(2*(x < 1e-40) - 1)"}, {"x": 1}, prey=["x"])
    cube = sweep(model)
    assert labels(cube) == "steady"
    close(cube["mean"], [1e-40], rtol=1e-7)


def test_a_force_that_ends_is_judged_after_its_end():
    cube = sweep(STIMULUS, grid={"middle": [25, 1e5]})
    assert labels(cube) == ["extinction"] * 2
    assert (cube.t_end > cube.middle + 25).all()
    close(cube.growth_rate, [-0.5, -0.5])
    assert reasons(sweep(STIMULUS, {"middle": 1e5}, solver={"t_max": 1e4})) == "t_max"


@backends
def test_spraying_and_releasing_enemies(backend):
    cube = sweep(SPRAYING, backend=backend, grid={"T": [3, 5]})
    assert cube.survivors.values.tolist() == [[False, True], [True, True]]
    close([cube.maximum[0, 1], cube.growth_rate[0]], [2.05782429, -0.95172375 / 3])
    close([cube.period[1], cube.minimum[1, 0], cube.maximum[1, 0]], [5, 0.0511981, 0.1497480])


@backends
def test_culling_at_a_threshold(backend):
    cube = sweep(CULLING, backend=backend, grid={"tau": [0, 0.5]})
    close(cube.period, [np.log(6), 1.59907008])
    close([cube.minimum, cube.maximum], [[[0.4]] * 2, [[0.8]] * 2])


def test_events_that_pile_up_end_the_cell():
    cube = sweep(BALL, grid={"e": [0.1, 0.5, 0.9]})
    assert reasons(cube) == ["events_pile_up"] * 3
    close(cube.t_end, (1 + cube.e) / (1 - cube.e), rtol=1e-3)


@pytest.mark.slow
def test_motion_that_dwindles_into_a_threshold_is_not_oscillatory():
    """All come to rest: two have a Lyapunov function, and friction slips only one way."""
    policy = inline(
        {"S": "0.1 - 4*S*I - 0.1*S - 0.3*S*(I > 0.02)", "I": "4*S*I - 1.1*I"},
        {"S": 0.5, "I": 0.01},
        prey=["S"],
        predators=["I"],
    )
    friction = inline(
        {"x": "v", "v": "-x - 0.05*v - 0.5*sign(v) + 0.3*cos(1.3*t)"}, {"x": 1, "v": 0}
    )
    servo = inline({"x": "v", "v": "-v - sign(x)"}, {"x": 1, "v": 0})
    for model in (policy, friction, servo):
        assert labels(sweep(model)) == "undecided"


@pytest.mark.slow
def test_a_torus_beside_a_resonance_is_not_locked():
    """Its circle map, in closed form, slips by 4.18e-5 in 27 periods at every phase."""
    events = [{"when": "T > 1.1", "set": {"u": 0}}, {"when": "T < 0.9", "set": {"u": 1}}]
    equations = {"T": "-T + 2*u(t - 0.5) + 0.15*sin(t)", "u": "0"}
    cell = sweep(inline(equations, {"T": 0, "u": 1}, events=events))
    assert labels(cell) == "oscillatory"
    assert cell.subharmonic == 0 and not cell.converged


def test_two_coupled_phases():
    cube = sweep(PHASES, grid={"c": [0.05, 0.5]})
    assert labels(cube) == ["oscillatory"] * 2
    close(cube.period, [np.nan, 8.1945978])
    close(cube.amplitude, np.full((2, 2), 2 * np.pi))


@pytest.mark.parametrize(
    "model",
    [SPRAYING, *(pytest.param(m, marks=pytest.mark.slow) for m in (RELAY, SEASONAL_PREY, PHASES))],
)
def test_the_cuda_source_matches_native(model):
    assert_like_native(label({"model": model}, CudaBackend(HostCupy())), {"model": model})


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed on Linux only")
@pytest.mark.parametrize("model", [HARVEST, CULLING])
def test_so_does_nvrtc_s_own_output(model):
    from tests.kernels.integrate.test_ptx import label_by_ptx

    spec = {"model": model, "parameters": {"h": 0.7} if model is HARVEST else {}}
    assert_like_native(label_by_ptx(spec), spec)
