"""Cells taken from an older cube, and the same sweep spelt otherwise."""

import json
import shlex
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import lagsweep
from lagsweep.cli import app
from lagsweep.schemas.cube import Regime
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.specs.catalog import catalog_model
from lagsweep.schemas.specs.model import Model
from lagsweep.sweeps.cubes.retrying import next_name
from lagsweep.sweeps.execution import shard
from lagsweep.sweeps.execution.sweep import Sweep
from tests.support.cells import inline, span
from tests.support.stores import contents

MODEL = "digestion-holling2"
OLD = {"model": MODEL, "grid": {"k": span(0, 3, 4), "tau": span(4, 60, 3)}}
EQUATIONS = catalog_model(MODEL).model_dump(exclude_defaults=True)


def run(spec, out=None, **options):
    return lagsweep.run(spec, out, workers=1, **options)


def bits(cube):
    return {name: (array.dims, array.values.tobytes()) for name, array in cube.items()}


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    path = tmp_path_factory.mktemp("reuse") / "old.zarr"
    run(OLD, path)
    return path


@pytest.fixture
def computed(monkeypatch):
    """The number of cells in each call of the kernels."""
    counts = []
    label = shard.label_safely

    def counting(problem, backend, parameters, *more):
        counts.append(parameters.shape[1])
        return label(problem, backend, parameters, *more)

    monkeypatch.setattr(shard, "label_safely", counting)
    return counts


@pytest.mark.parametrize(
    ("change", "shared"),
    [
        ({"grid": {"k": span(0, 3, 7), "tau": span(4, 60, 5)}}, 12),
        ({"grid": {"k": span(0, 5, 6), "tau": span(4, 88, 4)}}, 12),
        ({"grid": {"tau": [60, 5, 4], "k": [3, 0]}}, 4),
        ({"grid": {"k": [1, 2], "tau": [4], "r0": [0.03, 0.02]}}, 2),
        ({"grid": {"k": [1, 1.5, 2]}, "parameters": {"tau": 32}}, 2),
        ({"grid": {"k": [1, 2]}, "parameters": {"tau": "4*k"}}, 1),
        ({"grid": {}, "points": {"k": [3, 1, 0.5, 1], "tau": [4, 60, 4, 5]}}, 2),
        ({"grid": {}, "parameters": {"k": 1, "tau": 4}}, 1),
        ({"grid": {"k": [7], "tau": [4]}}, 0),
        ({"name": "again", "solver": {"max_steps": 1e7}}, 12),
    ],
)
def test_only_new_cells_are_computed_and_the_cube_is_a_fresh_one(old, computed, change, shared):
    before = contents(old)
    cube = run(OLD | change, reuse=old)
    assert (cube.encoding["cells_reused"], sum(computed)) == (shared, cube.regime.size - shared)
    fresh = run(OLD | change)
    assert cube.identical(fresh) and bits(cube) == bits(fresh)
    assert contents(old) == before


@pytest.mark.slow
def test_cells_are_found_across_chunks(tmp_path, computed):
    def spec(n):
        return {"model": MODEL, "grid": {"k": span(2, 3, n), "r0": span(0.002, 0.021, n)}}

    run(spec(50), tmp_path / "old.zarr")
    computed.clear()
    cube = run(spec(99), tmp_path / "new.zarr", reuse=tmp_path / "old.zarr")
    assert sum(computed) == 99**2 - 50**2
    assert bits(cube) == bits(run(spec(99)))
    far_apart = {"model": MODEL, "points": {"k": [3, 2], "r0": [0.002, 0.021]}}
    taken = run(far_apart, reuse=tmp_path / "old.zarr")
    assert taken.encoding["cells_reused"] == 2 and bits(taken) == bits(run(far_apart))


