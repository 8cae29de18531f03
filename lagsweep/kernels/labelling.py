"""From parameter values to the cube's variables."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from lagsweep.kernels.batches import in_batches
from lagsweep.kernels.classify.classifier import Classifier
from lagsweep.kernels.classify.lyapunov import measure_lyapunov
from lagsweep.kernels.classify.patterns import SpatialClassifier
from lagsweep.kernels.classify.peaks import measure_peaks
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.schemas.cube import Regime, blank_cells

# Around a centre, or along a nonlinear invariant, the errors of every step since the history add
# up. A cell that turns out to be such is done again at this tolerance.
_NEUTRAL_RTOL = 1e-11


def label_cells(
    integrator: Integrator, parameters: np.ndarray, measure: Collection[str] = ()
) -> dict[str, np.ndarray]:
    """`parameters` is (parameters, cells); each result has the cell first."""
    system = integrator.program.system
    values = blank_cells(parameters.shape[1], system, measure)

    neutral = np.zeros(parameters.shape[1], bool)

    def label(batch: Batch, cells: np.ndarray) -> None:
        found = blank_cells(batch.n_cells, system, measure)
        classifier = (SpatialClassifier if system.spatial else Classifier)(batch, found)
        classifier.run()
        if "lyapunov" in measure:
            measure_lyapunov(batch, classifier.lost, found)
        if "peaks" in measure:
            measure_peaks(batch, found)
        for name, array in found.items():
            values[name][cells] = array
        neutral[cells] = classifier.neutral

    in_batches(integrator, parameters, label)

    again = np.flatnonzero(neutral)
    if again.size and not system.spatial and integrator.solver.rtol > _NEUTRAL_RTOL:
        solver = integrator.solver.model_copy(update={"rtol": _NEUTRAL_RTOL})
        redone = label_cells(replace(integrator, solver=solver), parameters[:, again], measure)
        decided = redone["regime"] <= Regime.OSCILLATORY
        values["converged"][again] = False
        for name, array in redone.items():
            values[name][again[decided]] = array[decided]
    return values
