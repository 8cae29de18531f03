"""Branches against closed forms, and against values from DDE-BIFTOOL.

Those were corrected on meshes of up to 160 intervals of degree 6, and hold about seven digits.
"""

import numpy as np
import pandas as pd
import pytest

import lagsweep
from lagsweep.kernels.stability.continuation import orbits
from tests.support.bifurcations import (
    ALLEE,
    IMMUNITY,
    NEURONS,
    ROTATING,
    allee_connection,
    assert_row,
    events,
    near,
    the_row,
)
from tests.support.cells import inline, span
from tests.support.parameter_sets import SETS
from tests.support.processes import cli

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
slow = pytest.mark.slow


def branches(model, grid, **parameters):
    return lagsweep.branches({"model": model, "parameters": parameters, "grid": grid})


def assert_cycle(row, period, multiplier, **extremes):
    assert_row(row, period=period)
    assert_row(row, 1e-5, multiplier=multiplier)
    for state, (low, high) in extremes.items():
        assert_row(row, **{f"min_{state}": low, f"max_{state}": high})


def cycle(table, stable, **at):
    return the_row(table, type="cycle", stable=stable, **at)


def assert_is_the_attractor(row, model, **parameters):
    cell = lagsweep.run({"model": model, "parameters": parameters}, workers=1)
    assert row.period == pytest.approx(float(cell.period), rel=1e-4)
    for end, name in (("min", "minimum"), ("max", "maximum")):
        found = [row[f"{end}_{state}"] for state in cell.state.values]
        np.testing.assert_allclose(found, cell[name], rtol=2e-4, atol=1e-12)


def test_maturation_along_the_delay_down_to_zero():
    table = branches("maturation", {"tau": [0, 0.02, 8, 30]}, k=60)
    assert events(table, "tau") == near(
        ("hopf", 0.0613557183),
        ("hopf", 17.24727819),
        ("transcritical", 22.27077540),
        ("transcritical", 24.84906650),
        rel=1e-8,
    )
    l1 = table.query("event == 'hopf'").sort_values("tau").first_lyapunov
    assert l1.tolist() == pytest.approx([0.0405748698, -1.48899238])
    small = {"u": (0.13995279, 0.54443554), "v": (0.022853881, 0.086594424)}
    assert_cycle(cycle(table, False, tau=0.02), 148.849364, 1.00436141, **small)
    large = {"u": (0.0040609801, 2.2036520), "v": (0.0023504869, 0.39562094)}
    assert_cycle(cycle(table, True, tau=0.02), 181.275093, 0.94430537, **large)
    deep = {"u": (0.0017088647, 2.3817496), "v": (8.384513e-6, 0.44135313)}
    assert_cycle(cycle(table, True, tau=8), 386.760922, 0.6641783, **deep)
    assert table.query("type == 'cycle' and tau == 0").end.tolist() == ["axis", "axis"]
    # Both boundary equilibria are there, and one attracts once the predator is lost.
    assert sorted(table.query("type == 'equilibrium' and tau == 8").max_u) == pytest.approx(
        [0, 5 / 17, 12 * np.exp(-0.8) - 1]
    )
    assert the_row(table, tau=30).stable and (table.min_v >= 0).all()


@pytest.mark.parametrize(
    "tau, ends, hopf, fold, period, u",
    [
        pytest.param(
            0, (50, 70), 58.23524096, 63.4614279, 163.9866, (0.0206115, 1.379499), marks=slow
        ),
        (0.02, (50, 70), 58.80653639, 64.0804446, 164.3276, (0.0207916, 1.375890)),
        pytest.param(
            1, (90, 100), 92.01902326, 98.9678606, 180.0903, (0.0328908, 1.178736), marks=slow
        ),
        pytest.param(
            2, (135, 150), 139.6296111, 145.553150, 195.2651, (0.0561260, 0.941797), marks=slow
        ),
    ],
)
def test_maturation_folds_of_cycles(tau, ends, hopf, fold, period, u):
    table = branches("maturation", {"k": list(ends)}, tau=tau)
    assert events(table, "k") == near(("hopf", hopf), ("cycle_fold", fold))
    l1 = {0.02: 0.0402549526, 1: 0.0443383305, 2: 0.0367795679}
    found = the_row(table, event="hopf").first_lyapunov
    assert found == pytest.approx(l1[tau]) if tau else found > 0
    assert_row(the_row(table, event="cycle_fold"), 1e-5, period=period, min_u=u[0], max_u=u[1])


