"""Lags that vary, and past derivatives, from text to symbols."""

import math

import pytest
import sympy

from lagsweep.kernels.codegen.expressions.equations import TIME, Equations
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.forcing import forcing
from lagsweep.schemas.problems.loading import load


def system_of(rate, **model):
    return load({"model": {"equations": {"x": rate}, "history": {"x": 0.5}, **model}}).system


@pytest.mark.parametrize(
    "rate, varying, neutral, timed",
    [
        ("x(t - 1)", False, False, False),
        ("x(t - x)", True, False, False),
        ("x(t/2)", True, False, True),
        ("x(t - 2 - sin(t))", True, False, True),
        ("integral(x, 1 + x)", True, False, False),
        ("x'(t - 1)", False, True, False),
        ("x′(t - x(t - 1))", True, True, False),
    ],
)
def test_kinds_of_lag(rate, varying, neutral, timed):
    system = system_of(rate)
    assert (system.varying_lags, system.neutral, system.timed) == (varying, neutral, timed)


def test_a_delayed_definition_has_its_own_lags_delayed():
    equations = Equations(system_of("g(t - 2)", definitions={"g": "x'(t - x - t/2)"}), {})
    assert equations.lags == [2.0, sympy.Symbol("past[0]") + 0.5 * (TIME - 2.0) + 2.0]
    assert equations.rates == [equations.past_slopes[1]]
    assert equations.neutral_reads == [1]


def test_a_periodic_lag_is_a_periodic_force():
    assert forcing(system_of("x'(t - 2 - sin(t))"), {}).period == pytest.approx(2 * math.pi)
    assert math.isnan(forcing(system_of("x(t/2)"), {}).period[0])


@pytest.mark.parametrize(
    "rate, model, message",
    [
        ("2*x(1 - x)", {}, r"`x\*\(...\)` to multiply"),
        ("2*x(1 - x(t - 1))", {}, r"`x\*\(...\)` to multiply"),
        ("g(1 + sin(t))", {"definitions": {"g": 2}}, r"`g\*\(...\)` to multiply"),
        ("x(1 + sin(t) - x)", {}, r"starts at -0.5.*x\*\(...\) to multiply"),
        ("x'", {}, "Only a past derivative"),
        ("x'(t)", {}, "present derivative"),
        ("x'(t - 0)", {}, "present derivative"),
        ("x'(t + 1)", {}, "delay is -1"),
        ("g'(t - 1)", {"definitions": {"g": "x^2"}}, "`g` is no state"),
        ("g(t - x)", {"definitions": {"g": "integral(x, 1)"}}, "only a constant lag"),
        ("x", {"initial": {"x": "x'(t - 1)"}}, "cannot appear in an initial value"),
        ("u'(t - 1)", {"space": {"length": 1}}, "cannot appear in the equations of a spatial"),
        ("u(t - u)", {"space": {"length": 1}}, "delays of a spatial model are constant"),
    ],
)
def test_refusals(rate, model, message):
    if "space" in model:
        model = model | {"equations": {"u": rate}, "history": {"u": 1}}
    with pytest.raises(SpecError, match=message):
        system_of(rate, **model)
