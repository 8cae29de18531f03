"""Cubes and paths as CSV and NetCDF.

Names of states and parameters are identifiers, so no CSV field can begin like a formula.
"""

import os

import numpy as np
import pandas as pd
import xarray as xr


def flag_names(variable: xr.DataArray) -> dict[int, str]:
    meanings = variable.attrs["flag_meanings"].split()
    return dict(zip(map(int, variable.attrs["flag_values"]), meanings, strict=True))


def cell_table(cube: xr.Dataset) -> pd.DataFrame:
    """A row per cell, with flags spelt out and a column per state. Peaks and profiles are left."""
    grid = cube["regime"].dims
    columns = {str(name): cube[name] for name in cube.coords if set(cube[name].dims) <= set(grid)}
    for name, variable in cube.data_vars.items():
        if variable.dims == grid:
            columns[str(name)] = variable
        elif variable.dims == (*grid, "state"):
            for state in cube["state"].values:
                columns[f"{name}_{state}"] = variable.sel(state=state, drop=True)
    table = {}
    for name, variable in columns.items():
        values = variable.broadcast_like(cube["regime"]).transpose(*grid).values.ravel()
        flagged = "flag_meanings" in variable.attrs
        table[name] = pd.Series(values).map(flag_names(variable)) if flagged else values
    return pd.DataFrame(table)


def write_netcdf(data: xr.Dataset, path: str | os.PathLike[str]) -> None:
    data = data.drop_encoding()
    if "state" in data.coords:
        data = data.assign_coords(
            state=data["state"].copy(data=np.array(data["state"].values.tolist()))
        )
    data.to_netcdf(path, integrator="h5netcdf")
