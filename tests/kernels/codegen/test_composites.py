"""Nested definitions stay small, and give what they would if they were written out."""

import numpy as np
import pytest

import lagsweep
from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.integrate.backends.source import native_source
from lagsweep.schemas.language import composites
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline, labels, sweep


def hills(depth):
    """Each has the fixed point 1, with the slope n/2."""
    levels = {f"h{i + 1}": f"2*h{i}^n/(1 + h{i}^n)" for i in range(depth)}
    definitions = {"h0": "x(t - 1)"} | levels
    return inline({"x": f"h{depth} - x"}, {"x": 1.2}, prey=["x"], definitions=definitions)


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_thirty_levels_have_the_chain_rules_root(backend):
    cube = sweep(hills(30), {"n": 1.96}, backend=backend)
    assert labels(cube) == "steady" and cube["mean"].item() == pytest.approx(1)
    root = cube.growth_rate.item()
    assert root + 1 == pytest.approx(0.98**30 * np.exp(-root))


def test_thirty_levels_have_the_value_of_the_iteration():
    value = 1.2
    for _ in range(30):
        value = 2 * value**2.1 / (1 + value**2.1)
    path = lagsweep.simulate({"model": hills(30), "parameters": {"n": 2.1}}, [1])
    assert path.x.item() == pytest.approx(value + (1.2 - value) / np.e)


def test_the_source_grows_with_the_levels():
    def size(depth):
        problem = load({"model": hills(depth), "parameters": {"n": 2}})
        program = program_for(problem.system, problem.fixed)
        assert program.baked == {"n": 2}
        return len(native_source(program))

    assert size(30) - size(20) < 1.5 * (size(20) - size(10))


CROSSED = {
    "a deep trough, and a factor that makes a logarithm": (
        {"u": "growth - eaten", "v": "0.4*eaten(t - tau) - 0.05*v"},
        {"growth": "u*(0.1/(1 + v) - 0.01 - 0.01*u)", "eaten": "0.5*u*v/(1 + 0.6*u)"},
        [1, 20, 100],
    ),
    "a ratio that is singular at extinction": (
        {"u": "u*(1 - u) - tau*eaten", "v": "eaten - 0.5*v"},
        {"eaten": "u*v/(u + v)"},
        [0.5, 1.6, 3],
    ),
    "a difference that cancels near zero": (
        {"u": "u*(1 - u) - eaten", "v": "tau*eaten(t - 1) - 0.5*v"},
        {"eaten": "u*(1 - exp(-v))"},
        [0.3, 1, 4],
    ),
    "a switch": (
        {"u": "u*(1 - u(t - tau)) - taken", "v": "taken - v"},
        {"taken": "0.1*u*(u > 0.5)"},
        [0.5, 2.5],
    ),
}


@pytest.mark.parametrize("case", CROSSED)
def test_any_definition_may_be_a_composite(case, monkeypatch):
    equations, definitions, values = CROSSED[case]
    roles = {"prey": ["u"], "predators": ["v"]}
    model = inline(equations, {"u": 0.8, "v": 0.1}, definitions=definitions, **roles)
    expected = sweep(model, grid={"tau": values})
    kinds = program_for(load({"model": model, "grid": {"tau": values}}).system, {}).coordinates.kind

    monkeypatch.setattr(composites, "_LARGE", 1)
    monkeypatch.setattr(composites, "_MOST_REPEATS", 0)
    model["name"] = "compacted"  # so that nothing comes from a cache
    system = load({"model": model, "grid": {"tau": values}}).system
    assert all("composite" in tree.ops for tree in system.equations.values())
    assert program_for(system, {}).coordinates.kind.tolist() == kinds.tolist()
    found = sweep(model, grid={"tau": values})
    assert labels(found) == labels(expected) and "undecided" not in labels(found)
    for name in ("minimum", "maximum", "period"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-3)


def test_a_long_chain_may_stand_in_any_order():
    model = hills(60)
    backwards = model | {"definitions": dict(reversed(model["definitions"].items()))}
    first, second = (load({"model": one, "parameters": {"n": 2}}) for one in (model, backwards))
    assert first.same_sweep(second)
