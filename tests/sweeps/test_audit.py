"""Every run audits a sample of its stored cells."""

import json

import pytest
from typer.testing import CliRunner

import lagsweep
from lagsweep.cli import app
from lagsweep.kernels.classify.verdicts import Verdicts
from lagsweep.kernels.integrate.backends.compiler import Compiler
from lagsweep.schemas.cube import Regime
from tests.support.cells import inline, span
from tests.support.faults import scramble_parameters
from tests.support.routes import without_the_engine

HUTCHINSON = {
    "model": inline({"x": "r*x*(1 - x(t - tau))"}, {"x": 0.5}, prey="x"),
    "grid": {"r": span(0, 2, 21), "tau": span(0.5, 2, 20)},
}


def audit_of(cube):
    return json.loads(cube.attrs["audit"])


def test_a_right_cube_passes_alike_in_memory_on_disk_and_on_any_workers(tmp_path):
    audit = audit_of(lagsweep.run(HUTCHINSON, workers=1))
    assert audit["agree"] >= 5
    assert (audit["differ"], audit["cells"]) == (0, [])
    assert audit_of(lagsweep.run(HUTCHINSON, tmp_path / "map.zarr", workers=2)) == audit


def test_scrambled_parameters_are_reported_then_and_on_opening(monkeypatch, tmp_path):
    right = lagsweep.run(HUTCHINSON, workers=1)
    scramble_parameters(monkeypatch)
    with pytest.warns(RuntimeWarning, match=r"THE AUDIT DISAGREES .* at r = .*, tau = "):
        cube = lagsweep.run(HUTCHINSON, tmp_path / "map.zarr", workers=1)
    audit = audit_of(cube)
    assert audit["differ"] == len(audit["cells"]) > 1
    for cell in audit["cells"]:
        assert cube.growth_rate.sel(cell["at"]) != right.growth_rate.sel(cell["at"])
    with pytest.warns(RuntimeWarning, match="THE AUDIT DISAGREES"):
        lagsweep.open(tmp_path / "map.zarr")


def test_plain_integration_sees_a_fault_that_every_verdict_shares(monkeypatch):
    def mislabel(self, cells, zero, otherwise):
        self.values["regime"][cells] = Regime.STEADY

    monkeypatch.setattr(Verdicts, "_label", mislabel)
    spec = HUTCHINSON | {"grid": {"r": [2], "tau": [1]}}
    warning = "plain integration finds that regime is oscillatory"
    with without_the_engine(), pytest.warns(RuntimeWarning, match=warning):
        lagsweep.run(spec, workers=1)


def test_it_can_be_left_out_and_made_up_for_later(tmp_path):
    spec = tmp_path / "spec.json"
    spec.write_text(json.dumps(HUTCHINSON))
    command = ["run", str(spec), "-o", str(tmp_path / "map.zarr")]
    assert "Audit" not in CliRunner().invoke(app, [*command, "--no-audit"]).output
    assert "audit" not in lagsweep.open(tmp_path / "map.zarr").attrs
    output = CliRunner().invoke(app, command).output
    agree = audit_of(lagsweep.open(tmp_path / "map.zarr"))["agree"]
    assert f"by other routes: {agree} agree, 0 differ" in output
    assert "Resumed: 420 cells" in output


@pytest.mark.parametrize(
    "rate", ["x*(1.25 - x(t - tau))", "x*(1.25 - gamma_delay(x, tau, 2.5))"], ids=["lag", "gamma"]
)
def test_it_compiles_nothing(monkeypatch, rate):
    spec = {"model": inline({"x": rate}, {"x": 0.5}), "grid": {"tau": [0.5, 2]}}
    lagsweep.run(spec, workers=1, audit=False)
    monkeypatch.setattr(Compiler, "load", lambda *_: pytest.fail("a kernel was built or loaded"))
    assert audit_of(lagsweep.run(spec, workers=1))["agree"] == 2


def test_on_numpy():
    spec = HUTCHINSON | {"grid": {"r": [0.5], "tau": [0.5]}}
    assert audit_of(lagsweep.run(spec, backend="numpy"))["agree"] == 1
