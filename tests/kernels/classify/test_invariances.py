"""Labels survive what changes no dynamics: units, the time scale, order, and a passive state."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.cells import inline, labels, sweep

# U, V and T are the units of prey, predators and time. One text serves every example.
EQUATIONS = {
    "u": "(u*(r - u/U) - eaten*U)/T",
    "v": "(c*eaten(t - tau*T)*V - 0.3*v)/T",
}
# A closed nutrient cycle with a delay, whose total the history sets.
CLOSED = {
    "n": "(0.3*v(t - tau*T)/V + 0.1*u/U + (1 - c)*eaten - r*n/W*u/U)*W/T",
    "u": "(r*n/W*u - 0.1*u - eaten*U)/T",
    "v": "(c*eaten*V - 0.3*v)/T",
}
HISTORY = {"n": "W", "u": "0.5*U", "v": "0.2*V", "w": "W"}
PLAIN = {"U": 1, "V": 1, "W": 1, "T": 1}
GRID = {"c": [0.12, 0.45, 0.9], "tau": [0, 0.7, 3.1]}

models = st.sampled_from([EQUATIONS, CLOSED])
births = st.sampled_from([-0.2, 0.6, 1.1, 2.3])
units = st.floats(-6, 6).map(lambda power: 10**power)
quick = settings(max_examples=8)


def labelled(equations, r, **scales):
    model = inline(
        equations,
        {state: HISTORY[state] for state in equations},
        definitions={"eaten": "2*u/U*v/V/(1 + u/U)"},
        parameters=PLAIN | scales | {"r": abs(r) / 4 if "n" in equations and r < 0 else r},
        prey="u",
        predators="v",
    )
    return sweep(model, grid=GRID).sel(state=["u", "v"])


def assert_alike(found, expected, U=1, V=1, T=1, W=1):
    assert labels(found) == labels(expected)
    assert (found.survivors == expected.survivors).all()
    converged = found.converged & expected.converged
    periods = (found.period.where(converged) / T, expected.period.where(converged))
    np.testing.assert_allclose(*periods, rtol=2e-4)
    maxima = (found.maximum.where(converged) / [U, V], expected.maximum.where(converged))
    np.testing.assert_allclose(*maxima, rtol=2e-4)


def test_the_examples_reach_every_regime():
    for equations in (EQUATIONS, CLOSED):
        found = {
            label
            for r in (-0.2, 0.6, 1.1, 2.3)
            for row in labels(labelled(equations, r))
            for label in row
        }
        assert found == {"extinction", "predator_free", "steady", "oscillatory"}


@quick
@given(models, births, units, units, units)
def test_a_change_of_units(equations, r, U, V, W):
    scales = {"U": U, "V": V, "W": W}
    assert_alike(labelled(equations, r, **scales), labelled(equations, r), **scales)


@quick
@given(models, births, units)
def test_a_change_of_time_scale(equations, r, T):
    assert_alike(labelled(equations, r, T=T), labelled(equations, r), T=T)


@quick
@given(models, births)
def test_the_order_of_the_states(equations, r):
    assert_alike(labelled(dict(reversed(equations.items())), r), labelled(equations, r))


@quick
@given(models, births, st.floats(-3, 1).map(lambda power: 10**power))
def test_an_added_state_that_decays_by_itself(equations, r, rate):
    extended = labelled(equations | {"w": "-decay*w"}, r, decay=rate)
    assert_alike(extended, labelled(equations, r))
