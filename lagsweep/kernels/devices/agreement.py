"""What it means for two backends to agree, on trajectories and on labels."""

from dataclasses import replace

import numpy as np

from lagsweep.kernels.groups import Values, start_batch
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.backends.numpy_loop import NumpyBackend
from lagsweep.kernels.integrate.integrator import Integrator, Statistics
from lagsweep.kernels.trajectories import sample_trajectories
from lagsweep.schemas.errors import BackendError
from lagsweep.schemas.specs.spec import Solver

# Trajectories are compared for a few steps, at a tolerance far below the slack allowed.
_CHECKED_STEPS = 60
_CHECK_RTOL = 1e-9
_CHECK_SLACK = 1e-5  # of each state's peak

_FIGURE_SLACK = 1e-3  # of a state's largest size: what `converged` promises


def check_trajectories(device: Integrator, parameters: np.ndarray) -> None:
    """Integrates a few cells briefly, on the device and in NumPy, or raises BackendError."""
    device = replace(device, solver=Solver(rtol=_CHECK_RTOL), statistics=Statistics())
    host = replace(device, backend=NumpyBackend())
    only = np.arange(1)
    for column in parameters.T[..., None]:
        with np.errstate(all="ignore"):
            batch = start_batch(host, column)
            batch.advance(only, _CHECKED_STEPS)
        times = batch.time(only) * np.array([0.5, 1.0])
        found, expected = (sample_trajectories(e, column, times) for e in (device, host))
        slack = _CHECK_SLACK * batch.mesh.by_component(batch.peak(only))[..., None]
        if batch.alive(only)[0] and not (np.abs(found - expected) <= slack).all():
            gap = np.abs(found - expected).max()
            raise disagreement(device.backend, f"by {gap:.3g} before t = {times[-1]:.3g}")


def differing(found: Values, expected: Values) -> np.ndarray:
    """(cells,): a label that either is sure of, or figures that both are sure of, differ.

    Where neither has converged, as in chaos, rounding alone may part them.
    """
    size = np.fmax(np.abs(expected["minimum"]), np.abs(expected["maximum"]))
    slack = _FIGURE_SLACK * np.nan_to_num(size)
    apart = np.zeros(len(size), bool)
    for name in ("minimum", "maximum", "mean"):
        close = np.isclose(found[name], expected[name], _FIGURE_SLACK, slack, equal_nan=True)
        apart |= ~close.all(axis=1)
    apart |= ~np.isclose(found["period"], expected["period"], _FIGURE_SLACK, 0, equal_nan=True)
    one_sure = found["converged"] | expected["converged"]
    both_sure = found["converged"] & expected["converged"]
    return np.asarray((one_sure & (found["regime"] != expected["regime"])) | (both_sure & apart))


def disagreement(device: Backend, how: str) -> BackendError:
    return BackendError(
        f"{device.description} disagrees with the CPU on this model ({how}), so its "
        "results cannot be trusted. Use the `native` backend, and report this."
    )
