"""An empty cube, in memory: attributes, coordinates, and each variable at its fill value."""

import json
import warnings

import numpy as np
import zarr
from zarr.codecs import ZstdCodec

from lagsweep.schemas.cube import (
    FORMAT_VERSION,
    cube_variables,
    stored_dims,
    stored_name,
    trailing_shape,
    trailing_sizes,
)
from lagsweep.schemas.problems.points import remark_names
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.version import VERSION
from lagsweep.sweeps.cubes.checked_store import CheckedStore
from lagsweep.sweeps.cubes.chunks import plan_chunks
from lagsweep.sweeps.cubes.root import Root, serialised
from lagsweep.sweeps.cubes.storage.base import ROOT, Memory

# Without the checksum, a block that a power cut left as zeros could be read as values. The
# default level takes half as long again, to save 2%.
_COMPRESSION = ZstdCodec(level=1, checksum=True)


def along_point(problem: Problem) -> list[str]:
    """The coordinates that are no dimension."""
    return [*problem.points, *remark_names(problem).values()]


def coordinates(problem: Problem) -> dict[str, tuple[np.ndarray, str]]:
    """The values and long name of each dimension, and of each coordinate along `point`."""
    system = problem.system
    meanings = system.model.meanings
    found = {name: (values, meanings.get(name, name)) for name, values in problem.axes.items()}
    found |= {name: (values, meanings.get(name, name)) for name, values in problem.points.items()}
    for heading, name in remark_names(problem).items():
        found[name] = np.array(problem.remarks[heading], np.dtypes.StringDType()), heading
    found["state"] = np.array(system.reported), "state variable"
    counted = {"peak": "number of the maximum", "exponent": "number of the exponent"}
    for variable in cube_variables(system, problem.spec.measure):
        for dim, name in zip(variable.dims, stored_dims(variable, system), strict=True):
            if dim in counted:
                found[name] = np.arange(trailing_sizes(system)[dim]), counted[dim]
    if system.spatial:
        found["x"] = problem.positions()
    return found


def blank_cube(problem: Problem) -> CheckedStore:
    buffers: dict = {}
    _lay_out(zarr.storage.MemoryStore(buffers), problem)
    storage = Memory()
    for key, buffer in buffers.items():
        storage.put(key, buffer.to_bytes())
    root = Root(json.loads(buffers[ROOT].to_bytes()))
    chunk = list(plan_chunks(problem).chunk)
    root = root.with_manifest(arrays=sorted(root.members), chunk=chunk, finished=False)
    for name in root.members:
        storage.put(f"{name}/{ROOT}", root.member_document(name))
    storage.put(ROOT, serialised(root.document))
    return CheckedStore(storage, root, read_only=False)


def _lay_out(store: zarr.storage.MemoryStore, problem: Problem) -> None:
    attributes = {
        "format_version": FORMAT_VERSION,
        "lagsweep_version": VERSION,
        "backend": "",
        "releases": "",
        "spec": json.dumps(problem.as_dict(), ensure_ascii=False),
    }
    on_point = along_point(problem)
    if on_point:
        attributes["coordinates"] = " ".join(on_point)  # as the CF conventions mark them
    group = zarr.create_group(store, zarr_format=3, attributes=attributes)
    for name, (values, long_name) in coordinates(problem).items():
        coordinate = group.create_array(
            name,
            shape=values.shape,
            dtype=str if values.dtype.kind in "UT" else values.dtype,
            chunks=values.shape,
            compressors=_COMPRESSION,
            dimension_names=[problem.point_dim if name in on_point else name],
            attributes={"long_name": long_name},
            config={"write_empty_chunks": True},
        )
        coordinate[:] = values
    chunk = plan_chunks(problem).chunk
    taken = {*problem.axes, *problem.points, *problem.system.reported}
    for variable in cube_variables(problem.system, problem.spec.measure):
        trailing = trailing_shape(variable, problem.system)
        group.create_array(
            stored_name(variable.name, taken),
            shape=problem.shape + trailing,
            chunks=chunk + trailing,
            compressors=_COMPRESSION,
            dtype=variable.dtype,
            fill_value=variable.fill,
            dimension_names=[*problem.axes, *stored_dims(variable, problem.system)],
            attributes=variable.attributes(problem.system.noisy),
        )
    # HTTP has no directory listings: without this, a remote cube would open empty.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(group.store, path=group.path)
