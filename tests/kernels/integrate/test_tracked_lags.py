"""Paths with lags that vary, with past derivatives, and with many delays."""

import sys

import numpy as np
import pytest
from scipy.integrate import quad

import lagsweep
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.groups import start_batch
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.kernels.integrate.control import Status
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.execution.simulation import simulate_grid
from tests.support.cells import inline, span
from tests.support.emulator.modules import PtxModule
from tests.support.host_cupy import HostCupy
from tests.support.lagged import DENSITY, FOOD_LIMITED, PATHS
from tests.support.theory import OUTSIDE

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # of a bare batch
slow = pytest.mark.slow
# Each model costs a compilation, so the others are left to the slow run.
COMPILED = ("a lag that grows with density", "a neutral population")
every_backend = pytest.mark.parametrize("backend", ["numpy", pytest.param("native", marks=slow)])
ONE = np.arange(1)


def batch_of(spec, backend):
    problem = load(spec)
    integrator = start_integrator(problem, choose_backend(backend))
    return start_batch(integrator, problem.cells(np.arange(problem.n_cells)))


def assert_known_path(case, backend, **solver):
    model, times, expected = PATHS[case]
    paths = lagsweep.simulate({"model": model, "solver": {"rtol": 1e-8} | solver}, times, backend)
    for state, values in expected.items():
        np.testing.assert_allclose(paths[state], values, rtol=1e-6)


@pytest.mark.parametrize(
    "case, backend",
    [
        pytest.param(
            case, backend, marks=[] if (case in COMPILED) == (backend == "native") else slow
        )
        for case in PATHS
        for backend in ("native", "numpy")
    ],
)
def test_known_paths(case, backend):
    assert_known_path(case, backend)


@every_backend
@pytest.mark.parametrize("case", ["breaking points", "kinks that never smooth out"])
def test_the_implicit_method(case, backend):
    assert_known_path(case, backend, method="stiff")


@slow
def test_a_stiff_model_changes_method_by_itself():
    equations = {"x": "1.8*x*(1 - z)", "z": "1e7*(x(t - 0.5 - x/(1 + x)) - z)"}
    paths = lagsweep.simulate({"model": inline(equations, {"x": 0.5, "z": 0.5})}, [10], "native")
    assert paths.x.item() == pytest.approx(2.546872, rel=1e-4)
    assert paths.attrs["steps"] < 20_000


@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
def test_the_error_of_a_neutral_path_follows_the_tolerance(rtol):
    """One run's error is erratic, and changes severalfold with the last digits of a step."""

    def error(own):
        paths = lagsweep.simulate({"model": FOOD_LIMITED, "solver": {"rtol": own}}, [40], "native")
        return abs(paths.x.item() / 0.80441383620 - 1) / own

    assert np.median([error(factor * rtol) for factor in np.linspace(0.8, 1.2, 9)]) < 50


@pytest.mark.parametrize("model, axis", [(DENSITY, "r"), (FOOD_LIMITED, "tau")])
def test_a_cell_does_not_depend_on_its_neighbours(model, axis):
    values = np.linspace(0, 1.9, 37)
    together = lagsweep.simulate({"model": model, "grid": {axis: values}}, [3, 30], "native")
    for index in (0, 1, 20, 36):
        spec = {"model": model, "grid": {axis: values[[index]]}}
        np.testing.assert_array_equal(
            lagsweep.simulate(spec, [3, 30], "native").x[0], together.x[index]
        )


@slow
@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_a_neutral_lag_may_be_far_shorter_than_a_step(backend):
    model = inline({"x": "-(1 - c*exp(tau))*x + c*x'(t - tau)"}, {"x": "exp(-t)"})
    spec = {"model": model, "grid": {"tau": [0, 1e-3, 0.03], "c": [-0.9, 0.5, 0.9]}}
    paths = lagsweep.simulate(spec | {"solver": {"rtol": 1e-7}}, [1], backend)
    np.testing.assert_allclose(paths.x, np.exp(-1), rtol=2e-6)


