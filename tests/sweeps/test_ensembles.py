"""Sweeps with noise: their specs and files, their workers and devices, their checks and figures."""

import json
import sys

import numpy as np
import pytest
import xarray as xr

import lagsweep
from lagsweep.schemas.cube import Regime
from tests.support.cells import inline
from tests.support.devices import attach  # noqa: F401
from tests.support.emulator.modules import PtxModule, SourceModule
from tests.support.noisy import FEAR, LOGISTIC, PASSAGE, ensemble
from tests.support.processes import Process, cli, until

RISK = {"model": FEAR, "grid": {"c": [0.3, 0.8, 1.2], "rho": [0, 0.5]}}
RISK["ensemble"] = {"replicates": 64, "t_end": 150, "thresholds": {"v": 0.05}}


@pytest.fixture(scope="module")
def risk():
    return lagsweep.run(RISK, workers=1)


def assert_same_bits(found, expected):
    xr.testing.assert_equal(found.load(), expected.load())


@pytest.mark.parametrize(
    "model, spec, words",
    [
        ({}, {"ensemble": {}}, "ensemble.t_end: .*horizon"),
        ({}, {"ensemble": {"t_end": 5, "burn_in": 5}}, "ensemble.burn_in"),
        ({}, {"ensemble": {"t_end": 5, "dt": 1}}, "Give it as `step`"),
        ({}, {"ensemble": {"t_end": 5, "thresholds": {"y": 1}}}, "unknown state `y`"),
        ({}, {"ensemble": {"t_end": 5, "thresholds": {"x": -1}}}, "outside the bounds"),
        ({}, {"measure": "peaks"}, "measure: models with noise"),
        ({"noise": {}}, {}, "ensemble: this model has no noise"),
        ({"noise": {"y": 1}}, {}, "noise.y: unknown state"),
        ({"noise": {"x": {"B": "sigma*x"}}}, {}, "noise.x.B, column 1: unknown name `sigma`"),
        ({"noise": {"x": "x(t - x)"}}, {}, "noise.x: with noise, delays are constant"),
        ({"equations": {"x": "-x'(t - 1)"}}, {}, "equations.x: .*no past derivative"),
        (
            inline({"u": 0}, {"u": 1}, noise={"u": 1}, prey=[], space={"length": 1}),
            {},
            "spatial models cannot have noise",
        ),
        ({"events": {"when": "x > 1", "set": {"x": 0}}}, {}, "events.0.when"),
        ({"calculus": "levy"}, {}, "calculus"),
    ],
)
def test_refusals(model, spec, words):
    with pytest.raises(lagsweep.SpecError, match=words):
        lagsweep.run({"model": PASSAGE | model, "ensemble": {"t_end": 5}} | spec)


@pytest.mark.parametrize(
    "analysis", ["boundaries", "branches", "curves", "equilibria", "attractors"]
)
def test_analyses_without_noise_refuse_it(analysis):
    with pytest.raises(lagsweep.SpecError, match=f"noise: `{analysis}` is for models without"):
        getattr(lagsweep, analysis)(RISK)


def test_the_commands_show_the_noise_and_can_drop_it():
    shown = cli("check", "fear-noisy", "--set", "ensemble.t_end=50").stdout
    assert "dt + (sigma*u) dB_u" in shown and "Itô" in shown and "Time: " in shown
    assert "0.489244" in cli("equilibria", "fear-noisy", "--set", "noise=null").stdout


def test_a_cube_without_noise_has_neither_its_flags_nor_its_keys():
    cube = lagsweep.run("hutchinson", workers=1, audit=False)
    assert cube.regime.attrs["flag_meanings"].split()[-1] == "failed"
    assert not {"noise", "calculus", "ensemble"} & set(json.loads(cube.attrs["spec"])["model"])


def test_an_xppaut_file_with_wieners_and_a_random_start(tmp_path):
    text = "wiener w, w2\npar s=.5\nkick=s*w\nx'=-x+kick\ny'=y*(w2-0)\ny(0)=ran(2)\n@ total=7{}\n"
    (tmp_path / "a.ode").write_text(text.format(",meth=euler"))
    spec = {"model": tmp_path / "a.ode", "ensemble": {"replicates": 100_000}}
    assert lagsweep.check(spec).ensemble.t_end == 7
    paths = lagsweep.simulate(spec, [0, 1])
    assert paths.x.var("replicate")[1] == pytest.approx((1 - np.exp(-2)) / 8, rel=0.02)
    assert paths.y.var("replicate")[0] == pytest.approx(1 / 3, rel=0.02)
    assert paths.y.mean("replicate")[1] == pytest.approx(1, rel=0.02)
    (tmp_path / "a.ode").write_text(text.format(""))
    with pytest.warns(RuntimeWarning, match="Stratonovich"):
        assert lagsweep.simulate(spec, [1]).y.mean() == pytest.approx(np.exp(0.5), rel=0.02)