@slow
def test_maturation_between_its_hopf_point_and_its_fold():
    table = branches("maturation", {"k": [90, 95, 100]}, tau=1)
    small = {"u": (0.11564250, 0.62121121), "v": (0.012381927, 0.079459104)}
    assert_cycle(cycle(table, False, k=95), 169.903563, 1.00605882, **small)
    large = {"u": (0.010808883, 1.7346919), "v": (0.0020280285, 0.27475857)}
    assert_cycle(cycle(table, True, k=95), 191.989718, 0.9642173, **large)


def test_one_branch_joins_two_hopf_points():
    table = branches("maturation", {"tau": [0, 6, 12]}, **SETS["5.3"])
    extremes = {"u": (0.10455891, 0.65269721), "v": (0.048059380, 0.20850239)}
    assert_cycle(cycle(table, True, tau=6), 124.846012, 0.94650227, **extremes)
    ends = table.query("type == 'cycle' and end != ''")
    assert ends.end.tolist() == ["bifurcation"] * 2
    assert sorted(ends.tau) == pytest.approx([3.330873276, 9.176644762], rel=1e-8)


def test_mackey_glass_doubles_twice():
    table = branches("mackey-glass", {"tau": [0.3, 1, 1.45, 1.6]})
    assert events(table, "tau") == near(
        ("hopf", 0.4708196289), ("period_doubling", 1.32492153), ("period_doubling", 1.57929619)
    )
    assert_cycle(cycle(table, True, tau=1), 3.11654441, 0.53427984, x=(0.67206180, 1.2113720))
    assert_cycle(cycle(table, True, tau=1.45), 8.66282517, 0.24178574, x=(0.50970910, 1.2758112))
    assert_row(the_row(table, event="hopf"), frequency=np.sqrt(15), first_lyapunov=-13.3425166)
    first, second = table.query("event == 'period_doubling'").sort_values("tau").iloc
    assert_cycle(first, 3.91964961, 1, x=(0.60752336, 1.2235733))
    assert_cycle(second, 9.48634557, 1, x=(0.46900114, 1.2893964))


def test_a_branch_that_only_the_cells_lead_to():
    """No Hopf point lies on this axis."""
    table = branches("mackey-glass", {"tau": [1.45, 1.6]})
    assert events(table, "tau") == near(("period_doubling", 1.57929619))
    assert table.query("type == 'cycle' and tau == 1.6").stable.tolist().count(True) == 1
    assert_row(the_row(table, event="period_doubling"), period=9.48634557)


@slow
def test_two_neurons_behind_an_unstable_equilibrium():
    table = branches(NEURONS, {"a21": [0.5, 2, 2.5]})
    found = [pair for pair in events(table, "a21") if pair[0] != "homoclinic"]
    assert found == near(
        ("hopf", 0.807123225),
        ("pitchfork", 2.25),
        *[("hopf", 2.328183566)] * 2,
        ("cycle_fold", 2.35060270),
    )
    extremes = {"x1": (-0.58670583, 0.58670583), "x2": (-0.90208710, 0.90208710)}
    assert_cycle(cycle(table, True, a21=2), 16.8253583, 0.07180484, **extremes)
    origin, *others = table.query("event == 'hopf'").sort_values("a21").iloc
    assert_row(origin, frequency=0.7819651621, first_lyapunov=-0.396157121)
    for other in others:
        assert_row(other, frequency=0.2302198624, first_lyapunov=2.61830496)
        assert np.abs([other.max_x1, other.max_x2]) == pytest.approx([0.299918892, 0.473717184])
    fold = the_row(table, event="cycle_fold")
    assert_row(fold, 1e-5, period=57.85221, max_x1=0.5165854, max_x2=0.8840572)
    # The large cycle ends on a figure of eight, and each small one on a loop of it.
    homoclinic = table.query("event == 'homoclinic'")
    assert homoclinic.end.tolist() == ["period"] * 3
    assert homoclinic.a21.tolist() == pytest.approx([2.346] * 3, abs=5e-4)
    assert np.ptp(homoclinic.a21) < 1e-6


