"""Reaction and transport in one dimension."""

import numpy as np
import pytest

import lagsweep
from lagsweep.schemas.specs.catalog import catalog_model
from tests.support.cells import inline, labels, span, sweep
from tests.support.parameter_sets import SETS

both_backends = pytest.mark.parametrize("backend", ["native", "numpy"])
HOLLING, RATIO, BEDDINGTON = "taxis-holling2", "taxis-ratio", "taxis-beddington"
CASES = {
    "5.3": (HOLLING, {"alpha": 12}, 0.148640218, -0.00685596857, 0, None),
    "5.4": (HOLLING, {"alpha": 8}, 0.151760847, 0.00881660513, 1, (0.125592, 0.164958)),
    "5.5": (RATIO, SETS["R1"] | {"alpha": 12}, 0.241244278, -0.105899212, 0, None),
    "5.6": (
        RATIO,
        SETS["R1"] | {"alpha": 5.1571},
        0.241244278,
        0.226318764,
        4,
        (0.131698, 0.393015),
    ),
    "5.8": (RATIO, {"alpha": 0.3}, 0.425655535, -0.0679580088, 0, None),
    "5.9": (RATIO, {}, 0.200823634, 0.0289622044, 1, (0.063231, 0.393919)),
    "5.10": (RATIO, {"k0": 2}, 0.560675357, -0.136631219, 0, None),
    "5.11": (RATIO, SETS["R3"], 0.0338478659, 0.0513809900, 0, (0.00424982, 0.25425007)),
    "5.12": (BEDDINGTON, {"alpha": 0.1}, 7.89077364, -0.00615628472, 0, None),
    "5.13": (BEDDINGTON, {}, 8.43508210, 0.00420849413, 2, (5.131477, 11.628370)),
}


@pytest.mark.parametrize("figure", CASES)
def test_published_cases(figure):
    model, parameters, uniform, rate, mode, extremes = CASES[figure]
    cube = sweep(model, parameters).sel(state="u")
    assert labels(cube) == ("oscillatory" if figure == "5.11" else "steady")
    assert (bool(cube.patterned), int(cube["mode"]), bool(cube.resolved)) == (mode > 0, mode, True)
    np.testing.assert_allclose([cube.equilibrium, cube.growth_rate], [uniform, rate], rtol=1e-6)
    np.testing.assert_allclose([cube.minimum, cube.maximum], extremes or uniform, rtol=1e-4)
    np.testing.assert_allclose(cube.period, 47.970897 if figure == "5.11" else np.nan, rtol=1e-4)
    assert cube.minimum <= cube.profile.min() <= cube.profile.max() <= cube.maximum * 1.0001


@pytest.mark.parametrize(
    "model, parameters, along, ends, expected",
    [
        (HOLLING, {}, "alpha", (8, 12), {"turing": 8.98066989}),
        (RATIO, SETS["R1"], "alpha", (9.7, 12), {"turing": 9.85415217}),
        (RATIO, {}, "alpha", (0.3, 0.8), {"turing": 0.558102367}),
        (RATIO, {"k0": 2}, "alpha", (1, 3), {"turing": 2.66684857}),
        (RATIO, {}, "k0", (2, 8), {"turing": 5.7533427}),
        (RATIO, SETS["R3"], "alpha", (4, 7), {"turing": 5.58997521, "hopf": 6.14667714}),
        (RATIO, SETS["R3"], "k0", (6, 9), {"turing": 7.48047634, "hopf": 8.21770254}),
        (BEDDINGTON, {}, "alpha", (0.01, 0.1), {"turing": 0.0282448689}),
    ],
)
def test_published_thresholds(model, parameters, along, ends, expected):
    # These come from the equations and not from the mesh, so a coarse one serves for the labels.
    spec = {
        "model": model,
        "parameters": parameters,
        "grid": {along: ends},
        "space": {"points": 32},
    }
    table = lagsweep.boundaries(spec).query("kind != 'other'")
    assert dict(zip(table.kind, table[along], strict=True)) == pytest.approx(expected, rel=1e-7)


def test_linear_predation_forms_no_pattern():
    cube = sweep("taxis-linear", grid={"alpha": span(0, 20, 40), "k0": span(0, 10, 25)})
    assert (cube.regime == 2).all() and not cube.patterned.any() and (cube.growth_rate < 0).all()


def spreading(rate, history, flux="-dx(u)", points=32, length=2, **more):
    return inline(
        {"u": rate},
        {"u": history},
        flux={"u": flux},
        space={"length": length, "points": points},
        **more,
    )


