"""The accessor: selections, exports and figures; and the commands built on it."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from matplotlib.collections import LineCollection
from typer.testing import CliRunner

import lagsweep
from lagsweep.cli import app, painting
from lagsweep.reproduce.papers import load_paper, paper_names
from lagsweep.schemas.problems.loading import load
from tests.support.cells import span, sweep


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    grid = {"k": span(0, 4, 9), "tau": span(1, 100, 5, "log"), "r0": [0.005, 0.03]}
    path = tmp_path_factory.mktemp("figures") / "map.zarr"
    lagsweep.run({"model": "digestion-holling2", "grid": grid, "measure": "peaks"}, path)
    return path


@pytest.fixture
def cube(store):
    yield lagsweep.open(store)
    plt.close("all")


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize("imports", ["lagsweep, xarray", "xarray, lagsweep"])
def test_the_accessor_is_there_in_either_order_of_import(imports):
    assert (
        subprocess.run(
            [sys.executable, "-c", f"import {imports}; xarray.Dataset.lagsweep"]
        ).returncode
        == 0
    )


def test_where_and_summary(cube):
    summary = cube.lagsweep.summary()
    assert summary.cells.sum() == 90 and summary.cells["extinction"] == 45
    assert (
        int(cube.lagsweep.where("oscillatory").period.count()) == summary.cells["oscillatory"] > 0
    )
    with pytest.raises(lagsweep.SpecError, match="Did you mean `steady`"):
        cube.lagsweep.where("stedy")


def test_exports(cube, store, tmp_path):
    command("export", store, "-o", tmp_path / "map.csv")
    table = pd.read_csv(tmp_path / "map.csv").set_index(["k", "tau", "r0"])
    assert table.loc[(4, 1, 0.03), ["regime", "mean_u"]].tolist() == [
        "predator_free",
        pytest.approx(2),
    ]
    command("export", store, "-o", tmp_path / "map.nc")
    assert xr.load_dataset(tmp_path / "map.nc").drop_vars("state").equals(cube.drop_vars("state"))


def test_the_regime_map_has_panels_symbols_and_exact_curves(cube):
    empty, full = cube.lagsweep.plot_regimes()
    assert (full.get_xlabel(), empty.get_ylabel(), full.get_yscale()) == ("$k$", "$τ$", "log")
    assert full.get_title() == "(b) $r_{0}$ = 0.03"
    np.testing.assert_array_equal(full.collections[0].get_array(), cube.regime.sel(r0=0.03).T)
    curves = [
        np.concatenate(c.get_segments()) for c in full.collections if isinstance(c, LineCollection)
    ]
    assert len(curves) == 2 and any(np.allclose(curve[:, 0], 2.636363636) for curve in curves)
    assert any(np.isclose(curve, [1, 33.27610735]).all(axis=1).any() for curve in curves)


@pytest.mark.parametrize("painter", ["works", "dies"])
def test_a_painter_in_another_process_draws_the_same_map(store, tmp_path, monkeypatch, painter):
    with painting.painting(tmp_path / "here.png", cores=1) as draw:
        draw(str(store))
    if painter == "works":
        monkeypatch.delattr(painting, "_draw_here")
    with painting.painting(tmp_path / "apart.png", cores=2) as draw:
        if painter == "dies":
            children = psutil.Process().children()
            next(c for c in children if "lagsweep.plots.painter" in c.cmdline()).kill()
        draw(str(store))
    assert (tmp_path / "apart.png").read_bytes() == (tmp_path / "here.png").read_bytes()


def test_each_panel_has_the_curves_that_it_has_alone(cube):
    def curves(ax):
        lines = [c for c in ax.collections if isinstance(c, LineCollection)]
        return [np.unique(np.concatenate(c.get_segments()).round(6), axis=0) for c in lines]

    # The panels run along the grid's first axis here.
    panels = cube.isel(k=[1, 2]).lagsweep.plot_regimes(across="r0", up="tau")
    for ax, k in zip(panels, cube.k.values[1:3], strict=True):
        alone = curves(cube.lagsweep.plot_regimes(across="r0", up="tau", k=k))
        assert alone
        np.testing.assert_equal(curves(ax), alone)


def test_bistable_cells_are_hatched():
    ax = sweep("maturation", grid={"k": [70, 90], "tau": [0.3, 20]}).lagsweep.plot_regimes(
        boundaries=False
    )
    assert ax.collections[1].hatches == ["////"]
    assert "bistable" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_figures_show_the_cubes_numbers(cube):
    line, cell = {"r0": 0.03, "tau": 100}, cube.sel(k=0.5, tau=100, r0=0.03)
    ax = cube.lagsweep.plot_period(r0=0.03, across="tau")
    np.testing.assert_array_equal(ax.collections[0].get_array().data, cube.period.sel(r0=0.03))
    assert cube.lagsweep.plot_bifurcation("v", **line).lines[3].get_ydata()[1] == cell.maximum[1]
    assert cube.lagsweep.plot_orbits(**line).collections[0].get_offsets().shape == (9 * 32, 2)
    for path in (
        cell.lagsweep.plot_series().lines[0].get_ydata(),
        cell.lagsweep.plot_phase().lines[0].get_xdata(),
    ):
        assert path[1500:].max() == pytest.approx(float(cell.maximum[0]), rel=1e-3)
    with pytest.raises(lagsweep.SpecError, match="needs one value of `tau`"):
        cube.lagsweep.plot_series(k=1)


def test_spatial_figures():
    cube = sweep("taxis-ratio")
    np.testing.assert_array_equal(
        cube.lagsweep.plot_profile().lines[0].get_ydata(), cube.profile[0]
    )
    assert cube.lagsweep.plot_dispersion().lines[2].get_ydata()[1] == pytest.approx(0.0289622044)
    np.testing.assert_allclose(
        cube.lagsweep.plot_spacetime().collections[0].get_array()[-1], cube.profile[0], rtol=1e-3
    )


@pytest.mark.parametrize(
    "suffix, start", [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_the_plot_command(store, tmp_path, suffix, start):
    command(
        "plot",
        store,
        "--kind",
        "amplitude",
        "--state",
        "v",
        "--at",
        "r₀=0.03",
        "-o",
        tmp_path / f"a.{suffix}",
    )
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)


def test_simulate_check_and_models_commands(tmp_path):
    assert command("simulate", "hutchinson", "--t-end", 1, "--samples", 2).startswith(
        "time,x\n0.0,0.3\n1.0,"
    )
    (tmp_path / "a.yaml").write_text("model: refuge\ngrid: {m: {start: 0, stop: 1, num: 1000}}")
    assert "Cells: 1,000\nCube: 118.0 kB" in command("check", tmp_path / "a.yaml", "--no-estimate")
    assert "mackey-glass" in command("models")


def test_reproduce_lists_five_publications_whose_specs_are_sound():
    assert len(command("reproduce").splitlines()) == 5
    for name in paper_names():
        assert all(load(example.spec).n_cells for example in load_paper(name).examples.values())
