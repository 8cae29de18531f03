"""Warnings about a cube that is unfinished, or whose labels may be wrong."""

import contextlib
import math
import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lagsweep.schemas.audit import Audit
from lagsweep.schemas.cube import Regime
from lagsweep.schemas.version import DOUBTFUL_CELLS, affected_sweeps, labels_since_corrected
from lagsweep.sweeps.cubes.root import Root

if TYPE_CHECKING:
    import xarray as xr

# On opening, which should take a fraction of a second: some hundred files, or some dozen requests.
_MOST_CELLS_READ = 2**22
_MOST_CELLS_FETCHED = 2**18
# Figures are drawn inside context managers, whose frames are no more the user's than ours are.
_NOT_THE_USERS = (f"{Path(__file__).parents[2]}{os.sep}", contextlib.__file__)
_REMEDY = "Wait for its sweep, or resume it."


def warn_on_opening(cube: "xr.Dataset", root: Root, is_remote: bool) -> None:
    warn_of_labels(root.attributes)
    if root.is_finished or "regime" not in cube:
        return
    # A view, or xarray would keep what is read here and never see the cube fill.
    regime = cube["regime"].variable[...]
    most = _MOST_CELLS_FETCHED if is_remote else _MOST_CELLS_READ
    if regime.size <= most:
        _warn_if_any(int((regime.values == Regime.PENDING).sum()), regime.size)
    elif root.manifest or (_last_cells(regime, most).values == Regime.PENDING).any():
        _warn(f"this cube is unfinished: some cells are pending. {_REMEDY}")


def warn_before_use(cube: "xr.Dataset") -> None:
    """For the part of a cube that is about to be drawn or exported."""
    if "regime" in cube:
        warn_of_labels(cube.attrs)
        regimes = cube["regime"].variable[...].values
        _warn_if_any(int((regimes == Regime.PENDING).sum()), regimes.size)


warn_if_pending = warn_before_use


def warn_of_labels(attributes: Mapping[Any, Any]) -> None:
    """If a cube with these attributes may have wrong ones."""
    if warning := corrected_labels(Root({"attributes": attributes}).releases):
        _warn(warning)
    if (audit := Audit.of(attributes)) and audit.differ:
        _warn(audit.warning)


def corrected_labels(releases: Iterable[str]) -> str:
    """A warning about a cube whose cells these releases computed. Empty if none is needed."""
    corrected = [release for release in releases if labels_since_corrected(release)]
    if not corrected:
        return ""
    return (
        f"{DOUBTFUL_CELLS} from lagsweep {' and '.join(corrected)}, some of whose labels have "
        "since been corrected, even where `converged` is true. That affected "
        f"{affected_sweeps(corrected)}. Before you rely on this cube, run its original spec into "
        "a new store, and compare the two."
    )


def _last_cells(regime: "xr.Variable", most: int) -> "xr.Variable":
    """Chunks are handed out in row-major order, so an unfinished cube lacks its last ones."""
    for axis, dimension in enumerate(regime.dims):
        rows = max(1, most // math.prod(regime.shape[axis + 1 :]))
        regime = regime.isel({dimension: slice(-rows, None)})
    return regime


def _warn_if_any(n_pending: int, n_cells: int) -> None:
    if n_pending:
        _warn(f"this cube is unfinished: {n_pending:,} of {n_cells:,} cells are pending. {_REMEDY}")


def _warn(message: str) -> None:
    """At the user's own line, however deep this call is."""
    level = 1
    frame = sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_NOT_THE_USERS):
        frame = frame.f_back
        level += 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)
