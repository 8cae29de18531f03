"""The zoo's oracle against closed forms, and against the transients that fool simple rules."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks.zoo.models import Model, published
from benchmarks.zoo.oracle.reading import Equations
from benchmarks.zoo.oracle.runs import Cell, Run, Stepper
from benchmarks.zoo.oracle.settling import settle

PUBLISHED = {model.name: model for model in published()}


def answers(name, most_steps=2**20, **grid):
    return settle([dataclasses.replace(PUBLISHED[name], grid=grid)], most_steps)[0]


def test_the_oracle_imports_nothing_of_the_product():
    code = "import sys, benchmarks.zoo.oracle.cache; sys.exit('lagsweep' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)


def test_slow_spirals_on_either_side_of_a_hopf_point():
    excess = 0.002
    below, above = answers("hutchinson", r=[np.pi / 2 - excess, np.pi / 2 + excess], tau=[1])
    assert below.regime == "steady"
    assert below.mean == pytest.approx([1], rel=1e-6)
    assert above.regime == "oscillatory"
    half_amplitude = np.log(above.maximum[0] / above.minimum[0]) / 2
    assert half_amplitude == pytest.approx(np.sqrt(40 * excess / (3 * np.pi - 2)), rel=5e-3)
    assert above.period == pytest.approx(4, rel=1e-3)


def test_a_spiral_too_slow_for_the_budget_is_not_settled():
    (answer,) = answers("hutchinson", 2**19, r=[np.pi / 2 - 1e-6], tau=[1])
    assert answer.regime is None


def test_a_deep_trough_is_no_extinction():
    (answer,) = answers("hutchinson", r=[7], tau=[1])
    assert answer.regime == "oscillatory"
    assert answer.log_minimum[0] < -1000
    assert answer.mean == pytest.approx([1], rel=1e-3)  # since log x is periodic


@pytest.mark.parametrize(
    ("rate", "births"),
    [
        ("x(t - 1)/2 - x", lambda z: np.exp(-z)),
        ("integral(x, 1)/2 - x", lambda z: -np.expm1(-z) / z),
    ],
)
def test_delayed_births_keep_their_rate_under_the_smallest_double(rate, births):
    model = {"equations": {"x": rate}, "history": {"x": 1}, "prey": ["x"]}
    stepper = Stepper(Equations(model, {}))
    run = Run(Cell(stepper, model, {}), h=0.125)
    stepper.advance([run], 2**15)
    (window,) = stepper.advance([run], 2**10)
    root = brentq(lambda z: births(z) / 2 - 1 - z, -1, -0.01)
    assert window.start[0] < -1000
    assert (window.end - window.start) / window.duration == pytest.approx([root], rel=1e-6)


def test_the_lull_between_two_outbreaks_is_no_loss():
    (answer,) = answers("sir-delayed-incidence", R0=[5], mu=[3e-4])
    assert answer.regime == "steady"
    assert answer.mean[0] == pytest.approx(0.5003 / 2.5, rel=1e-5)


def test_a_total_with_a_delay_fixes_the_equilibrium():
    free, endemic, cycling = answers("sirs-fixed-immunity", beta=[0.8, 2, 4], tau=[5.5])
    assert free.regime == "predator_free"
    assert free.survivors == [True, False, True]
    assert endemic.mean == pytest.approx([0.5, 0.5 / 6.5, 0.5 * 5.5 / 6.5], rel=1e-5)
    assert cycling.motion == "periodic"
    assert sum(cycling.mean) == pytest.approx(1, rel=1e-5)


def test_a_total_that_the_equations_do_not_conserve_settles_nothing():
    hints = {"conserved": {"S": "S + 2*I + R"}}
    grid = {"beta": [3], "I0": [0.1]}
    model = dataclasses.replace(PUBLISHED["kermack-mckendrick"], grid=grid, hints=hints)
    assert settle([model], 2**16)[0][0].regime is None


def test_the_final_size_of_an_epidemic():
    (answer,) = answers("kermack-mckendrick", beta=[3], I0=[0.1])
    spared = brentq(lambda s: s - 0.9 * np.exp(-3 * (1 - s)), 0, 1 / 3)
    assert answer.mean == pytest.approx([spared, 0, 1 - spared], rel=1e-5)


def test_an_integral_holds_at_rest_and_on_the_way_to_zero():
    lost, endemic = answers("sirs-integral", beta=[0.9, 2], tau=[3])
    assert lost.regime == "extinction"
    assert endemic.mean == pytest.approx([0.5 / 4], rel=1e-5)


def test_the_figures_of_a_circle():
    equations = {"x": "x*(a - x^2 - y^2) - 3*y", "y": "y*(a - x^2 - y^2) + 3*x"}
    model = {"equations": equations, "history": {"x": 0.1, "y": 0}}
    (answer,) = settle([Model("circle", "test", model, {"a": [4]})])[0]
    assert answer.period == pytest.approx(2 * np.pi / 3, rel=2e-5)
    assert answer.maximum == pytest.approx([2, 2], rel=2e-5)
    assert answer.minimum == pytest.approx([-2, -2], rel=2e-5)
    assert answer.mean == pytest.approx([0, 0], abs=2e-5)


def test_a_drifting_square_wave_is_no_cycle():
    """With one sign reversed the system is cooperative, so it has no stable cycle."""
    ended, drifting = answers("toggle-switch-delayed", 2**19, a=[4], tau=[8, 13])
    assert sorted(ended.mean) == pytest.approx([2 - np.sqrt(3), 2 + np.sqrt(3)], rel=1e-6)
    assert drifting.regime is None


def test_two_small_populations_are_lost_only_if_their_ratio_lets_them():
    """While y >> x, x falls at s - 1 and y at 1/2. So for s < 3/2 the prey overtakes y."""
    returning, lost = answers("ratio-dependent-delayed", 2**18, s=[1.4, 1.6], tau=[6])
    assert returning.regime != "extinction"
    assert lost.regime == "extinction"


def test_chaos_is_irregular_and_a_doubled_period_is_whole():
    simple, doubled, chaotic = answers("mackey-glass", beta=[0.2], tau=[12, 15, 17])
    assert 2 * 12 < simple.period < 4 * 12
    assert 4 * 15 < doubled.period < 8 * 15
    assert chaotic.motion == "irregular"


def test_wrights_troughs_beside_the_edge():
    """y = x - 1 turns Hutchinson's equation into Wright's, whose trough rounds to -1."""
    (wright,) = answers("wright", a=[5], y0=[0.1])
    (hutchinson,) = answers("hutchinson", r=[2.5], tau=[2])
    assert wright.period == pytest.approx(hutchinson.period / 2, rel=1e-5)
    assert wright.maximum[0] == pytest.approx(hutchinson.maximum[0] - 1, rel=1e-5)
