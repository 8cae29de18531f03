"""The finite volumes of a spatial model: fluxes through faces, and the Jacobian's blocks."""

from typing import NamedTuple

import sympy

from lagsweep.kernels.codegen.symbolic import Equations, symbol


class Function(NamedTuple):
    arguments: tuple[str, ...]
    outputs: list[sympy.Expr]


def transport_functions(equations: Equations) -> dict[str, Function]:
    """Centred, so of second order. A flux is divided by the width, ready to add to a rate."""
    states, per_width = range(equations.n_states), float(equations.system.points) / equations.length
    left, right = ([symbol(side, state) for state in states] for side in ("left", "right"))
    on_face = {equations.x[s]: sympy.Mul(0.5, left[s] + right[s], evaluate=False) for s in states}
    on_face |= {symbol("slope", s): per_width * (right[s] - left[s]) for s in states}
    fluxes = [per_width * flux.xreplace(on_face) for flux in equations.fluxes]
    face, variables = ("left", "right", "c"), equations.x + equations.past
    return {
        "face_flux": Function(face, fluxes),
        "face_slopes": Function(
            face, [f.diff(x) for side in (left, right) for f in fluxes for x in side]
        ),
        "reaction_slopes": Function(
            ("x", "past", "c"), [r.diff(x) for r in equations.rates for x in variables]
        ),
    }
