"""The cube as a Zarr store: created once, then filled chunk by chunk by any number of writers."""

import json
from functools import cache, partial
from typing import Any

import numpy as np
import zarr

from lagsweep.schemas.audit import Audit
from lagsweep.schemas.cube import FORMAT_VERSION, Regime, plain_name
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.version import VERSION
from lagsweep.sweeps.cubes.blank import blank_cube
from lagsweep.sweeps.cubes.checked_store import CheckedStore, DamagedChunk
from lagsweep.sweeps.cubes.chunk_writer import Objects, write_chunks
from lagsweep.sweeps.cubes.chunks import Chunks
from lagsweep.sweeps.cubes.creation import establish, has_labels
from lagsweep.sweeps.cubes.root import MANIFEST, Root
from lagsweep.sweeps.cubes.storage import storage_at
from lagsweep.sweeps.cubes.storage.base import ROOT, Gone, lost, side_by_side

_MOST_DIFFERENCES = 5  # named in one message

_LONGEST_NAME = 240  # a file's may have 255 bytes, and a service's key 250


def problem_of(attributes: Any, where: str) -> Problem:
    """The sweep that a cube holds, from its attributes. `where` names the cube in errors."""
    check_format(attributes, where)
    return load(json.loads(attributes["spec"]), files=False)


def _is_cube(attributes: Any) -> bool:
    return isinstance(attributes.get("format_version"), int) and "spec" in attributes


def check_format(attributes: Any, where: str) -> None:
    """Refuses what is not a cube, or is one of a later format."""
    if not _is_cube(attributes):
        raise SpecError("this is not a lagsweep cube. Check the path.", where)
    version = attributes["format_version"]
    if version > FORMAT_VERSION:
        problem = f"this cube has format {version}, newer than {FORMAT_VERSION}. Upgrade lagsweep."
        raise SpecError(problem, where)


def _refuse_another_sweep(held: Problem, problem: Problem, where: str) -> None:
    differences = problem.differences(held)
    if differences:
        named = "; ".join(differences[:_MOST_DIFFERENCES])
        more = "; and more" if len(differences) > _MOST_DIFFERENCES else ""
        raise SpecError(
            f"{where} holds a different sweep. It differs in {named}{more}. Choose another path, "
            "and give this one as `reuse` to keep any cells that the two share.",
            "out",
        )


def _is_coordinate(array: Any) -> bool:
    return array.metadata.dimension_names == (array.basename,)


def _root_of_sweep(problem: Problem, where: str, root: Root | None) -> Root:
    if root is None or not _is_cube(root.attributes):
        raise SpecError(f"{where} is not a lagsweep cube. Choose another path.", "out")
    _refuse_another_sweep(problem_of(root.attributes, "out"), problem, where)
    return root


def check_storable(problem: Problem) -> None:
    for name in [*problem.axes, *problem.points]:
        if len(name.encode()) > _LONGEST_NAME:
            cause = f"an axis becomes a folder of the cube, so its name has at most {_LONGEST_NAME}"
            raise SpecError(f"{cause} bytes. Give it a shorter one.", f"{name[:20]}…")


def is_whole(where: str) -> bool:
    """Whether a cube is there with every cell. This reads all of it."""
    try:
        cube = Cube.open(where)
        return all(cube.finished(index) is not None for index in range(len(cube.chunks)))
    except Gone:
        return False