def test_a_harvested_stock_with_its_unstable_branch():
    model = inline({"x": "x*((1 - x)*(x - 0.2) - h)"}, {"x": 1}, prey=["x"])
    table = branches(model, {"h": [0, 0.07, 0.16, 0.3]})
    assert events(table, "h") == near(("fold", 0.16), rel=1e-12)
    rows = table.query("h == 0.07").sort_values("max_x")
    assert rows.max_x.tolist() == pytest.approx([0, 0.3, 0.9])
    assert rows.stable.tolist() == [True, False, True]
    assert rows.growth_rate.tolist() == pytest.approx([-0.27, 0.18, -0.54])
    assert sorted(table.query("h == 0.16").max_x) == pytest.approx([0, 0.6])


def test_no_branch_is_listed_twice_where_its_steps_land_on_the_grid():
    grid = np.linspace(0.5, 1.5, 81).round(10)
    table = branches("hutchinson", {"tau": grid.tolist()}, r=1)
    assert table.branch.nunique() == 2
    assert (table[table.tau.isin(grid)].groupby("tau").size() == 2).all()


@slow
def test_a_torus_point_with_exact_multipliers():
    table = branches(ROTATING, {"n": [-1.5, -0.5, 0.5, 1.5]})
    assert events(table, "n") == near(("hopf", -1), ("torus", 0), ("hopf", 1))
    assert_row(the_row(table, event="torus"), frequency=np.sqrt(2))
    for n in (-0.5, 0.5):
        radius = np.sqrt(1 - n**2)
        period = 2 * np.pi / 5
        row = cycle(table, n > 0, n=n)
        assert_cycle(row, period, np.exp(-n * period), x=(-radius, radius), z=(n, n))


@slow
def test_every_hopf_point_of_a_long_delay_on_a_log_axis():
    table = branches("hutchinson", {"tau": span(0.01, 8.2, 4, "log")}, r=1)
    assert events(table, "tau") == near(("hopf", np.pi / 2), ("hopf", 5 * np.pi / 2), rel=1e-10)
    assert sorted(table.query("type == 'cycle' and tau == 8.2").stable) == [False, True]


def test_two_conserved_totals():
    table = branches(IMMUNITY, {"tau": [0, 5.5, 8]})
    assert events(table, "tau") == near(("hopf", 5.460816093), rel=1e-9)
    endemic = table.query("type == 'equilibrium' and max_I > 0")
    np.testing.assert_allclose(endemic.max_I, (2 / 3) / (1 + endemic.tau))
    row = cycle(table, True, tau=5.5)
    assert_row(row, 1e-4, period=8.74657, min_I=0.07883, max_I=0.12942)
    assert 0.9 < row.multiplier < 0.99  # and not the 1 of a conserved total


@slow
def test_a_model_with_an_integral():
    table = branches("adaptive-defence-full", {"k": [15, 22]})
    assert events(table, "k") == near(("hopf", 18.3176724))
    assert_is_the_attractor(cycle(table, True, k=22), "adaptive-defence-full", k=22)


