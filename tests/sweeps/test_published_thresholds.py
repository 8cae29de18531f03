"""Every Hopf and transcritical threshold of the catalog's sources, against recomputed values."""

import numpy as np
import pytest

import lagsweep
from tests.support.cells import inline, span
from tests.support.parameter_sets import SETS
from tests.support.processes import cli

LINEAR, HOLLING, FULL = "digestion-linear", "digestion-holling2", "adaptive-defence-full"
SUPER, SUB = "supercritical", "subcritical"


def hopf(value, frequency=None, criticality=None, l1=None):
    return "hopf", value, frequency, criticality, l1


def transcritical(value):
    return "transcritical", value, None, None, None


def line(model, parameters, along, ends, *expected, **spec):
    spec |= {"model": model, "parameters": parameters, "grid": {along: span(*ends, 6)}}
    return pytest.param(
        spec,
        along,
        expected,
        id=f"{spec['model'] if isinstance(model, str) else 'inline'}-{along}-{expected[0][1] if expected else 'none'}",
    )


LOSSES = transcritical(22.27077540), transcritical(24.84906650)
P9_START, P11_START = {"x2": 3.6, "alpha": 0.05}, {"x2": 13, "alpha": 0.12}
# fmt: off
LINES = [
    line(LINEAR, {"k": 1}, "tau", (0, 10), hopf(3.678038398, 0.027107782, SUPER)),
    line(LINEAR, {"tau": 2}, "k", (0, 20), hopf(0.2769600051), transcritical(15)),
    line(HOLLING, {"k": 1}, "tau", (1, 120), hopf(33.27610735, 0.012730557, SUPER)),
    line(HOLLING, {"tau": 2}, "k", (0, 4), hopf(0.3326363735), transcritical(2.636363636)),
    line("maturation", {}, "tau", (0, 30), hopf(0.06135571831, 0.042547926, SUB, 0.0405749), hopf(17.24727819, 0.015030226, SUPER, -1.48899), *LOSSES),
    line("maturation", {"k": 40}, "tau", (0, 30), hopf(16.83805936, 0.016046834, SUPER, -1.18668), *LOSSES),
    line("maturation", SETS["5.2"], "tau", (0, 12), hopf(1.284124099, 0.028747375, SUPER, -0.0992141), transcritical(7.520386984), transcritical(8.958797346)),
    line("maturation", SETS["5.3"], "tau", (0, 40), hopf(3.330873276, 0.061226201, SUPER, -0.197187), hopf(9.176644762, 0.043942342, SUPER, -0.293808), transcritical(27.84423180), transcritical(36.88879454)),
    line("maturation", SETS["5.4"], "tau", (0, 12), transcritical(8.703536367), transcritical(10.98612289)),
    line("maturation", {"tau": 0}, "k", (40, 62), hopf(58.23524096)),
    line("maturation", SETS["5.2"] | {"tau": 0}, "k", (10, 50), hopf(35.15625)),
    line("maturation", SETS["5.3"] | {"tau": 0}, "k", (1, 20), hopf(9.791837061)),
    line("maturation", SETS["5.4"] | {"tau": 0}, "k", (0, 50)),
    line("refuge", {}, "tau", (0, 7), hopf(0.5115234841), hopf(5.307521987), transcritical(5.435999486)),
    line("refuge", {"m": 0}, "tau", (0, 7), hopf(1.107055981)),
    line("refuge", {"beta": 0.2}, "tau", (0, 4), hopf(2.603754016), transcritical(2.732898765)),
    line("refuge", {"beta": 0.2, "m": 0}, "tau", (0, 4)),
    line("hutchinson", {"r": 4}, "tau", (0.2, 0.5), hopf(np.pi / 8, 4, SUPER)),
    line("mackey-glass", {}, "tau", (0.1, 1), hopf(0.4708196289)),
    line(inline({"x": "0.1 + x*(1 - x(t - tau)/5)*(x - 1) + 4*x^2/(5 + x)"}, {"x": 5}), {}, "tau", (0, 0.25), hopf(0.22014585)),
    line("adaptive-defence", {}, "tau", (0, 6), hopf(0.503232096, 3.95232321), hopf(4.78257731, 0.589199846)),
    line("adaptive-defence", SETS["P9"], "tau", (0, 0.2), hopf(0.122760131, 4.19999699), hopf(0.154802587, 2.04964210), transcritical(0.158469323), history=P9_START),
    line("adaptive-defence", SETS["P11"], "tau", (1, 3.9), hopf(2.00338639, 0.962237780, SUB), transcritical(3.69107050), history=P11_START),
    line(FULL, {}, "k", (10, 25), hopf(18.3176724, 3.44275756, SUPER)),
    line(FULL, {}, "b1", (4, 4.5), hopf(4.33876002), hopf(4.36572875), transcritical(4.42052538)),
    line(FULL, {}, "q", (0.1, 0.4), hopf(0.151064180 + 0.048936), hopf(0.268038673 + 0.048936)),
    line(FULL, {}, "y", (4.4, 5.2), transcritical(4.56912772), hopf(4.86025549), hopf(4.89359962)),
    line("two-patch", {}, "k", (0.3, 2), hopf(0.688714938, 0.801095022), hopf(1.32946143, 0.879278441)),
    line("fear-holling2", SETS["3.5a"], "k", (0, 100)),
    line("fear-holling2", {}, "k", (5, 20), hopf(11.6209337, None, SUPER)),
    line("fear-holling2", SETS["3.6"], "k", (20, 30), hopf(22.8065469, 0.0901620309, SUB), history={"u": 50, "v": 10}),
    line("fear-holling2", SETS["3.14"], "k", (1, 8), hopf(4.39814815, 0.224499443, SUPER)),
]
# fmt: on


