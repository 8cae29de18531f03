"""gamma_delay(), from its text to paths, labels and bifurcations."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import gammainc
from scipy.stats import gamma

import lagsweep
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.loading import load
from tests.kernels.integrate.test_cuda import assert_like_native, label
from tests.support.cells import inline, labels, reasons, sweep
from tests.support.host_cupy import HostCupy

slow = pytest.mark.slow
MEMORY = inline({"x": "r*x*(1 - gamma_delay(x, tau, k))"}, {"x": 0.5}, prey=["x"])
MEMORY |= {"parameters": {"r": 3.6, "tau": 1, "k": 2.5}}
# Its kernel is infinite at zero, and its rightmost root is 0.21.
SINGULAR = {"x": "-0.79*x + 1.1*gamma_delay(x, 0.5, 0.5)"}


def hopf_point(shape):
    """r and the frequency, for a mean of one."""
    angle = np.pi / (2 * shape)
    frequency = shape * np.tan(angle)
    return frequency / np.cos(angle) ** shape, frequency


def path(model, times, backend="native", **spec):
    return lagsweep.simulate({"model": model, **spec}, times, backend).x.values


@pytest.fixture(scope="module")
def cube():
    return sweep(MEMORY, grid={"k": [2, 2.5], "r": [2, 3.6, 5]})


def test_labels_and_cycles(cube):
    assert labels(cube) == [["steady"] * 2 + ["oscillatory"], ["steady"] + ["oscillatory"] * 2]
    assert cube.state.values.tolist() == ["x"]
    cycles = {
        (2, 5): [3.4273393, 0.03804548, 4.1048620],  # from the chain, by DOP853
        (2.5, 3.6): [3.64501456, 0.10542414, 3.13799198],  # by Fourier collocation
    }
    for (k, r), expected in cycles.items():
        cell = cube.sel(k=k, r=r, state="x")
        assert [cell.period, cell.minimum, cell.maximum] == pytest.approx(expected, rel=1e-6)


def test_roots_solve_the_exact_equation(cube):
    z = cube.growth_rate + 1j * cube.frequency
    assert np.abs(z + cube.r * (1 + z / cube.k) ** -cube.k).max() < 1e-12


def test_hopf_points():
    table = lagsweep.boundaries({"model": MEMORY, "grid": {"k": [2, 2.5], "r": [2, 3.6, 5]}}, "r")
    assert table.kind.tolist() == ["hopf", "hopf"]
    expected = hopf_point(np.array([2, 2.5]))
    assert pytest.approx(np.array(expected), rel=1e-11) == table[["r", "frequency"]].values.T
    assert table.criticality.tolist() == ["supercritical"] * 2


def test_a_cell_does_not_depend_on_its_grid(cube):
    alone = sweep(MEMORY, grid={"k": [2.5], "r": [3.6]})
    assert alone.equals(cube.sel(k=[2.5], r=[3.6]))


@pytest.mark.parametrize(
    "rtol", [pytest.param(1e-4, marks=slow), 1e-7, pytest.param(1e-10, marks=slow)]
)
def test_a_kernel_that_is_infinite_at_zero(rtol):
    found = path(inline(SINGULAR, {"x": 1}), [1, 5], solver={"rtol": rtol})
    assert found == pytest.approx([1.28071104252, 2.98494100786], rel=rtol)  # by Laplace inversion


def test_an_exponential_history_goes_on_as_itself():
    times = np.array([1e-3, 0.5])
    found = path(inline(SINGULAR, {"x": "exp(0.21*t)"}), times)
    assert found == pytest.approx(np.exp(0.21 * times), rel=1e-7)


@pytest.mark.parametrize("shape", [pytest.param(0.4, marks=slow), 3, pytest.param(3.7, marks=slow)])
@pytest.mark.parametrize(
    ("history", "function", "points"),
    [
        ("2 + cos(3*t)", lambda t: 2 + np.cos(3 * t), []),
        ("exp(-((t + 2.3)/0.01)^2)", lambda t: np.exp(-(((t + 2.3) / 0.01) ** 2)), [2.2, 2.3, 2.4]),
        ("t > -1.5", lambda t: t > -1.5, [1.5]),
    ],
)
def test_the_start_weighs_the_whole_history(shape, history, function, points):
    """With y = 0 after time zero, x gains what the kernel has yet to bring of its history."""
    model = inline(
        {"x": "gamma_delay(y, 2, k) - gamma_delay(y, 0, k)", "y": 0}, {"x": 0, "y": history}
    )
    model["initial"] = {"y": 0}
    found = path(
        model,
        [0.25],
        "native" if shape % 1 else "numpy",
        parameters={"k": shape},
        solver={"rtol": 1e-6},
    )

    def brought(ago):
        return function(-ago) * np.diff(gamma.cdf([ago, ago + 0.25], shape, scale=2 / shape))[0]

    expected = quad(brought, 0, 150, points=[*points, 10], limit=500, epsabs=1e-12)[0]
    # The tolerance is a share of the input, and the pulse has an area of 0.018.
    assert found == pytest.approx([expected], rel=2e-6, abs=1e-8)


def test_a_history_that_outgrows_the_kernel_fails_its_cell():
    model = inline({"x": "-gamma_delay(x, 1, 1)"}, {"x": "exp(-c*t)"})
    found = path(model, [1e-9], "numpy", grid={"c": [0.5, 1.5]})
    assert np.isfinite(found).ravel().tolist() == [True, False]


@pytest.mark.parametrize(
    ("rate", "more", "words"),
    [
        ("gamma_delay(x, 1)", {}, "gamma_delay.expression, mean, shape"),
        ("gamma_delay(x, -1, 2)", {}, "mean .* is -1"),
        ("gamma_delay(x, 1, 0)", {}, "shape .* is 0"),
        ("gamma_delay(x, 1, 1e4)", {}, "at most 200"),
        ("gamma_delay(x, x, 2)", {}, "a state cannot appear in the mean"),
        ("gamma_delay(x, 1, t)", {}, "`t` cannot appear"),
        ("gamma_delay(x'(t - 1), 1, 2)", {}, "past derivative cannot"),
        ("gamma_delay(gamma_delay(x, 1, 2), 1, 2)", {}, "another kernel"),
        ("integral(gamma_delay(x, 1, 2), 1)", {}, "an integral"),
        ("x(t - gamma_delay(x, 1, 2))", {}, "within a lag"),
        ("g(t - x)", {"definitions": {"g": "gamma_delay(x, 1, 2)"}}, "only a constant lag"),
        ("-x", {"initial": {"x": "gamma_delay(x, 1, 2)"}}, "cannot appear in an initial value"),
        ("sin(gamma_delay(x, 1, 2) - x)", {"angles": ["x"]}, "cannot average the angle"),
    ],
)
def test_refusals(rate, more, words):
    with pytest.raises(SpecError, match=words):
        load({"model": inline({"x": rate}, {"x": 1}, **more)})


def test_a_spatial_model_is_refused():
    with pytest.raises(SpecError, match="without space"):
        load({"model": inline({"u": "gamma_delay(u, 1, 2)"}, {"u": 1}, space={"length": 1})})


def test_spellings():
    assert load({"model": inline({"x": "gamma_delay(x,1,2)"}, {"x": 1})}).system.gamma_delays
    own = inline({"gamma_delay": "-gamma_delay(t - 1)"}, {"gamma_delay": 1})
    assert not load({"model": own}).system.gamma_delays


@slow
def test_means_from_zero_and_shapes_up_to_one():
    cube = sweep(MEMORY, {"r": 3}, grid={"k": [0.5, 1], "tau": [0, 1e-6, 1]})
    assert labels(cube) == [["steady"] * 3] * 2
    assert cube.growth_rate.values[:, :2] == pytest.approx(-3, rel=1e-5)
    z = (cube.growth_rate + 1j * cube.frequency).sel(tau=1)
    assert np.abs(z + 3 * (1 + z / cube.k) ** -cube.k).max() < 1e-12


@slow
def test_a_kernel_on_no_loop_adds_no_root_and_a_fractional_one_ends_at_its_branch_point():
    model = inline({"x": "-5*x + (a + x)*gamma_delay(x, 1, k)"}, {"x": 0.5})
    cube = sweep(model, grid={"a": [0, -0.1], "k": [1, 0.5]})
    assert labels(cube) == [["steady"] * 2] * 2
    expected = [[-5, -5], [-3 + np.sqrt(3.9), -0.5]]
    assert cube.growth_rate.values == pytest.approx(np.array(expected), rel=1e-9)


@slow
def test_what_is_in_the_kernel_counts_towards_a_conserved_total():
    equations = {"x": "gamma_delay(y, 3, k) - b*x*y", "y": "b*x*y - y"}
    model = inline(equations, {"x": 1, "y": "0.2*exp(t)"}, prey=["x"], predators=["y"])
    spec = {"model": model, "grid": {"k": [1.5], "b": [0.5, 1]}}
    in_kernel = 0.2 * (1 - 3**-1.5)
    total = 1.2 + in_kernel
    cube = lagsweep.run(spec, workers=1).isel(k=0)
    assert labels(cube) == ["predator_free", "steady"]
    expected = [[total, 0], [1, (total - 1) / 4]]
    assert cube.equilibrium.values == pytest.approx(np.array(expected), rel=1e-9)
    assert lagsweep.boundaries(spec, "b").b.tolist() == pytest.approx([1 / total], rel=1e-7)


@slow
def test_a_season():
    """The predator's threshold, against its growth when rare along the chain written out."""
    equations = {"x": "x*(1 + 0.8*cos(2*pi*t/5) - x - y)", "y": "c*gamma_delay(x*y, 1, 2) - 0.5*y"}
    model = inline(equations, {"x": 1, "y": 0.1}, prey=["x"], predators=["y"])

    def rates(t, state, c):
        x, y, first, second = state
        season = x * (1 + 0.8 * np.cos(2 * np.pi * t / 5) - x)
        return [season, c * second - 0.5 * y, 2 * (x * y - first), 2 * (first - second)]

    def invasion(c):
        y = solve_ivp(
            rates, (0, 105), [1, 1, 1, 1], "DOP853", [100, 105], args=(c,), rtol=1e-11, atol=0
        ).y
        return np.log(y[1, 1] / y[1, 0])

    spec = {"model": model, "grid": {"c": [0.4, 0.7]}}
    cube = lagsweep.run(spec, workers=1)
    assert labels(cube) == ["predator_free", "oscillatory"]
    assert cube.subharmonic.values.tolist() == [1, 1]
    threshold = brentq(invasion, 0.4, 0.7)
    assert lagsweep.boundaries(spec).c.tolist() == pytest.approx([threshold], rel=1e-6)