def test_a_random_start_without_an_ensemble_is_drawn_once(tmp_path):
    (tmp_path / "a.ode").write_text("x[1..2]'=-x[j]\nx[1..2](0)=ran(1)\n")
    start = lagsweep.simulate(tmp_path / "a.ode", [0])
    assert start.x1.dims == ("time",) and 0 < start.x2 < start.x1 < 1


def test_a_cell_does_not_depend_on_its_company_and_is_reused(risk):
    alone = lagsweep.run(RISK | {"grid": {"c": [0.8], "rho": [0.5]}}, workers=1)
    assert_same_bits(alone, risk.sel(c=[0.8], rho=[0.5]))
    assert_same_bits(again := lagsweep.run(RISK, workers=1, reuse=alone), risk)
    assert again.encoding["cells_reused"] == 1
    with pytest.warns(RuntimeWarning, match="ensemble.seed"):
        lagsweep.run(RISK | {"ensemble": RISK["ensemble"] | {"seed": 1}}, workers=1, reuse=alone)


def test_the_parts_of_a_cell_spread_over_workers_and_survive_a_kill(tmp_path):
    from distributed import Client, get_task_stream

    spec = {"model": LOGISTIC, "grid": {"s": [0.3, 0.6, 1.6], "tau": [1]}}
    spec["ensemble"] = {"replicates": 20_000, "t_end": 100}
    expected = lagsweep.run(spec, workers=1)
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        first = spec | {"grid": {"s": [0.3], "tau": [1]}}
        with get_task_stream(client) as stream:
            assert_same_bits(
                lagsweep.run(first, scheduler=client, audit=False), expected.isel(s=[0])
            )
        assert len({task["worker"] for task in stream.data}) == 2
    (tmp_path / "spec.json").write_text(json.dumps(spec))
    out = tmp_path / "cube.zarr"
    command = [sys.executable, "-m", "lagsweep", "run", tmp_path / "spec.json", "-o", out]
    with Process([*command, "--workers", "1"], tmp_path / "log") as process:
        until(lambda: (out / "regime" / "c").exists())
        process.kill()
    assert_same_bits(lagsweep.run(spec, out, workers=2), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed on Linux only")
@pytest.mark.parametrize("module", [SourceModule, PtxModule])
def test_a_device_gives_the_bits_of_native(module, attach):  # noqa: F811
    cupy = attach(module=module)
    settings = {"replicates": 40, "t_end": 20, "thresholds": {"v": 0.3}}
    found = ensemble(FEAR, {"c": [0.3, 0.8]}, "cuda", **settings)
    assert found.attrs["backend"] == "cuda" and cupy.launches
    assert_same_bits(found, ensemble(FEAR, {"c": [0.3, 0.8]}, **settings))


def test_a_device_that_errs_is_not_trusted(attach):  # noqa: F811
    attach(tamper=lambda code: code.replace("-2.0 * v_log", "-2.1 * v_log"))
    with pytest.raises(lagsweep.BackendError, match="disagrees with the CPU"):
        ensemble(FEAR, None, "cuda", t_end=10)


def test_the_audit_and_verify_agree_with_a_cube_and_find_a_wrong_one(risk):
    assert json.loads(risk.attrs["audit"])["agree"] == 1
    assert lagsweep.verify(risk).outcome.tolist() == ["agrees"] * 6
    wrong = risk.copy(deep=True)
    wrong["mean"][1, 0] *= 1.3
    wrong["regime"][0, 0] = Regime.FLUCTUATING
    details = lagsweep.verify(wrong).query("outcome == 'differs'").detail.tolist()
    assert [text[:12] for text in details] == ["regime is pr", "mean of u is"]


def test_figures(risk):
    cell = {"c": 1.2, "rho": 0}
    survival = risk.lagsweep.plot_survival(**cell).lines[0].get_ydata()
    lost = risk.loss_probability.sel(cell).sel(state="v").item()
    assert survival[0] == 1 and survival[-1] == pytest.approx(1 - lost, abs=0.25)
    heights, edges, _ = risk.lagsweep.plot_histogram("u", **cell).patches[0].get_data()
    mean = (heights * np.diff(edges) * (edges[1:] + edges[:-1]) / 2).sum()
    assert mean == pytest.approx(risk["mean"].sel(cell).sel(state="u").item(), rel=0.02)
    assert len(risk.lagsweep.plot_series(**cell)[0].lines) == 4
    assert len(lagsweep.simulate(RISK, np.arange(9)).lagsweep.plot_series("u", **cell).lines) == 4
    _, *curves = risk.lagsweep.plot_risk().collections
    assert any(np.allclose(np.vstack(one.get_segments())[:, 0], 0.45) for one in curves)
    assert risk.lagsweep.summary().cells["fluctuating"] == 4


def test_a_report(tmp_path):
    spec = RISK | {"grid": {"c": [0.3, 0.8]}}
    text = lagsweep.report(spec, tmp_path / "report", workers=1).read_text()
    assert "Not done" not in text and "<code>" not in text
    assert "Equilibria without noise" in text and "64 replicates of the Itô" in text
    assert (tmp_path / "report" / "survival.pdf").exists()
