"""Parameter sweeps of delay differential equations, with labels that rest on evidence."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

import wrapt as _wrapt

from lagsweep.schemas.errors import (
    BackendError,
    LagsweepError,
    ServiceError,
    SpecError,
    StoreError,
    SweepError,
)
from lagsweep.schemas.version import VERSION as __version__

if _TYPE_CHECKING:
    from lagsweep.api import (
        attractors,
        boundaries,
        branches,
        check,
        curves,
        equilibria,
        open,
        run,
        simulate,
        verify,
    )
    from lagsweep.client import Client, Job
    from lagsweep.figures import plot_attractors, plot_branches, plot_curves
    from lagsweep.reports.writing import report
    from lagsweep.schemas.specs.spec import Spec

__all__ = [
    "BackendError",
    "Client",
    "Job",
    "LagsweepError",
    "ServiceError",
    "Spec",
    "SpecError",
    "StoreError",
    "SweepError",
    "__version__",
    "attractors",
    "boundaries",
    "branches",
    "check",
    "curves",
    "equilibria",
    "open",
    "plot_attractors",
    "plot_branches",
    "plot_curves",
    "report",
    "run",
    "simulate",
    "verify",
]

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "Spec": "schemas.specs.spec",
    "Client": "client",
    "Job": "client",
    "plot_attractors": "figures",
    "plot_branches": "figures",
    "plot_curves": "figures",
    "report": "reports.writing",
}


def __getattr__(name: str) -> _Any:
    if name not in __all__:
        raise AttributeError(f"module 'lagsweep' has no attribute {name!r}")
    return getattr(_import_module(f"lagsweep.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__


@_wrapt.when_imported("xarray")
def _register_accessor(xarray: _Any) -> None:
    """`cube.lagsweep` works on any cube once lagsweep is imported, in either order."""

    @xarray.register_dataset_accessor("lagsweep")
    def accessor(cube: _Any) -> _Any:
        return _import_module("lagsweep.accessor").accessor_of(cube)