@slow
def test_a_switch_and_an_event_within_the_kernel():
    equations = {"x": "gamma_delay(y > 1, 2, k)", "y": 0}
    model = inline(equations, {"x": 0, "y": 0}, events=[{"at": 1, "set": {"y": 2}}])
    shape = np.array([[0.5], [2.5]])
    since = np.array([0.01, 3])
    found = path(model, 1 + since, grid={"k": shape.ravel()})
    scaled = since * shape / 2
    expected = since * gammainc(shape, scaled) - 2 * gammainc(shape + 1, scaled)
    assert found == pytest.approx(expected, rel=1e-7, abs=1e-7)


@slow
def test_a_switch_on_the_kernel_has_labels_that_verify():
    model = inline({"x": "2*(gamma_delay(x, 1.5, 3.5) < h) - x"}, {"x": 0.5})
    cube = sweep(model, grid={"h": [0.8, 2.5]})
    assert labels(cube) == ["oscillatory", "steady"]
    assert lagsweep.verify(cube).agrees.all()


@slow
def test_verify_agrees_and_catches_a_wrong_period(cube):
    assert lagsweep.verify(cube).agrees.tolist() == [True] * 6
    wrong = cube.sel(k=[2.5], r=[3.6]).copy(deep=True)
    wrong["period"] *= 1.01
    assert lagsweep.verify(wrong).agrees.tolist() == [False]


