"""Time, switches, events and angles, as a spec is checked."""

import math

import numpy as np
import pytest

import lagsweep
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline


def model(text="-u", **more):
    return inline({"u": text}, {"u": 2}, **more)


def rate(text, time=0.0, **more):
    """u' at u = 2, after the spec has been stored and read back."""
    problem = load(load({"model": model(text, **more)}).as_dict())
    system = problem.system
    return evaluate(system.equations["u"], problem.fixed, time, history=system.history)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("t < u", [1, 1, 0, 0]),
        ("t <= u", [1, 1, 1, 0]),
        ("t > u", [0, 0, 0, 1]),
        ("t ≥ u", [0, 0, 1, 1]),
        ("t + 1 > 2*u - 1.5", [0, 0, 1, 1]),
        ("t<-1", [1, 0, 0, 0]),
        ("-1 < t < u", [0, 1, 0, 0]),
        ("3 > t >= 0 > -u", [0, 1, 1, 0]),
        ("(-1 < t) < 0.5", [1, 0, 0, 0]),
        ("heaviside(t)", [0, 1, 1, 1]),
        ("sign(t)", [-1, 0, 1, 1]),
        ("floor(t)", [-2, 0, 2, 3]),
        ("mod(t, u)", [0.5, 0, 0, 1.25]),
        ("mod(t, -u)", [-1.5, 0, 0, -0.75]),
        ("if(t > 0, log(t), u)", [2, 2, math.log(2), math.log(3.25)]),
        ("if(t, 5, 7)", [5, 7, 5, 5]),
    ],
)
def test_values(text, values):
    np.testing.assert_allclose(rate(text, np.array([-1.5, 0, 2, 3.25])), values)


@pytest.mark.parametrize(
    ("text", "value"),
    [("mod(n, 49)", 0), ("floor(n/49)", 1), ("floor(49/49)", 1), ("n/49 >= 1", 1)],
)
def test_a_switch_on_constants_divides_exactly(text, value):
    assert 49 * (1 / 49) < 1
    assert rate(text, parameters={"n": 49}) == value


def test_a_delayed_definition_shifts_its_time():
    assert rate("f(t - 1)", 5.0, definitions={"f": "t*u"}) == 8


@pytest.mark.parametrize("name", ["sign", "floor", "mod", "if", "heaviside", "erf"])
def test_a_models_own_name_wins(name):
    assert rate(f"{name}(t - 1) + (u > 1)", 5.0, definitions={name: "10*t"}) == 41
    assert rate(f"{name}*(u >= 1)", parameters={name: 7}) == 7
    with pytest.raises(lagsweep.SpecError, match="rename the parameter"):
        rate(f"{name}(u)", parameters={name: 7})


def test_a_subscripted_name_captures_no_switch():
    assert rate("if(u > 1, i_f, 0) + mod(5, m_od)", parameters={"i_f": 7, "m_od": 3}) == 9


def event(**keys):
    return {"events": [{"set": {"u": "u/2"}} | keys]}


@pytest.mark.parametrize(
    ("text", "more", "kinds"),
    [
        ("-u(t - floor(a))*(a > 0)", {}, "ordinary"),
        ("sin(t)", {}, "timed"),
        ("t < a", {}, "timed switched"),
        ("u(t - 1) < a", {}, "switched state_switched"),
        ("-u", event(when="u < 1"), "switched state_switched"),
        ("-u", event(every="a"), "timed switched state_switched"),
        ("-u", event(when="u < t"), "timed switched state_switched"),
        ("sin(u)", {"angles": "u"}, ""),
    ],
)
def test_kinds_of_system(text, more, kinds):
    system = load({"model": model(text, parameters={"a": 1}, **more)}).system
    names = ("timed", "switched", "state_switched", "ordinary")
    assert [name for name in names if getattr(system, name)] == kinds.split()


def test_an_axis_that_only_an_event_uses():
    events = [{"every": "T", "set": {"tau": "k*τ"}}]
    spec = {"model": inline({"τ": 1}, {"τ": 0}, events=events), "grid": {"T": [2], "k": [0.5]}}
    problem = load(spec)
    assert load(problem.as_dict()).same_sweep(problem)
    # 2 is halved at t = 2, and 3 at t = 4.
    assert lagsweep.simulate(spec, [5], "numpy")["τ"].item() == pytest.approx(2.5)


