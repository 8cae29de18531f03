"""Bytes by key, in a folder, at a URL or in memory. Nothing here knows what they mean."""

from typing import Any

from lagsweep.sweeps.cubes.locations import is_url
from lagsweep.sweeps.cubes.storage.base import PATIENCE, ROOT, Storage
from lagsweep.sweeps.cubes.storage.folder import Folder
from lagsweep.sweeps.cubes.storage.remote import Remote


def storage_at(
    where: str, options: dict[str, Any] | None = None, patience: float = PATIENCE
) -> Storage:
    """`options` go to fsspec. Passing faults are retried for `patience` seconds."""
    return Remote(where, options, patience) if is_url(where) else Folder(where, patience)


def remove_cube(where: str) -> None:
    """The root goes first, so that no reader or writer takes what is left for a cube."""
    storage = storage_at(where, patience=0)
    storage.delete(ROOT)
    storage.remove()
