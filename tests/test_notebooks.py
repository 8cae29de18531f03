"""What a notebook shows, the example notebook, and `lagsweep check`."""

import re

import nbformat
import pytest
from nbclient import NotebookClient
from typer.testing import CliRunner

import lagsweep
from lagsweep.cli import app
from lagsweep.cli.checking import duration
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.execution import estimate
from tests.support.cells import span
from tests.support.processes import ROOT, environment

MODEL = {
    "equations": {"dx/dt": "r*x/K*(K - x(t-τ))"},
    "parameters": {"r": 1, "K": "2*r", "tau": 1},
    "history": {"x": 0.5},
    "prey": "x",
    "events": {"every": 2, "start": 1, "set": {"x": "x/2"}},
    "meanings": {"r": "growth"},
    "units": {"tau": "days"},
}


def check(*arguments):
    return CliRunner().invoke(app, ["check", *map(str, arguments)], catch_exceptions=False).stdout


def test_a_spec_shows_its_equations_and_values():
    spec = lagsweep.Spec(model=MODEL, grid={"τ": span(1, 9, 50, "log")}, parameters={"r": 3})
    assert spec._repr_markdown_().splitlines() == [
        "$$",
        r"\begin{aligned}",
        r"\frac{\mathrm{d}x}{\mathrm{d}t} &= "
        r"\frac{r\,x \cdot \left(K - x{\left(t - \tau\right)}\right)}{K} \\",
        r"x &= 0.5 \qquad \text{for } t \le 0 \\",
        r"x &\mapsto \frac{x}{2} \qquad \text{ every } 2 \text{ from } t = 1",
        r"\end{aligned}",
        "$$",
        "",
        "Prey: $x$.",
        "",
        "| parameter | value | unit | meaning |",
        "| :-- | :-- | :-- | :-- |",
        r"| $\tau$ | **50 values from 1 to 9, on a log scale** | days |  |",
        "| $r$ | $3$ |  | growth |",
        r"| $K$ | $2\,r$ |  |  |",
    ]


def test_a_catalog_model_is_shown_by_name_or_checked():
    shown = lagsweep.check("taxis-ratio").model._repr_markdown_()
    assert r"\partial_t u + \partial_x J_{u} &= " in shown
    assert lagsweep.Spec(model="taxis-ratio")._repr_markdown_() == shown


def test_text_stays_text_and_a_bad_formula_is_explained():
    model = {"equations": {"x": "2x"}, "description": "<b>\n\n![a](b) $x$"}
    assert lagsweep.Spec(model=model)._repr_markdown_().split("\n\n") == [
        r"&lt;b&gt; !\[a\](b) \$x\$",
        r"This cannot be typeset. equations.x, column 2: missing operator before \`x\`. "
        r"Write \`\*\` to multiply.",
    ]


def test_the_example_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "first-map.ipynb", as_version=4)
    nbformat.validate(notebook)
    # Over local sockets in the test's folder, so that the kernel opens no port.
    client = NotebookClient(notebook, resources={"metadata": {"path": tmp_path}})
    client.km = client.create_kernel_manager()
    client.km.transport = "ipc"
    client.km.ip = str(tmp_path / "kernel")
    client.execute(cleanup_kc=True, env=environment())
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if "Warning" in output.get("text", "")] == []
    shown = [output.get("data", {}) for output in outputs]
    assert r"\mathrm{e}^{-{\delta}\,\tau}" in shown[0]["text/markdown"]
    assert sum("image/png" in data for data in shown) == 5
    assert b"/FontFile2" in (tmp_path / "figure-1.pdf").read_bytes()


def test_check_prints_the_equations_as_understood(tmp_path):
    (tmp_path / "a.json").write_text(
        lagsweep.Spec(model=MODEL, grid={"r": [1, 2]}).model_dump_json()
    )
    assert check(tmp_path / "a.json", "--no-estimate").splitlines()[1:10] == [
        "Equations:",
        "  x' = r*x*(K - x(t - tau))/K",
        "History:",
        "  x = 0.5, for t <= 0",
        "Events:",
        "  x becomes x/2, every 2 from t = 1",
        "Roles: prey x",
        "Axis r: 2 values from 1 to 2",
        "Tied: K = 2*r",
    ]


def test_check_labels_a_sample(tmp_path):
    (tmp_path / "a.yaml").write_text("model: digestion-holling2\ngrid: {r0: [0.005, 0.006, 0.02]}")
    sample, time = check(tmp_path / "a.yaml").splitlines()[-2:]
    assert sample == "Sample of 3: 2 extinction, 1 steady"
    assert re.fullmatch(r"Time: .* seconds on 1 core, with native", time)


def test_the_estimate_scales_the_samples_time_to_the_grid(monkeypatch):
    """On a clock by which each cell takes a millisecond, and the first sample a second more."""
    clock = [0.0]
    label_safely = estimate.label_safely

    def timed(problem, backend, parameters, checkpoint):
        clock[0] += 1e-3 * parameters.shape[1] + (clock[0] == 0)
        return label_safely(problem, backend, parameters, checkpoint)

    monkeypatch.setattr(estimate, "label_safely", timed)
    monkeypatch.setattr(estimate, "perf_counter", lambda: clock[0])
    grid = {"r0": span(0.001, 0.005, 1000), "k": span(0, 1, 1000)}
    problem = load({"model": "digestion-holling2", "grid": grid})
    assert estimate.estimate(problem, "auto").seconds == pytest.approx(1000)
    assert clock[0] < 4
    assert len(estimate.estimate(problem, "auto", patience=1e-3).regimes) == 0


def test_durations():
    texts = ["under 2 seconds", "97 seconds", "21 minutes", "28 hours", "120 days"]
    assert list(map(duration, [0.3, 97.2, 1234, 1e5, 1.07e7])) == texts