def test_keys_at_their_defaults_are_not_stored():
    written_out = model(events=[], angles=[], forcing_period=None)
    stored = load({"model": written_out, "solver": {"method": "Auto", "max_step": None}}).as_dict()
    assert set(stored["model"]) == {"equations", "history"}
    assert set(stored["solver"]) == {"rtol", "t_max", "max_steps"}


def test_angles_may_turn_only_together():
    joined = inline({"p": "q - p - sin(p)", "q": "p - q"}, {"p": 0, "q": 1})
    assert load({"model": joined | {"angles": ["p", "q"]}}).system.angles == ("p", "q")
    with pytest.raises(lagsweep.SpecError, match="angles: the rate of `p` changes when `q` gains"):
        load({"model": joined | {"angles": ["q"]}})


SPACE = {"space": {"length": 1}}


@pytest.mark.parametrize(
    ("text", "more", "spec", "message"),
    [
        ("0 < u > 1", {}, {}, "equations.u, column 7: these comparisons point both ways"),
        ("u == 1", {}, {}, "column 3: .*compare with <"),
        ("u > 1 and u < 2", {}, {}, r"column 7: .*Write \(a < b\)\*\(c < d\)"),
        ("if(u > 1, 2)", {}, {}, r"Write if\(x, y, z\)"),
        ("mod(u, 0)", {}, {}, "not a finite number"),
        ("heav(u)", {}, {}, r"Write heaviside\(x\)"),
        ("-u", event(), {}, "events.0: nothing says when"),
        ("-u", event(at=1, every=2), {}, "events.0.every: .*`at` too"),
        ("-u", event(at=1, start=2), {}, "events.0.start: this goes with `every`"),
        ("-u", event(evry=1), {}, "Did you mean `every`"),
        ("-u", event(at=-1), {}, "events.0.at: the time is -1"),
        ("-u", event(at="u"), {}, "events.0.at, column 1: a state cannot appear"),
        ("-u", event(every="T"), {"grid": {"T": [0, 1]}}, "every: the interval is 0 at T = 0"),
        ("-u", event(when="u - 1"), {}, "events.0.when: this is no condition"),
        ("-u", event(when="a > 1"), {}, "events.0.when: this never changes"),
        ("-u", event(at=1, set={}), {}, "events.0.set: it is empty"),
        ("-u", event(at=1, set={"a": 1}), {}, "events.0.set.a: an event can set only states"),
        ("-u", event(at=1, set={"v": 1}), {}, "events.0.set.v: unknown state"),
        ("-u", event(at=1, set={"u": "u(t + 1)"}), {}, "events.0.set.u, .*the delay is -1"),
        ("-u", event(when="integral(u, 1) > 1"), {}, r"integral\(\) cannot appear in an event"),
        ("-u", {"angles": ["v"]}, {}, "angles.v: unknown state"),
        ("1", {"angles": ["u"], "prey": ["u"]}, {}, "angles: `u` has a role"),
        ("sin(u/2)", {"angles": ["u"]}, {}, "`u` is no angle"),
        ("-u", {"forcing_period": 1}, {}, "forcing_period: nothing .* depends on `t`"),
        ("sin(t)", {"forcing_period": "-a"}, {}, "forcing_period: the period is -1"),
        ("u > 1", SPACE, {}, "equations.u: spatial models cannot switch on a state"),
        ("-u", SPACE | {"flux": {"u": "sign(dx(u))"}}, {}, "flux.u: spatial models cannot switch"),
        ("-u", SPACE | event(at=1), {}, "events: spatial models cannot"),
        ("1", SPACE | {"angles": ["u"]}, {}, "angles: spatial models cannot"),
        ("-u", SPACE, {"solver": {"method": "explicit"}}, "solver.method: diffusion is stiff"),
        ("u < 1", {}, {"measure": ["lyapunov"]}, "measure: models with events, or with switches"),
        ("-u", {}, {"solver": {"method": "rk4"}}, "solver.method: .*'stiff'"),
        ("-u", {}, {"solver": {"max_step": 0}}, "solver.max_step: .*greater than 0"),
    ],
)
def test_messages(text, more, spec, message):
    with pytest.raises(lagsweep.SpecError, match=message):
        load({"model": model(text, parameters={"a": 1}, **more), **spec})
