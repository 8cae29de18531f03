"""Whether a pattern found on one mesh is also what a mesh twice as fine finds.

A mesh can hold still a front that the equations move, and no test of the profile alone shows that.
"""

import numpy as np

REFINEMENT = 2
# Of a state's range. The method is of second order, so the coarse mesh errs by 4/3 of a difference.
_SAME_FIGURE = 0.05
# A front that both meshes pin is one jump on each, and so twice as steep on the finer.
_SAME_STEEPNESS = 0.25
_LEAST_RANGE = 1e-3  # of a state's size, so that a nearly even one is not held to its errors


def meshes_agree(coarse: dict[str, np.ndarray], fine: dict[str, np.ndarray]) -> np.ndarray:
    """(cells,), from the cube's variables on each. Figures count where both have converged."""
    same = (coarse["regime"] == fine["regime"]) & (coarse["patterned"] == fine["patterned"])
    same &= (coarse["survivors"] == fine["survivors"]).all(axis=1)

    size = np.maximum(np.abs(coarse["minimum"]), np.abs(coarse["maximum"]))
    span = np.maximum(coarse["amplitude"], _LEAST_RANGE * size)
    figures = ("minimum", "maximum", "mean")
    apart = np.max([np.abs(coarse[name] - fine[name]) for name in figures], axis=0)
    differ = apart > _SAME_FIGURE * span

    rough, smooth = (np.abs(np.diff(each["profile"])).max(axis=-1) for each in (coarse, fine))
    steeper = REFINEMENT * smooth > (1 + _SAME_STEEPNESS) * rough
    steeper &= smooth > _LEAST_RANGE * span
    standing = np.isnan(coarse["period"]) & np.isnan(fine["period"])
    differ |= steeper & standing[:, None]
    return np.asarray(same & ~(coarse["converged"] & fine["converged"] & differ.any(axis=1)))