@every_backend
def test_a_negative_lag_fails_its_own_cell_where_it_turns(backend):
    model = inline({"x": 1, "y": "x(t - a + x)"}, {"x": "t", "y": 0})
    batch = batch_of({"model": model, "grid": {"a": [-1, 1.5, 4]}}, backend)
    cells = np.arange(3)
    y = batch.sample(cells, np.array([1.0, 3.0]))[1]
    assert batch.status(cells).tolist() == [Status.NEGATIVE_LAG] * 2 + [Status.DONE]
    np.testing.assert_allclose(batch.time(cells), [0, 1.5, 3], rtol=2e-3)
    np.testing.assert_allclose(y, [[np.nan, np.nan], [-0.5, np.nan], [-3, -3]], rtol=1e-9)


@every_backend
def test_a_lag_that_outruns_the_kept_history_has_its_cell_redone(backend):
    model = inline({"x": "cos(t)", "y": "x(t - if(t < 40, 0.25, far))"}, {"x": "sin(t)", "y": 0})
    spec = {"model": model, "grid": {"far": [0.3, 39]}, "solver": {"rtol": 1e-7}}
    batch = batch_of(spec, backend)
    batch.advance(np.arange(2), t_stop=41)
    assert batch.status(np.arange(2)).tolist() == [Status.DONE, Status.HISTORY_LOST]
    exact = [quad(np.sin, -0.25, 39.75)[0] + quad(np.sin, 40 - a, 41 - a)[0] for a in (0.3, 39)]
    np.testing.assert_allclose(lagsweep.simulate(spec, [41], backend).y[:, 0], exact, atol=1e-5)


@slow
def test_no_step_after_a_constant_history_passes_by_accident():
    """Steps grow without limit there. Kept up past its end, they err by 1e-2 in a few cells."""
    spec = {
        "model": OUTSIDE["crowding-lag"],
        "grid": {"r": span(1, 2, 121), "tau": span(0.5, 1.5, 121)},
    }
    found, expected = (
        lagsweep.simulate(spec | {"solver": {"rtol": rtol}}, [2, 5], "native").x
        for rtol in (1e-7, 1e-11)
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-5)


def test_memory_is_bounded_where_the_lag_is():
    batch = batch_of({"model": DENSITY}, "native")
    batch.advance(ONE, t_stop=50)
    early = batch.history_bytes
    batch.advance(ONE, t_stop=5000)
    assert batch.status(ONE) == Status.DONE
    assert batch.history_bytes == early
    assert batch.longest_lag == pytest.approx(0.5 + 2.9442508 / 3.9442508, rel=0.02)


def test_neutral_kinks_are_dropped_once_they_have_faded():
    batch = batch_of({"model": FOOD_LIMITED, "parameters": {"tau": 0.001}}, "native")
    batch.advance(ONE, t_stop=100)
    assert batch.plain(batch.state(ONE), ONE) == pytest.approx(1, rel=1e-5)
    assert batch.steps(ONE) < 10_000  # a tenth of the kinks on the way


@pytest.mark.parametrize("model", [DENSITY, FOOD_LIMITED])
def test_a_fork_goes_on_as_its_parent_does(model):
    batch = batch_of({"model": model, "solver": {"rtol": 1e-9}}, "native")
    batch.advance(ONE, t_stop=1.5)
    copy = batch.fork(ONE, batch.integrator)
    times = np.array([10.0])
    np.testing.assert_allclose(copy.sample(ONE, times), batch.sample(ONE, times), rtol=1e-7)


@slow
@pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed on Linux only")
@pytest.mark.parametrize("model, axis", [(DENSITY, "r"), (FOOD_LIMITED, "tau")])
def test_the_device_code_agrees_with_native(model, axis):
    problem = load({"model": model, "grid": {axis: span(0, 1.8, 7)}})
    times = np.array([1.0, 10.0])
    found, _ = simulate_grid(problem, times, CudaBackend(HostCupy(PtxModule)))
    expected, _ = simulate_grid(problem, times, choose_backend("native"))
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@slow
@pytest.mark.parametrize("backend", ["native", "numpy"])
@pytest.mark.parametrize("scale", ["1", "(1 + x - exp(-t))"])
def test_128_delays(scale, backend):
    """Each term is x itself on the path exp(-t), where the scale of the lags is one."""
    lags = 0.5 + np.arange(128) / 128
    terms = [f"x(t - {lag}*s)*{np.exp(-lag)}" for lag in lags]
    model = inline({"x": f"-({' + '.join(terms)})/128"}, {"x": "exp(-t)"}, definitions={"s": scale})
    paths = lagsweep.simulate({"model": model}, [0.9], backend)
    assert paths.x.item() == pytest.approx(np.exp(-0.9), rel=1e-6)