def test_values_are_the_same_within_a_part_in_1e12(old):
    values = [1 + 9e-13, 2 * (1 + 2e-12), 1e-300]
    cube = run(OLD | {"grid": {"k": values, "tau": [4]}}, reuse=old)
    assert cube.encoding["cells_reused"] == 1 and cube.k.values.tolist() == values


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"parameters": {"c1": 1.5}}, "differs in `c1`"),
        ({"history": {"u": 2}}, "differs in `history.u`"),
        ({"initial": {"u": 2}}, "differs in `initial.u`"),
        ({"model": EQUATIONS | {"predators": []}}, "differs in `predators`"),
        ({"model": EQUATIONS | {"equations": EQUATIONS["equations"] | {"v": "-v"}}}, "equations.v"),
        ({"solver": {"rtol": 1e-8}}, "`solver.rtol` is looser"),
        ({"solver": {"max_step": 5}}, "`solver.max_step` is looser"),
        ({"measure": ["peaks"]}, "has no `peaks`"),
    ],
)
def test_another_problem_gives_nothing_and_says_why(old, change, reason):
    sweep = Sweep(load(OLD | change), None, reuse=str(old))
    assert reason in sweep.warning and sweep.next_shard(1).reuse is None


def test_a_release_with_corrected_labels_gives_nothing(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[2] / "fixtures" / "format-1.zip") as archive:
        archive.extractall(tmp_path)
    spec = tmp_path / "spec.json"
    spec.write_text(lagsweep.open(tmp_path / "measures.zarr").spec)
    with pytest.warns(RuntimeWarning, match=r"release 0\.1\.0, whose labels"):
        cube = run(load(spec).as_dict() | {"measure": []}, reuse=tmp_path / "measures.zarr")
    assert cube.encoding["cells_reused"] == 0


def test_a_tighter_tolerance_serves_a_looser_one(old):
    cube = run(OLD | {"solver": {"rtol": 1e-6}}, reuse=old)
    assert bits(cube) == bits(lagsweep.open(old))


@pytest.mark.slow
def test_states_in_another_order_keep_their_figures(old):
    model = EQUATIONS | {"equations": dict(reversed(EQUATIONS["equations"].items()))}
    cube = run(OLD | {"model": model}, reuse=old)
    assert cube.state.values.tolist() == ["v", "u"]
    assert bits(cube.sel(state=["u", "v"])) == bits(lagsweep.open(old))


def test_a_selection_gives_only_its_own_cells(old):
    whole = lagsweep.open(old)
    n_steady = int((whole.regime == Regime.STEADY).sum())
    parts = {4: whole.sel(tau=4), 6: whole.isel(k=[3, 0]), n_steady: whole.lagsweep.where("steady")}
    for count, part in parts.items():
        cube = run(OLD, reuse=part)
        assert cube.encoding["cells_reused"] == count and bits(cube) == bits(whole)
    with pytest.warns(RuntimeWarning, match="`k` has been dropped or changed"):
        assert bits(run(OLD, reuse=whole.assign_coords(k=2 * whole.k))) == bits(whole)


def test_a_sample_gives_its_points(computed):
    sample = run({"model": MODEL, "samples": {"num": 6, "ranges": {"k": [0, 3], "tau": [1, 9]}}})
    points = {"k": [*sample.k.values[::-1], sample.k[0]], "tau": [*sample.tau.values[::-1], 5]}
    cube = run({"model": MODEL, "points": points}, reuse=sample)
    assert computed == [6, 1]
    assert bits(cube.isel(point=slice(5, None, -1))) == bits(sample)


def test_an_empty_cube_gives_no_pending_cell(tmp_path, old):
    Sweep(load(OLD), str(tmp_path / "begun.zarr"))
    cube = run(OLD, reuse=tmp_path / "begun.zarr")
    assert cube.encoding["cells_reused"] == 0 and bits(cube) == bits(lagsweep.open(old))


