"""From the verdicts on a model with helper states to those on the model itself."""

import numpy as np

from lagsweep.kernels.groups import Group, Values
from lagsweep.kernels.stability.gamma_roots import exact_roots
from lagsweep.schemas.cube import VARIABLES, Motion, Reason, Regime, is_decided
from lagsweep.schemas.problems.forcing import forcing_of

_BY_STATE = {variable.name for variable in VARIABLES if "state" in variable.dims}


def without_helpers(group: Group, parameters: np.ndarray, found: Values) -> Values:
    """With the roots of the exact transform. `parameters` are those that `groups` was given."""
    assert group.expansion is not None
    parameters = parameters[:, group.cells]
    system = group.expansion.original.system
    helpers = np.concatenate(group.expansion.helpers)
    values = {
        name: np.delete(array, helpers, axis=1) if name in _BY_STATE else array
        for name, array in found.items()
    }
    # Under a periodic force, the growth rate is no root.
    cells = np.flatnonzero(forcing_of(system, parameters).period == 0)
    x = values["equilibrium"][cells, : len(system.states)].T
    proposed = values["growth_rate"][cells] + 1j * values["frequency"][cells]
    roots = exact_roots(group.integrator, group.expansion, x, parameters[:, cells], proposed)
    values["growth_rate"][cells] = np.where(proposed.real == 0, 0, roots.real)
    values["frequency"][cells] = roots.imag
    if "lyapunov" in values:
        at_rest = cells[values["motion"][cells] == Motion.REST]
        values["lyapunov"][at_rest] = values["growth_rate"][at_rest]

    # So near a boundary, the approximation lies on its other side.
    misled = cells[roots.real * proposed.real < 0]
    misled = misled[is_decided(values["regime"][misled])]
    values["regime"][misled] = Regime.UNDECIDED
    values["reason"][misled] = Reason.ON_BOUNDARY
    values["converged"][misled] = False
    values["bistable"][misled] = False
    return values