@pytest.mark.parametrize("spec, along, expected", LINES)
def test_thresholds(spec, along, expected):
    table = lagsweep.boundaries(spec, along).query("kind != 'other'")
    assert list(table.kind) == [kind for kind, *_ in expected]
    for row, (_, value, frequency, criticality, l1) in zip(
        table.itertuples(), expected, strict=True
    ):
        assert getattr(row, along) == pytest.approx(value, rel=1e-7)
        assert frequency is None or row.frequency == pytest.approx(frequency, rel=1e-7)
        assert criticality in (None, row.criticality)
        assert l1 is None or row.first_lyapunov == pytest.approx(l1, rel=1e-3)


@pytest.mark.parametrize(
    "parameters, history, ends, hopf_at, fold_at",
    [
        ("3.7", {"u": 3, "v": 0.1}, (50, 70), 58.2352410, 63.4614279),
        ("3.6", {"u": 200, "v": 10}, (15, 40), 22.8065469, 32.1113286),
    ],
)
def test_a_subcritical_hopf_point_and_its_fold_of_cycles(
    parameters, history, ends, hopf_at, fold_at
):
    spec = {"model": "fear-holling2", "parameters": SETS[parameters], "history": history}
    table = lagsweep.boundaries(spec | {"grid": {"k": span(*ends, 5)}})
    assert table[["kind", "before", "after"]].values.tolist() == [
        ["hopf", "oscillatory", "oscillatory"],
        ["other", "oscillatory", "steady"],
    ]
    assert table.detail.tolist() == ["hopf", "cycle_fold"]
    np.testing.assert_allclose(table.k, [hopf_at, fold_at], rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("model, last_k", [(LINEAR, 4.133617418), (HOLLING, 1.075371375)])
def test_the_hopf_curve_ends_where_every_delay_is_stable(model, last_k):
    grid = {"k": [last_k * (1 - 1e-3), last_k * (1 + 1e-6)], "tau": span(1, 3000, 12, "log")}
    table = lagsweep.boundaries({"model": model, "grid": grid}, along="τ").query("kind == 'hopf'")
    assert list(table.columns) == [
        "k",
        "tau",
        "kind",
        "frequency",
        "first_lyapunov",
        "criticality",
        "before",
        "after",
        "detail",
        "change",
        *("transversality", "c1_real", "c1_imag", "mu2", "beta2", "T2"),
    ]
    assert table.k.tolist() == grid["k"][:1]


def test_the_coefficient_predicts_the_cycle_of_a_model_with_an_integral():
    row = lagsweep.boundaries({"model": FULL, "grid": {"k": [18, 19]}}).iloc[0]
    cube = lagsweep.run({"model": FULL, "parameters": {"k": row.k + 0.002}})
    radius = np.sqrt(-float(cube.growth_rate) / (row.frequency * row.first_lyapunov))
    assert np.linalg.norm(cube.amplitude) == pytest.approx(4 * radius, rel=5e-3)


def test_a_fold_and_the_edge_of_a_basin():
    model = inline(
        {"u": "u*((1 - u(t - 0.1))*(u - 0.2) - h)"},
        {"u": "u0"},
        prey="u",
        parameters={"h": 0, "u0": 1},
    )
    fold = lagsweep.boundaries({"model": model, "grid": {"h": span(0, 0.3, 5)}})
    assert fold[["kind", "before", "after"]].values.tolist() == [["fold", "steady", "extinction"]]
    assert fold.h[0] == pytest.approx(0.16, rel=1e-7)
    basin = lagsweep.boundaries({"model": model, "grid": {"u0": [0.9, 0.5, 0.03]}})
    assert basin[["kind", "before", "after"]].values.tolist() == [["other", "extinction", "steady"]]
    assert basin.detail.tolist() == ["basin_edge"]
    assert basin.u0[0] == pytest.approx(0.2, rel=1e-4)


def test_a_crossing_exactly_on_a_grid_value_is_one_row():
    table = lagsweep.boundaries({"model": LINEAR, "grid": {"k": [10, 15, 20]}})
    assert table[["kind", "before", "after"]].values.tolist() == [
        ["transcritical", "steady", "predator_free"]
    ]


def test_the_command(tmp_path):
    (tmp_path / "a.yaml").write_text("model: hutchinson\ngrid: {r: [4, 8], tau: [0.1, 0.4]}")
    printed = cli("boundaries", "a.yaml", "--along", "tau", cwd=tmp_path).stdout
    assert "0.3926990817" in printed and "0.1963495408" in printed
    refused = cli("boundaries", "a.yaml", "--along", "tua", cwd=tmp_path)
    assert refused.returncode == 2 and "Did you mean `tau`" in refused.stderr
