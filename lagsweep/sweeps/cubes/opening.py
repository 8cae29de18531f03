"""A cube as an xarray dataset: from its store, the service's zip download, or a NetCDF export."""

import os
import zipfile
from typing import Any

import numpy as np
import xarray as xr

from lagsweep.schemas.errors import SpecError
from lagsweep.sweeps.cubes.checked_store import CheckedStore
from lagsweep.sweeps.cubes.creation import DRAFT
from lagsweep.sweeps.cubes.locations import is_url
from lagsweep.sweeps.cubes.root import Root
from lagsweep.sweeps.cubes.storage import storage_at
from lagsweep.sweeps.cubes.storage.archive import Archive
from lagsweep.sweeps.cubes.storage.base import PATIENCE, ROOT, Storage
from lagsweep.sweeps.cubes.store import check_format
from lagsweep.sweeps.cubes.warnings import warn_on_opening

_ZIP_MARK = b"PK"
_NETCDF_MARK = b"\x89HDF"


def open_cube(
    where: str,
    storage_options: dict[str, Any] | None = None,
    *,
    warn: bool = False,
    patience: float = PATIENCE,
    whole: bool = True,
) -> xr.Dataset:
    """Read lazily. A file's kind is told from its content, whatever it has been named.

    With `warn`, it warns of a cube that is unfinished, or whose labels may be wrong. Unless it
    must be `whole`, a lost chunk raises only when it is read.
    """
    mark = b""
    if not is_url(where) and os.path.isfile(where):
        with open(where, "rb") as file:
            mark = file.read(len(_NETCDF_MARK))
    root = None
    try:
        if mark.startswith(_ZIP_MARK):
            archive = _open_zip(where)
            cube, root = _open_store(archive)
            cube.set_close(archive.close)
        elif mark == _NETCDF_MARK:
            cube = _open_netcdf(where)
        else:
            storage = storage_at(where, storage_options, patience)
            cube, root = _open_store(storage, storage_options, whole)
    except (FileNotFoundError, NotADirectoryError, FileExistsError, ValueError) as error:
        if isinstance(error, SpecError):
            raise
        raise SpecError("there is no lagsweep cube here. Check the path.", where) from None
    check_format(cube.attrs, where)
    if warn:
        warn_on_opening(cube, root or Root({"attributes": cube.attrs}), is_url(where))
    return cube


def _open_store(
    storage: Storage, options: dict[str, Any] | None = None, whole: bool = True
) -> tuple[xr.Dataset, Root | None]:
    where = storage.where
    root = Root.read(storage, ROOT)
    if root is None:
        if storage.get(DRAFT) is not None:
            raise SpecError("this cube's creation has not finished. Run its sweep again.", where)
        if storage.get(".zmetadata") is None:
            raise FileNotFoundError(where)
        # A copy that a user has written in Zarr's format 2.
        return xr.open_zarr(where, chunks=None, consolidated=True, storage_options=options), None
    check_format(root.attributes, where)
    root.check_case(storage, ROOT)
    store = CheckedStore(storage, root)
    if whole:
        store.check_listing()
    cube = xr.open_zarr(store, chunks=None, consolidated=True)
    cube.encoding["source"] = where
    return cube, root


def _open_zip(where: str) -> Archive:
    """The store may be at the top of the archive, or in a folder that someone has zipped."""
    try:
        with zipfile.ZipFile(where) as archive:
            names = archive.namelist()
    except zipfile.BadZipFile:
        raise SpecError("this zip file is cut short. Download it again.", where) from None
    folders = [name.rpartition("/")[0] for name in names if name.endswith("regime/zarr.json")]
    roots = [folder.rpartition("/")[0] for folder in folders if folder.split("/")[-1] == "regime"]
    if len(roots) > 1:
        raise SpecError("this zip file holds several cubes. Unpack it, and open one.", where)
    if not roots:
        raise FileNotFoundError(where)
    return Archive(where, f"{roots[0]}/" if roots[0] else "")


def _open_netcdf(where: str) -> xr.Dataset:
    """With its attributes in plain Python again, as a store has them."""
    try:
        cube = xr.open_dataset(where, engine="h5netcdf")
    except OSError as error:
        raise SpecError(f"this file cannot be read ({error}). Export it again.", where) from None
    for attributes in (cube.attrs, *(variable.attrs for variable in cube.variables.values())):
        for key, value in attributes.items():
            if isinstance(value, np.generic | np.ndarray):
                attributes[key] = value.tolist()
    return cube
