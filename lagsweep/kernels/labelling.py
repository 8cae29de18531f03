"""From parameter values to the cube's variables."""

from collections.abc import Collection

import numpy as np

from lagsweep.kernels.batches import in_batches
from lagsweep.kernels.classify.classifier import Classifier
from lagsweep.kernels.classify.lyapunov import measure_lyapunov
from lagsweep.kernels.classify.patterns import SpatialClassifier
from lagsweep.kernels.classify.peaks import measure_peaks
from lagsweep.kernels.integrate.batch import Batch
from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.schemas.cube import blank_cells


def label_cells(
    integrator: Integrator, parameters: np.ndarray, measure: Collection[str] = ()
) -> dict[str, np.ndarray]:
    """`parameters` is (parameters, cells); each result has the cell first."""
    system = integrator.program.system
    values = blank_cells(parameters.shape[1], system, measure)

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

    in_batches(integrator, parameters, label)
    return values
