"""The stepper against exact solutions, and the backends against each other."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import lagsweep
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline, span, sweep

both_backends = pytest.mark.parametrize("backend", ["native", "numpy"])
JUMP = {"history": {"x": 0}, "initial": {"x": 1}}


def errors_at_fixed_steps(model, backend, steps, t_end, exact):
    """The worst error along each path. Error control only sees it past the first breakpoints."""
    problem, cells = load({"model": model}), np.arange(len(steps))
    integrator = start_integrator(problem, choose_backend(backend))
    times = np.linspace(0.5, t_end, 200)
    with np.errstate(all="ignore"):
        batch = Batch(integrator, np.repeat(problem.cells(np.arange(1)), len(steps), axis=1))
        batch.limit_step_size(cells, steps)
        batch.set_tolerance(cells, 1e-13)
        batch.advance(cells, t_min=0.05, steps=1)
        batch.set_tolerance(cells, 1e3)
        found = batch.sample(cells, times)
    return np.abs(found[0] - exact(times)).max(axis=1)


def wave(first, second):
    """x = cos t, whatever the two delays."""
    a, b = np.linalg.solve([np.cos([first, second]), np.sin([first, second])], [0, -1])
    return inline({"x": f"{a}*x(t - {first}) + {b}*x(t - {second})"}, {"x": "cos(t)"})


def short_delay(lag):
    """x = exp(-t)."""
    return inline({"x": f"-{np.exp(-lag)}*x(t - {lag})"}, {"x": "exp(-t)"})


@both_backends
@pytest.mark.parametrize(
    "model, t_end, exact, order",
    [
        (inline({"x": "-x(t - pi/2)"}, {"x": "cos(t)"}), 12, np.cos, 5),
        (wave(1, 2**0.5), 6, np.cos, 5),
        # The error is of order lag*h^4, which is below h^5 but falls like h^4 at a fixed lag.
        (short_delay(1e-3), 4, lambda t: np.exp(-t), 4),
        (short_delay(1e-9), 4, lambda t: np.exp(-t), 5),
        (inline({"x": "-integral(x, pi)/2"}, {"x": "cos(t)"}), 9, np.cos, 5),
    ],
    ids=["one delay", "two unrelated delays", "below the step", "far below", "integral"],
)
def test_order_of_convergence(model, t_end, exact, order, backend):
    steps = np.geomspace(0.025, 0.15, 12)
    errors = errors_at_fixed_steps(model, backend, steps, t_end, exact)
    assert order - 0.4 < np.polyfit(np.log(steps), np.log(errors), 1)[0] < order + 0.7


@both_backends
@pytest.mark.parametrize(
    "rate, time, exact",
    [("-x(t - 1)", 10, 19223 / 362880), ("-x(t - 1/3) - x(t - 1/5)", 1, -8407 / 243000)],
)
def test_a_jump_at_the_start(rate, time, exact, backend):
    spec = {"model": {"equations": {"x": rate}}, **JUMP}
    paths = lagsweep.simulate(spec, [time, -0.1, 0], backend)
    np.testing.assert_allclose(paths.x, [exact, 0, 1], rtol=1e-6)


@both_backends
@pytest.mark.parametrize("rtol", [1e-5, 1e-8, 1e-11])
def test_the_error_follows_the_tolerance(rtol, backend):
    lags = [0, 1e-12, 1e-4, 0.01, 0.1, 0.3]
    model = inline({"x": "-exp(-tau)*x(t - tau)"}, {"x": "exp(-t)"})
    times = np.linspace(0, 8, 33)
    paths = lagsweep.simulate(
        {"model": model, "grid": {"tau": lags}, "solver": {"rtol": rtol}}, times, backend
    )
    assert np.abs(paths.x * np.exp(times) - 1).max() < 20 * rtol


def after_a_constant_history(r, tau):
    """x(2 tau), by the method of steps."""
    slope = -r * np.sin(1.5)
    at_tau = 0.5 + slope * tau
    return at_tau + r * (np.cos(3 * at_tau) - np.cos(1.5)) / (3 * slope)


def after_an_onset(r, tau):
    """x(2 tau): exponential growth, and then logistic."""
    at_tau = 0.2 * np.exp(0.3 * tau)
    return 1 / (1 + (1 / at_tau - 1) * np.exp(-r * tau))


@both_backends
@pytest.mark.parametrize(
    "model, exact, error",
    [
        (inline({"x": "-r*sin(3*x(t - tau))"}, {"x": 0.5}), after_a_constant_history, 3e-3),
        (inline({"x": "x*if(t > tau, r*(1 - x), 0.3)"}, {"x": 0.2}), after_an_onset, 1e-5),
    ],
)
def test_no_step_after_an_exact_one_passes_by_accident(model, exact, error, backend):
    """Exact steps grow without limit. Kept up past their piece, they err in a few cells."""
    grid = {"r": span(1, 8, 20_000)}
    spec = {"model": model, "parameters": {"tau": 1}, "grid": grid, "solver": {"rtol": 1e-5}}
    paths = lagsweep.simulate(spec, [2], backend)
    np.testing.assert_allclose(paths.x[:, 0], exact(paths.r.values, 1), rtol=0, atol=error)


@both_backends
def test_a_tiny_delay_costs_little_more_than_none(backend):
    steps = [
        lagsweep.simulate(
            {"model": "maturation", "parameters": {"tau": tau}}, [1000], backend
        ).steps
        for tau in (0, 1e-9)
    ]
    assert steps[1] < 1.2 * steps[0]


@both_backends
def test_steps_longer_than_their_delay_are_seldom_repeated(backend):
    equations = {"u": "u*(1 - u - v(t - 0.7))", "v": "v*(u(t - 0.5) - 0.4 - 0.3*v)"}
    problem = load({"model": inline(equations, {"u": 0.5, "v": 0.2}), "solver": {"rtol": 1e-6}})
    cells = np.arange(1)
    times = []
    with np.errstate(all="ignore"):
        batch = Batch(start_integrator(problem, choose_backend(backend)), problem.cells(cells))
        batch.advance(cells, t_stop=30)
        first = batch.steps(cells)[0]
        for _ in range(50):
            batch.advance(cells, steps=1)  # until one is accepted
            times.append(batch.time(cells)[0])
    assert np.median(np.diff(times)) > 0.7
    assert batch.steps(cells)[0] - first < 1.5 * len(times)


def test_an_ordinary_equation_matches_scipy():
    def rates(t, y):
        u, v = y
        eaten = 0.5 * u * v / (1 + 0.6 * u)
        return [0.05 * u / (1 + 10 * v) - 0.01 * u - 0.01 * u * u - eaten, 0.4 * eaten - 0.05 * v]

    times = np.linspace(0, 1000, 50)
    expected = solve_ivp(rates, (0, 1000), [0.3, 0.05], "DOP853", times, rtol=1e-12, atol=1e-14).y
    np.testing.assert_allclose(
        lagsweep.simulate("fear-holling2", times).to_dataarray(), expected, rtol=2e-5
    )


@pytest.mark.parametrize(
    "model, grid, t_end",
    [
        ("digestion-holling2", {"k": [0, 1], "tau": [0, 0.3, 120]}, 400),
        ("refuge", {"theta": [0.7, 6.5]}, 200),
        ("adaptive-defence-full", {"k": [16, 19]}, 4),
        ("two-patch", {}, 10),
    ],
)
def test_native_and_numpy_agree_on_paths(model, grid, t_end):
    spec, times = (
        {"model": model, "grid": grid, "solver": {"rtol": 1e-9}},
        np.linspace(0, t_end, 40),
    )
    native, reference = (
        lagsweep.simulate(spec, times, name).to_dataarray() for name in ("native", "numpy")
    )
    np.testing.assert_allclose(native, reference, rtol=1e-6)


@pytest.mark.parametrize(
    "grid, measure",
    [
        ({"k": [0.2, 1.8, 4], "tau": [60]}, []),
        pytest.param({"k": span(0.2, 4, 6), "tau": [0, 50, 120]}, "peaks", marks=pytest.mark.slow),
    ],
)
def test_native_and_numpy_agree_on_cubes(grid, measure):
    spec = {"grid": grid | {"r0": [0.005, 0.03]}, "measure": measure}
    native, reference = (
        sweep("digestion-holling2", backend=name, **spec) for name in ("native", "numpy")
    )
    assert set(np.unique(native.regime)) == {0, 1, 2, 3}
    assert reference.attrs["backend"] == "numpy"
    for name in set(native.data_vars) - {"t_end"}:
        np.testing.assert_allclose(native[name], reference[name], rtol=2e-4, err_msg=name)


def test_memory_does_not_grow_with_the_horizon():
    problem = load({"model": "mackey-glass"})
    with np.errstate(all="ignore"):
        batch = Batch(
            start_integrator(problem, choose_backend("native")), problem.cells(np.arange(1))
        )
    batch.advance(np.arange(1), steps=2000)
    size = batch.history_bytes
    batch.advance(np.arange(1), steps=200_000)
    assert batch.history_bytes == size


def test_a_long_delay_grows_its_buffer_and_keeps_its_history():
    lag = 200.5 * np.pi
    model = inline({"x": f"-x(t - {lag})"}, {"x": "cos(t)"})
    paths = lagsweep.simulate({"model": model}, [2.1 * lag])
    assert paths.steps > 2000
    assert float(paths.x[0]) == pytest.approx(np.cos(2.1 * lag), abs=0.05)


def test_a_failing_path_is_nan_with_a_warning():
    spec = {"model": inline({"x": "a*x^2"}, {"x": 1}), "grid": {"a": [0.1, 1]}}
    with pytest.warns(RuntimeWarning, match="1 of 2 cells"):
        paths = lagsweep.simulate(spec, [0.5, 2])
    np.testing.assert_allclose(paths.x, [[1 / 0.95, 1.25], [2, np.nan]], rtol=1e-6)