class Cube:
    """A chunk is done once its `regime`, written last, holds no `pending`, and nothing is torn.

    `arrays` holds the variables that this store has, by their plain names, and no coordinates.
    """

    def __init__(self, store: CheckedStore) -> None:
        self.store = store
        self.group = zarr.open_group(store, mode="r+", zarr_format=3)
        on_point = str(self.group.attrs.get("coordinates", "")).split()
        self.arrays: dict[str, Any] = {
            plain_name(name): array
            for name, array in self.group.arrays()
            if not (_is_coordinate(array) or name in on_point)
        }
        self._objects = {name: Objects(array) for name, array in self.arrays.items()}
        regime = self.arrays["regime"]
        self.chunks = Chunks(regime.shape, regime.chunks)
        self._damaged: set[int] = set()

    @classmethod
    def open(cls, where: str, spec: str | None = None) -> "Cube":
        """A cube that has been created. With `spec`, only if it is still that sweep's."""
        storage = storage_at(where)
        storage.expect_answers()
        root = Root.read(storage, ROOT)
        if root is None or spec not in (None, root.attributes.get("spec")):
            raise lost(where, "Check that every worker sees that place, or run the sweep again.")
        return cls(CheckedStore(storage, root, read_only=False))

    @classmethod
    def in_memory(cls, problem: Problem) -> "Cube":
        return cls(blank_cube(problem))

    @classmethod
    def create_or_resume(cls, where: str, problem: Problem) -> "Cube":
        """Anything at `where` that is not this sweep's cube is refused and left untouched."""
        check_storable(problem)
        storage = storage_at(where)
        blank = cache(partial(blank_cube, problem))
        root = establish(storage, blank, partial(_root_of_sweep, problem, where))
        return cls(CheckedStore(storage, root, read_only=False))

    def finished(self, index: int) -> np.ndarray | None:
        """The chunk's regimes, if it is done. This reads all of its variables."""
        region = self.chunks.region(index)
        try:
            regimes = np.asarray(self.arrays["regime"][region])
            if (regimes == Regime.PENDING).any():
                return None
            keys = (self._objects[name].key(region) for name in self._figures)
            side_by_side(self.store.read, filter(None, keys))
        except DamagedChunk:
            self._damaged.add(index)
            return None
        return regimes

    @property
    def _figures(self) -> set[str]:
        return self.arrays.keys() - {"regime"}

    def write(self, index: int, values: dict[str, np.ndarray]) -> None:
        """Writes one chunk, from arrays of shape (*chunk, *further dimensions) by plain name.

        A store keeps the variables that it was created with. So one begun by an earlier release
        goes without those added since, and no variable is ever known for only some of its cells.
        """
        self.store.current_root()  # raises if the cube has gone
        region = self.chunks.region(index)
        regime = self._objects["regime"]
        storage = self.store.storage
        if index in self._damaged and (key := regime.key(region)):
            storage.delete(key)  # or a kill could leave old labels with new figures
        figures = sorted(values.keys() & self._figures)
        write_chunks(storage, region, ((self._objects[name], values[name]) for name in figures))
        write_chunks(storage, region, [(regime, values["regime"])])

    def releases(self) -> list[str]:
        """Those that have computed cells."""
        root = self.store.root
        if "releases" in root.attributes or has_labels(self.store.storage):
            return root.releases
        return []

    def note_backend(self, name: str) -> None:
        """Adds it and this release to those that have computed cells, before they are written."""

        def noted(root: Root) -> Root:
            backends = {*str(root.attributes["backend"]).split(", "), name} - {""}
            releases = dict.fromkeys([*self.releases(), VERSION])
            return root.with_attributes(
                backend=", ".join(sorted(backends)), releases=", ".join(releases)
            )

        self.store.change_root(noted)

    def note_audit(self, audit: Audit) -> None:
        self.store.change_root(lambda root: root.with_attributes(audit=audit.model_dump_json()))

    def note_finished(self, was_interrupted: bool) -> None:
        """From now on a missing `regime` is a loss, and not pending. An older cube cannot say."""
        root = self.store.current_root()
        if root.manifest and not root.is_finished:
            storage = self.store.storage
            if was_interrupted:
                storage.tidy()
            manifest = root.with_manifest(finished=True).member_document(MANIFEST)
            storage.put(f"{MANIFEST}/{ROOT}", manifest)
            self.store.change_root(lambda root: root.with_manifest(finished=True))