@slow
def test_measures(cube):
    measured = sweep(MEMORY, grid={"r": [2, 3.6]}, measure=["lyapunov", "peaks"])
    expected = [float(cube.growth_rate.sel(k=2.5, r=2)), 0]
    assert measured.lyapunov.values == pytest.approx(expected, rel=1e-10, abs=1e-6)
    assert measured.peaks.values[1] == pytest.approx(np.full((1, 32), 3.13799198), rel=1e-5)


@slow
def test_outputs_follow_the_models_own_states():
    cube = sweep(MEMORY | {"outputs": {"twice": "2*x"}}, grid={"k": [2], "r": [2, 5]})
    assert cube.state.values.tolist() == ["x", "twice"]
    expected = np.array([[1, 2], [4.104862, 8.209724]])
    assert cube.maximum.values[0] == pytest.approx(expected, rel=1e-6)


@slow
def test_with_a_moving_lag_and_a_past_derivative():
    rate = "x*(1 - gamma_delay(x(t - 0.4*x/(1 + x)), 1, 2.5) - 0.1*x'(t - 1))"
    cube = sweep(inline({"x": rate}, {"x": 0.8}, prey=["x"]))
    assert labels(cube) == "steady"
    z = complex(cube.growth_rate, cube.frequency)
    assert abs(z + np.exp(-0.2 * z) * (1 + z / 2.5) ** -2.5 + 0.1 * z * np.exp(-z)) < 1e-11


