"""The kernel begins a cell as `Batch` does."""

import numpy as np
import pytest

from lagsweep.kernels.codegen.layout import Cells
from lagsweep.kernels.engine.pool import Pool, starting_rows
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.schemas.cube import Regime
from tests.support.routes import start

CASES = {
    "tiny starts and delays": {
        "model": "digestion-holling2",
        "history": {"v": "v0"},
        "grid": {"v0": [1e-200, 1e-20, 3], "tau": [0, 1e-20, 50]},
    },
    "a logit and a running total": {"model": "adaptive-defence-full", "grid": {"tau": [0.5, 4]}},
    "a pulse in the history": {
        "model": "hutchinson",
        "history": {"x": "0.5 + exp(-(w*(t + 0.3))^2)"},
        "grid": {"w": [1, 300]},
    },
}
# Those that each stretch sets anew, and where the pool keeps the cell's history.
NOT_OF_THE_START = {
    "status",
    "step_goal",
    "t_stop",
    "level",
    "written_goal",
    "offset",
    "step_limit",
}


@pytest.mark.parametrize("case", CASES)
@np.errstate(all="ignore")
def test_every_field(case):
    integrator, parameters = start(CASES[case])
    layout = integrator.program.layout
    pool = Pool(integrator, parameters)
    pool._work(0, starting_rows(integrator, parameters), until_empty=False)
    found = Cells(layout, pool.slots.state.T)
    expected = Batch(integrator, parameters)._cells
    for owner, fields in layout.rows.items():
        for name in set(fields) - NOT_OF_THE_START:
            pair = (getattr(getattr(cells, owner), name) for cells in (found, expected))
            np.testing.assert_allclose(*pair, rtol=1e-14, err_msg=name)


def test_a_history_at_rest_is_handed_back():
    spec = {"model": "hutchinson", "history": {"x": "K*x0"}, "grid": {"x0": [1, 1 + 1e-9]}}
    regimes = Pool(*start(spec)).run()["regime"]
    assert (regimes == Regime.PENDING).tolist() == [True, False]


def test_an_invalid_start_is_handed_back():
    integrator, parameters = start(CASES["tiny starts and delays"])
    names = integrator.program.system.parameters
    parameters[names.index("v0"), 0] = np.nan
    parameters[names.index("tau"), 1] = -1
    with np.errstate(all="ignore"):
        regimes = Pool(integrator, parameters[:, [0, 1, -1]]).run()["regime"]
    assert (regimes == Regime.PENDING).tolist() == [True, True, False]