def test_the_printed_command_retries_only_the_undecided_cells(tmp_path, monkeypatch, computed, old):
    monkeypatch.chdir(tmp_path)
    settings = ["k={start: 0, stop: 3, num: 4}", "tau=[4, 32, 60]", "solver.max_steps=1200"]
    words = ["run", MODEL, "-o", "my map.zarr", *(f"--set={setting}" for setting in settings)]
    first = CliRunner().invoke(app, words, catch_exceptions=False).output
    short = lagsweep.open("my map.zarr").load()
    n_undecided = int((short.regime == Regime.UNDECIDED).sum())
    assert 1 < n_undecided < 12 and f"retry the {n_undecided} cells" in first

    second = CliRunner().invoke(app, shlex.split(first.splitlines()[-1])[1:]).output
    assert computed == [12, n_undecided]
    assert f"Reused: {12 - n_undecided} cells" in second and "To retry" not in second
    assert lagsweep.open("my map-retry.zarr").regime.equals(lagsweep.open(old).regime)
    # With the same budget they would only end alike.
    assert run(OLD | {"solver": {"max_steps": 1200}}, reuse=short).encoding["cells_reused"] == 12


def test_each_retry_has_a_name_of_its_own():
    names = ["s3://b/map/", "map-retry.zarr", "map-retry9.zarr"]
    expected = ["s3://b/map-retry.zarr", "map-retry2.zarr", "map-retry10.zarr"]
    assert list(map(next_name, names)) == expected


def test_bad_reuse_is_refused_before_anything_is_written(tmp_path, old):
    bad = {
        "no lagsweep cube here": tmp_path / "missing.zarr",
        "not a lagsweep cube": xr.Dataset(),
        "`int` is not a cube": 3,
    }
    for cause, reuse in bad.items():
        with pytest.raises(lagsweep.SpecError, match=f"^reuse: .*{cause}"):
            run(OLD, tmp_path / "new.zarr", reuse=reuse)
    assert not list(tmp_path.iterdir())
    with pytest.raises(lagsweep.SpecError, match=r"^reuse: .*Give `out` another path"):
        run(OLD, old, reuse=old)


def test_a_cube_that_vanishes_is_computed_instead(tmp_path, old):
    copy = shutil.copytree(old, tmp_path / "copy.zarr")
    sweep = Sweep(load(OLD), None, reuse=str(copy))
    shutil.rmtree(copy)
    report = shard.run_shard(sweep.next_shard(1), lambda: None)
    assert (report.reused, report.computed) == (0, 12) and "could not read" in report.warning


@pytest.mark.parametrize("kind", ["netcdf", "zip", "zipped folder"])
def test_exports_open_and_serve_as_cubes(tmp_path, old, kind):
    whole = lagsweep.open(old)
    path = tmp_path / "copy.zip"
    if kind == "netcdf":
        whole.lagsweep.to_netcdf(path := tmp_path / "copy.nc")
    else:
        folders = (old,) if kind == "zip" else (old.parent, old.name)
        shutil.make_archive(tmp_path / "copy", "zip", *folders)
    with lagsweep.open(path) as cube:
        assert cube.identical(whole) and bits(cube) == bits(whole)
        assert cube.lagsweep.summary().equals(whole.lagsweep.summary())
        cube.lagsweep.to_netcdf(tmp_path / "again.nc")
    assert run(OLD, reuse=path).encoding["cells_reused"] == 12
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(lagsweep.SpecError, match=r"(Download|Export) it again"):
        lagsweep.open(path)


def test_a_sweep_resumes_in_any_spelling(tmp_path, computed, old):
    copy = shutil.copytree(old, tmp_path / "copy.zarr")
    spaced = {state: f"( {text} )" for state, text in EQUATIONS["equations"].items()}
    grid = {"k": [0, "1", 2, np.nextafter(3, 4)], "τ": [4, 32, 60]}
    spec = {"model": EQUATIONS | {"equations": spaced}, "grid": grid, "name": "respelt"}
    assert run(spec | {"parameters": {"r0": "3/100"}}, copy).identical(lagsweep.open(old))
    assert not computed


def logistic(text="r*x*(1 - x(t - 1)/K) - a/(b*x)", **more):
    parameters = {"r": 1, "K": 2, "a": 3, "b": 4}
    return load({"model": inline({"x": text}, {"x": 1}, parameters=parameters, **more)})