@slow
def test_so_near_a_boundary_no_label_contradicts_the_exact_root():
    r = hopf_point(2.5)[0] * (1 + np.array([-1e-9, -1e-11, 1e-11, 1e-9]))
    cube = sweep(MEMORY, grid={"r": r}, solver={"rtol": 1e-4})
    assert "oscillatory" not in labels(cube)[:2] and "steady" not in labels(cube)[2:]
    assert set(reasons(cube)) <= {"none", "on_boundary", "max_steps"}
    assert np.sign(cube.growth_rate.values).tolist() == [-1, -1, 1, 1]


@slow
@pytest.mark.parametrize(("along", "values"), [("r", [2, 3.6]), ("k", [1.8, 2.5]), ("tau", [0, 1])])
def test_branches(along, values):
    expected = {
        "r": hopf_point(2.5)[0],
        "k": brentq(lambda k: hopf_point(k)[0] - 3.6, 2, 3),
        "tau": hopf_point(2.5)[0] / 3.6,
    }[along]
    spec = {"model": MEMORY, "grid": {along: values}}
    table = lagsweep.branches(spec, workers=1)
    assert not table.attrs["notes"]
    assert [name for name in table if name.startswith("min_")] == ["min_x"]
    hopf = table[table.event == "hopf"]
    assert hopf[along].tolist() == pytest.approx([expected], rel=1e-7)
    (cycle,) = table[(table.type == "cycle") & (table[along] == values[1])].itertuples()
    assert cycle.stable
    expected_cycle = [3.64501456, 0.10542414, 3.13799198]
    assert [cycle.period, cycle.min_x, cycle.max_x] == pytest.approx(expected_cycle, rel=1e-6)
    crossings = lagsweep.boundaries(spec, workers=1)
    assert crossings[along].tolist() == pytest.approx([expected], rel=1e-10)
    assert crossings.first_lyapunov.values == pytest.approx(hopf.first_lyapunov.values, rel=1e-5)


@slow
def test_the_hopf_curve_passes_through_whole_shapes():
    table = lagsweep.curves({"model": MEMORY, "grid": {"r": [2, 3.2], "k": [2.5, 4]}}, workers=1)
    assert set(table.kind) == {"hopf"}
    assert [table.k.min(), table.k.max()] == [2.5, 4]
    assert table.r.values == pytest.approx(hopf_point(table.k.values)[0], rel=1e-7)


def test_too_wide_a_range_of_shapes_is_not_followed():
    with pytest.raises(SpecError, match="narrower range"):
        lagsweep.branches({"model": MEMORY, "grid": {"k": [0.5, 50]}}, workers=1)


@slow
def test_the_backends_agree(cube):
    spec = {"model": MEMORY, "grid": {"k": [2, 2.5], "r": [2, 3.6, 5]}}
    assert_like_native(label(spec, CudaBackend(HostCupy())), spec)
    reference = sweep(MEMORY, backend="numpy", grid={"k": [2.5], "r": [2]})
    assert labels(reference) == [["steady"]]
    assert reference.growth_rate.item() == pytest.approx(cube.growth_rate[1, 0].item(), rel=1e-12)
