"""The finite volumes of a spatial model: fluxes through faces, and the Jacobian's blocks."""

from typing import NamedTuple

import sympy

from lagsweep.kernels.codegen.expressions.equations import Equations, symbol


class Function(NamedTuple):
    """A function to generate: the names of the arrays that it reads, and what it returns."""

    arguments: tuple[str, ...]
    outputs: list[sympy.Expr]


def transport_functions(equations: Equations) -> dict[str, Function]:
    """The functions that the implicit stepper calls, by name.

    On the face between two volumes of width h, a state is (left + right)/2 and its gradient is
    (right - left)/h: centred, so of second order. Their outputs, flattened in this order, are

        face_flux        (states,): each flux over h, ready to add to a rate
        face_slopes      (2, states, states): its derivatives by `left`, and then by `right`
        reaction_slopes  (states, states + reads): the rates' derivatives by `x` and `past`
    """
    states = range(equations.n_states)
    per_width = float(equations.system.mesh.points) / equations.length
    left = [symbol("left", state) for state in states]
    right = [symbol("right", state) for state in states]
    on_face = {}
    for state in states:
        on_face[equations.x[state]] = sympy.Mul(0.5, left[state] + right[state], evaluate=False)
        on_face[symbol("slope", state)] = per_width * (right[state] - left[state])

    fluxes = [per_width * flux.xreplace(on_face) for flux in equations.fluxes]
    flux_slopes = [flux.diff(x) for side in (left, right) for flux in fluxes for x in side]
    variables = equations.x + equations.past
    reaction_slopes = [rate.diff(x) for rate in equations.rates for x in variables]
    return {
        "face_flux": Function(("left", "right", "c"), fluxes),
        "face_slopes": Function(("left", "right", "c"), flux_slopes),
        "reaction_slopes": Function(("x", "past", "c"), reaction_slopes),
    }