def test_every_key_of_a_model_is_compared_unless_it_is_prose():
    """A key that this misses would let reuse take the cells of another model."""
    forced = {"equations": {"x": "sin(t) - sin(x)"}, "history": {"x": 1}, "parameters": {"a": 1}}
    spatial = {"equations": {"x_": "-x_"}, "history": {"x_": 1}, "space": {"length": 1}}
    changes = {
        "equations": {"x": "-x"},
        "parameters": {"a": 2},
        "prey": "x",
        "predators": "x",
        "bounds": {"x": [0, 2]},
        "history": {"x": 2},
        "initial": {"x": 2},
        "events": {"at": 1, "set": {"x": 0}},
        "angles": "x",
        "forcing_period": "4*pi",
        "outputs": {"y": "x"},
        "space": {"length": 1, "points": 8},
        "flux": {"x_": "-dx(x_)"},
    }
    for key, value in changes.items():
        model = spatial if key in ("space", "flux") else forced
        assert not load({"model": model}).same_sweep(load({"model": model | {key: value}})), key
    noisy = forced | {"history": {"x": "a"}, "noise": {"x": "x"}, "ensemble": {"t_end": 9}}
    with_noise = {
        "noise": {"x": 1},
        "calculus": "stratonovich",
        "draws": {"a": "uniform"},
        "ensemble": {"t_end": 9, "seed": 5},
    }
    for key, value in with_noise.items():
        assert not load({"model": noisy}).same_sweep(load({"model": noisy | {key: value}})), key
    written_out = {"definitions", "tables"}
    prose = {"name", "description", "citation", "meanings", "symbols", "units"}
    assert Model.model_fields.keys() == changes.keys() | with_noise.keys() | written_out | prose


def test_equations_are_compared_by_meaning():
    same = [
        logistic("r * x*(1.0-x(t-1)/K) − a/(b×x)"),
        logistic("-(a/x/b) + (1 - x(t - 2/2)/K)*(x*r)"),
        logistic("r*x*room - a/(b*x)", definitions={"room": "1 - x(t - 1)/K"}, name="mine"),
    ]
    assert [logistic().differences(other) for other in same] == [[], [], []]
    for text in (
        "r*x*(1 - x(t - 2)/K) - a/(b*x)",
        "r*x*(1 - x(t - 1)*K) - a/(b*x)",
        "r*x*(1 - x(t - 1)/K) - a/b*x",
        "r*x*(1 - x(t - 1)/K) + a/(b*x)",
        "r*x*(1 - x/K) - a/(b*x(t - 1))",
        "r*x*x*(1 - x(t - 1)/K) - a/(b*x)",
    ):
        assert logistic().differences(logistic(text)) == ["`equations.x`"]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"parameters": {"c1": 2}}, "`c1` (1 there, 2 here)"),
        ({"parameters": {"c1": "2*k"}}, "`c1` (1 there, tied to 2*k here)"),
        ({"solver": {"t_max": 5}}, "`solver.t_max` (not set there, 5.0 here)"),
        ({"measure": "peaks"}, "`measure` (none there, peaks here)"),
        ({"history": {"v": 2}}, "`history.v`"),
        ({"grid": dict(reversed(OLD["grid"].items()))}, "the order of the axes"),
        ({"grid": OLD["grid"] | {"tau": [4, 5, 60]}}, "the values of `tau`"),
        (
            {"grid": OLD["grid"] | {"tau": [4, 9]}},
            "`tau` (3 values from 4 to 60 there, 2 values from 4 to 9 here)",
        ),
    ],
)
def test_a_different_sweep_says_in_what(old, change, said):
    with pytest.raises(lagsweep.SpecError) as refusal:
        run(OLD | change, old)
    assert f"It differs in {said}. " in str(refusal.value)


def test_a_run_says_which_cells_no_budget_will_decide(tmp_path):
    model = {"equations": {"x": "x*(x - 1)"}, "history": {"x": "a"}}
    (tmp_path / "s.json").write_text(json.dumps({"model": model, "grid": {"a": [0.5, 1]}}))
    command = ["run", str(tmp_path / "s.json"), "-o", str(tmp_path / "s.zarr")]
    printed = CliRunner().invoke(app, command).stdout
    assert "1 undecided as `unstable_rest`" in printed and "move the history off" in printed
