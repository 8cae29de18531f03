"""What `reproduce` says of each publication."""

import pytest
from typer.testing import CliRunner

from lagsweep.cli import app
from lagsweep.reproduce.claims import Results, agrees, compute
from lagsweep.reproduce.papers import load_paper

# The published value of each claim that differs.
DIFFERING = {
    "xie-xu-2018": ["5.1", "5.97", "steady", "2.4", "3.27"],
    "wang-zou-2020": ["oscillatory"],
    "ma-su-zou-2024": ["-0.3491", "-0.1729", "-0.0034", "3.3311", "-0.0378", "-0.1012"],
    "wang-zou-2017": ["oscillatory"],
    "wang-2016": ["0.5277"],
}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name == "xie-xu-2018" else pytest.mark.slow)
        for name in DIFFERING
    ],
)
def test_what_differs_is_marked_and_explained(name, tmp_path):
    arguments = ["reproduce", name, "-o", str(tmp_path)]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0
    assert "wrong" not in result.stdout
    lines = result.stdout.splitlines()
    marked = [index for index, line in enumerate(lines) if line.endswith("  differs")]
    assert [lines[index].split()[-3] for index in marked] == DIFFERING[name]
    assert all(lines[index + 1].startswith("    ") for index in marked)
    figures = sum(len(example.figures) for example in load_paper(name).examples.values())
    assert len(list(tmp_path.glob("*.png"))) == figures


def test_adaptive_defence_beats_a_constant_one_as_drawn():
    examples = load_paper("wang-zou-2017").examples
    results = {name: Results(examples[name].spec) for name in ("adaptive", "constant")}
    (claim,) = examples["adaptive"].claims
    assert agrees(claim.published, compute(claim, results["adaptive"], results))
    assert float(results["adaptive"].cube["mean"].sel(state="x2")) == pytest.approx(1.39819929)
    assert float(results["constant"].cube["mean"].max()) == pytest.approx(1.26124339, rel=1e-5)
    assert "different models" in claim.note


def test_figure_9_has_the_jacobian_of_its_caption():
    """J11 = -a u + P q u v/(1 + q u)^2 at the equilibrium, with P = p/(1 + c1 k)."""
    results = Results(load_paper("wang-zou-2020").examples["holling-enriched"].spec)
    a, p, q, c1, k = (results.problem.fixed[name] for name in ("a", "p", "q", "c1", "k"))
    u, v = results.cube["equilibrium"].values[0]
    entry = -a * u + p / (1 + c1 * k) * q * u * v / (1 + q * u) ** 2
    assert entry == pytest.approx(0.00084875902838911633, rel=1e-8)
    assert (results.cube["regime"] == 3).all()
