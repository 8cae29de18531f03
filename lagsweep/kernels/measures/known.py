"""The measures that a verdict already gives, and the cells whose path is needed for the others."""

import numpy as np

from lagsweep.schemas.cube import Motion, is_decided

Values = dict[str, np.ndarray]


def motion_of(values: Values) -> np.ndarray:
    """Motion that has not converged, and has no period, takes an exponent to tell."""
    at_rest = (values["amplitude"] == 0).all(axis=1)
    kinds = {
        Motion.UNKNOWN: ~is_decided(values["regime"]),
        Motion.REST: at_rest,
        Motion.PERIODIC: np.isfinite(values["period"]),
        Motion.QUASIPERIODIC: values["converged"],
    }
    return np.select(list(kinds.values()), list(kinds), Motion.UNKNOWN)


def known_exponent(values: Values) -> np.ndarray:
    """NaN where it must be measured.

    It is the growth rate at rest, and zero along a free cycle or a torus. But a cycle on which a
    state rests, or two are alike, may repel across that set.
    """
    motion = motion_of(values)
    ranges = np.sort(values["minimum"] + 1j * values["maximum"], axis=1)
    is_generic = (values["amplitude"] > 0).all(axis=1) & np.diff(ranges, axis=1).all(axis=1)
    is_free = values.get("subharmonic", 0) == 0
    moving = np.where(values["converged"] & is_generic & is_free, 0, np.nan)
    return np.where(motion == Motion.REST, values["growth_rate"], moving)


def needs_exponent(values: Values) -> np.ndarray:
    return needs_peaks(values) & np.isnan(known_exponent(values))


def needs_peaks(values: Values) -> np.ndarray:
    return is_decided(values["regime"]) & (motion_of(values) != Motion.REST)


def write_known_measures(values: Values) -> None:
    """Among the variables that there are."""
    if "motion" in values:
        values["motion"][:] = motion_of(values)
    if "lyapunov" in values:
        values["lyapunov"][:] = known_exponent(values)
        values["lyapunov_error"][:] = np.where(np.isnan(values["lyapunov"]), np.nan, 0)
    if "peaks" in values:  # so that a diagram shows the branch of a state at rest
        at_rest = (values["amplitude"] == 0) & is_decided(values["regime"])[:, None]
        values["peaks"][at_rest] = values["maximum"][at_rest, None]
