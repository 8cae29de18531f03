"""One route alone, for cells that would otherwise take whichever suits them."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np

from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.engine.pool import Pool
from lagsweep.kernels.groups import groups
from lagsweep.kernels.labelling import label_cells
from lagsweep.schemas.cube import blank_cells
from lagsweep.schemas.problems.loading import load


def start(spec, backend=None):
    """An integrator, and the parameters of every cell."""
    problem = load(spec)
    integrator = start_integrator(problem, backend or choose_backend("native"))
    return integrator, problem.cells(np.arange(problem.n_cells))


@np.errstate(all="ignore")
def by_engine(integrator, parameters):
    """The cells that it does not finish are left `pending`."""
    values = blank_cells(parameters.shape[1], integrator.program.system, ())
    for group in groups(integrator, parameters):
        found = Pool(group.integrator, group.parameters).run()
        for name in values.keys() & found.keys():
            values[name][group.cells] = found[name]
    return values


def by_classifier(integrator, parameters, measure=()):
    return label_cells(replace(integrator, uses_engine=False), parameters, measure)


def without_the_engine():
    """A context for whole runs in this process."""
    return patch("lagsweep.kernels.labelling.beyond_the_engine", return_value="no engine")
