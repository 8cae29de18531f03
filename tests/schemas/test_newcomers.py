"""What a newcomer writes: slips refused with their remedy, and ones that draw a warning."""

import pytest

import lagsweep
from lagsweep.schemas.problems.lint import doubts
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline

SIS = inline(
    {"S": "gamma*I - beta*S*I", "I": "beta*S*I(t - tau) - gamma*I"},
    {"S": 0.9, "I": 0.1},
    parameters={"R0": 2, "gamma": 0.1, "tau": 1, "beta": "R0*gamma"},
    prey=["S"],
    predators=["I"],
)


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [
        ("rtol=1e-9", "Did you mean `solver.rtol`"),
        ("I=0.02", "Did you mean `history.I`"),
        ("R0={start: 0, stop: 1, step: 0.1}", "number of values as `num`"),
        ("outputs.a=e^(-tau)", r"write exp\(x\)"),
        ("outputs.a=I_tau", r"write I\(t - tau\)"),
    ],
)
def test_the_remedy_is_the_one_that_was_meant(setting, remedy):
    with pytest.raises(lagsweep.SpecError, match=remedy):
        load({"model": SIS}, settings=[setting])


def test_an_axis_whose_tie_is_overridden_draws_a_warning():
    spec = {"model": SIS, "grid": {"R0": [0.5, 2]}}
    assert doubts(load(spec)) == []
    with pytest.warns(RuntimeWarning, match="Nothing depends on `R0`"):
        lagsweep.run(spec | {"parameters": {"beta": 0.3}}, backend="numpy")


@pytest.mark.parametrize(
    "use",
    [
        {"history": {"S": "a", "I": 0.1}},
        {"initial": {"S": "a"}},
        {"outputs": {"cost": "a*I"}},
        {"events": [{"every": "a", "set": {"S": "S/2"}}]},
        {"events": [{"at": "a", "set": {"S": "S/2"}}]},
        {"events": [{"every": 1, "start": "a", "set": {"S": "S/2"}}]},
        {"events": [{"when": "S > a", "set": {"S": "S/2"}}]},
    ],
)
def test_an_axis_may_act_anywhere(use):
    assert doubts(load({"model": SIS | use, "grid": {"a": [0.5, 1]}})) == []


def test_predators_that_can_never_appear_draw_a_warning():
    absent = SIS | {"history": {"S": 1, "I": 0}}
    (doubt,) = doubts(load({"model": absent}))
    assert doubt.startswith("Every predator starts at zero")
    for entry in (
        {"initial": {"I": 0.01}},
        {"events": [{"at": 5, "set": {"I": "I + 0.01"}}]},
        {"equations": SIS["equations"] | {"I": "0.01 - gamma*I"}},
    ):
        assert doubts(load({"model": absent | entry})) == []