@both_backends
def test_second_order_in_space(backend):
    def error(points):
        model = spreading(0, "2 + cos(pi*x/2)", points=points)
        paths = lagsweep.simulate({"model": model, "solver": {"rtol": 1e-9}}, [0.4], backend)
        return float(
            abs(paths.u - 2 - np.exp(-0.4 * np.pi**2 / 4) * np.cos(np.pi * paths.x / 2)).max()
        )

    assert np.log2(error(16) / error(32)) == pytest.approx(2, abs=0.02)


def test_second_order_with_taxis_and_reactions():
    def coarsened(points):
        spec = {"model": "taxis-ratio", "space": {"points": points}, "solver": {"rtol": 1e-9}}
        return lagsweep.simulate(spec, [100], "native").u.values.reshape(32, -1).mean(axis=1)

    coarse, middle, fine = map(coarsened, (32, 64, 128))
    assert np.log2(abs(coarse - middle).max() / abs(middle - fine).max()) == pytest.approx(
        2, abs=0.1
    )


@both_backends
def test_mass_is_conserved_without_reactions(backend):
    model = catalog_model(HOLLING).model_copy(update={"equations": {"u": 0.0, "v": 0.0}})
    spec = {"model": model, "history": {"u": "1 + x", "v": "exp(-x)"}, "space": {"points": 32}}
    paths = lagsweep.simulate(
        spec | {"solver": {"rtol": 1e-5}}, [0, 0.3, 30], backend
    ).to_dataarray()
    np.testing.assert_allclose(paths.mean("x") / paths.mean("x")[:, 0], 1, rtol=1e-11)
    assert abs(paths[0, 1] - paths[0, 0]).max() > 0.5


@pytest.mark.parametrize("backend, lags", [("native", [0, 1e-9, 0.05, 3, 60]), ("numpy", [0, 60])])
def test_a_uniform_history_reproduces_the_model_without_space(backend, lags):
    plain = catalog_model("digestion-holling2")
    spatial = plain.model_dump() | {
        "space": {"length": 3, "points": 4},
        "flux": {"u": "-dx(u)", "v": "-9*dx(v)"},
    }
    times, spec = np.linspace(0, 300, 20), {"grid": {"tau": lags}}
    expected = lagsweep.simulate(
        spec | {"model": plain, "solver": {"rtol": 1e-10}}, times
    ).to_dataarray()
    found = lagsweep.simulate(spec | {"model": spatial}, times, backend).to_dataarray()
    assert abs(found / expected - 1).max() < 1e-5


def test_delayed_diffusion_has_the_regimes_of_its_kinetics():
    plain = catalog_model("digestion-holling2")
    spatial = plain.model_dump() | {
        "space": {"length": 3, "points": 4},
        "flux": {"u": "-dx(u)", "v": "-9*dx(v)"},
    }
    grid = {"k": [0.5, 2, 3], "tau": [0, 60], "r0": [0.005, 0.03]}
    found, expected = sweep(spatial, grid=grid, history={"u": "1 + x/9"}), sweep(plain, grid=grid)
    assert labels(found) == labels(expected) and not found.patterned.any()
    for name in ("period", "maximum", "growth_rate"):
        np.testing.assert_allclose(found[name], expected[name], rtol=2e-4)


def test_a_uniform_state_with_a_growing_mode_is_not_at_rest():
    cube = sweep(RATIO, history={"u": 0.2, "v": 0.13}, space={"points": 32})
    assert (labels(cube), bool(cube.patterned)) == ("steady", True)


def test_the_length_can_be_an_axis():
    cube = sweep(RATIO, grid={"L": [0.5, 2.6602, 5.3204]}, space={"points": 32})
    assert cube["mode"].values.tolist()[:2] == [0, 1] and cube.patterned[2]
    assert 0.98 < cube.x[-1] < 1


def test_a_pattern_too_fine_for_the_mesh_gives_a_warning():
    with pytest.warns(RuntimeWarning, match="1 cells have a pattern too fine"):
        cube = sweep(RATIO, SETS["R1"] | {"alpha": 5.1571}, space={"points": 32}, grid={"L": [9]})
    assert not cube.resolved


def test_drift_against_a_closed_end_settles_on_the_exact_profile():
    cube = sweep(spreading(0, 1, "u - dx(u)", prey="u"))
    assert (labels(cube), bool(cube.patterned)) == ("steady", True)
    np.testing.assert_allclose(cube.profile[0], 2 * np.exp(cube.x) / np.expm1(2), rtol=1e-3)


def test_numpy_gives_the_same_cube():
    spec = {"grid": {"alpha": [0.3, 0.8]}, "space": {"points": 32}, "solver": {"rtol": 1e-5}}
    native, reference = (sweep(RATIO, backend=name, **spec) for name in ("native", "numpy"))
    for name in set(native.data_vars) - {"t_end"}:
        np.testing.assert_allclose(native[name], reference[name], rtol=1e-5, err_msg=name)
