"""Cubes and trajectories as CSV and NetCDF.

Names of states and parameters are identifiers, so no CSV field can begin like a formula.
"""

import os

import numpy as np
import pandas as pd
import xarray as xr

from lagsweep.schemas.cube import stored_name
from lagsweep.schemas.saving import whole_file
from lagsweep.sweeps.cubes.warnings import warn_before_use


def flag_names(variable: xr.DataArray) -> dict[int, str]:
    """The word for each value of a variable with CF flags."""
    meanings = variable.attrs["flag_meanings"].split()
    return dict(zip(map(int, variable.attrs["flag_values"]), meanings, strict=True))


def cell_table(cube: xr.Dataset) -> pd.DataFrame:
    """A row per cell, with flags spelt out and a column per state. Peaks and profiles are left."""
    warn_before_use(cube)
    grid = cube["regime"].dims
    table = {}
    for name, variable in _columns(cube).items():
        values = variable.broadcast_like(cube["regime"]).transpose(*grid).values.ravel()
        flagged = "flag_meanings" in variable.attrs
        table[name] = pd.Series(values).map(flag_names(variable)) if flagged else values
    return pd.DataFrame(table)


def _columns(cube: xr.Dataset) -> dict[str, xr.DataArray]:
    """The axes, then the variables. An axis named `mean_u` keeps its column, as in the cube."""
    grid = cube["regime"].dims
    names = sorted(cube.coords, key=lambda name: name not in grid)
    columns = {str(name): cube[name] for name in names if set(cube[name].dims) <= set(grid)}
    for name, variable in cube.data_vars.items():
        if variable.dims == grid:
            columns[stored_name(str(name), columns)] = variable
        elif variable.dims == (*grid, "state"):
            for state in cube["state"].values:
                column = stored_name(f"{name}_{state}", columns)
                columns[column] = variable.sel(state=state, drop=True)
    return columns


def write_netcdf(data: xr.Dataset, path: str | os.PathLike[str]) -> None:
    warn_before_use(data)
    copy_to_netcdf(data, path)


def copy_to_netcdf(data: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Without a warning, for a file that no user sees."""
    data = data.drop_encoding()
    for name, ticks in dict(data.coords).items():
        if ticks.dtype.kind in "OT":  # Zarr's strings of variable width, which NetCDF cannot take
            fixed_width = np.array(ticks.values.tolist())
            data = data.assign_coords({name: ticks.variable.copy(data=fixed_width)})
    # In memory first, since HDF5 crashes the process when a disk fills.
    # The view is released at once: Python 3.12 can crash on finding one in an error's frames.
    content = memoryview(data.to_netcdf(engine="h5netcdf"))
    with content, whole_file(path) as draft, open(draft, "wb") as file:
        file.write(content)