@slow
def test_a_predator_invades_a_cycle_of_its_prey():
    """The prey's mean is 1 on any of its cycles, so the predator's exponent is b - 1."""
    equations = {"x": "x*(1 - x(t - 2) - y)", "y": "y*(b*x - 1 - y)"}
    model = inline(equations, {"x": 0.5, "y": 0.1}, prey=["x"], predators=["y"])
    table = branches(model, {"b": [0.5, 0.9, 1.1]})
    on_cycles = table.query("type == 'cycle'")
    assert events(on_cycles, "b") == near(("transcritical", 1))
    alone = cycle(table, False, b=1.1)
    assert alone.max_y == 0 and alone.growth_rate == pytest.approx(0.1)
    assert_is_the_attractor(cycle(table, True, b=1.1), model, b=1.1)
    assert cycle(table, True, b=0.5).max_y == 0


@slow
def test_a_cycle_ends_on_saddles():
    last = the_row(branches(ALLEE, {"m": [0.7, 0.8]}), end="period")
    assert (last.event, last.m) == ("homoclinic", pytest.approx(allee_connection(), rel=1e-6))


@slow
def test_a_canard_folds_and_does_not_double():
    model = inline({"v": "v - v^3/3 - w + I", "w": "0.05*(v + 0.7 - 0.8*w)"}, {"v": 0, "w": 0})
    table = branches(model, {"I": [0, 1.75]})
    found = events(table, "I")
    assert [event for event, _ in found] == ["cycle_fold", "hopf", "hopf", "cycle_fold"]
    assert found[0][1] + found[3][1] == pytest.approx(1.75, rel=1e-8)  # by its symmetry


def test_what_is_not_followed_is_said():
    with pytest.warns(RuntimeWarning, match="Not followed: .* `max_branches` allows"):
        table = lagsweep.branches(
            {"model": "hutchinson", "parameters": {"r": 1}, "grid": {"tau": [1, 8.2]}},
            max_branches=1,
        )
    assert any("tau = 7.85398" in note for note in table.attrs["notes"])
    assert cycle(table, True, tau=8.2).period > 8.2  # a cell's own attractor is always followed


def test_a_cycle_that_its_mesh_cannot_resolve_is_not_reported(monkeypatch):
    monkeypatch.setattr(orbits, "_MOST_INTERVALS", 9)
    with pytest.warns(RuntimeWarning, match="more than 9 intervals"):
        table = branches("hutchinson", {"tau": [1, 5]}, r=1)
    cycles = table.query("type == 'cycle'")
    assert cycles.end.iloc[-1] == "failed" and np.pi / 2 < cycles.tau.max() < 5


@pytest.mark.parametrize(
    "spec, options, message",
    [
        ({"model": "taxis-ratio", "grid": {"alpha": [1, 2]}}, {}, "does not take spatial models"),
        ({"model": "hutchinson"}, {}, "name one of the grid's axes"),
        ({"model": "hutchinson", "grid": {"tau": [1]}}, {}, "needs two values"),
        ({"model": "hutchinson", "grid": {"tau": [1, 2]}}, {"along": "tua"}, "Did you mean `tau`"),
        ({"model": "hutchinson", "grid": {"tau": [1, 2]}}, {"max_branches": 0}, "not a count"),
    ],
)
def test_refusals(spec, options, message):
    with pytest.raises(lagsweep.SpecError, match=message):
        lagsweep.branches(spec, **options)


@slow
def test_the_command_spreads_lines_over_workers(tmp_path):
    (tmp_path / "a.yaml").write_text("model: hutchinson\ngrid: {r: [4, 5], tau: [0.1, 0.4]}")
    done = cli("branches", "a.yaml", "--along", "tau", "-o", "a.csv", "--workers", 2, cwd=tmp_path)
    assert "0.3926990817" in done.stdout and "2/2 lines" in done.stderr
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table.columns) == [
        *("r", "tau", "branch", "type", "stable", "min_x", "max_x"),
        *("period", "growth_rate", "multiplier", "event", "frequency", "first_lyapunov", "end"),
        *("transversality", "c1_real", "c1_imag", "mu2", "beta2", "T2"),
    ]
    np.testing.assert_allclose(table.query("event == 'hopf'").eval("r*tau"), [np.pi / 2] * 2)
    assert table.groupby("branch").r.nunique().max() == 1
