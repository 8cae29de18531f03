"""A cube's root document: its attributes, every array's metadata, and the manifest.

The manifest names the variables whose every chunk is stored, and says when the sweep finished. It
is a child group, since xarray copies attributes into the stores that it writes, and those leave
out any chunk that is all fill.
"""

import copy
import json
import math
from collections.abc import Iterator
from itertools import product
from typing import Any

from lagsweep.schemas.errors import SpecError
from lagsweep.sweeps.cubes.storage.base import Storage

MANIFEST = "lagsweep-manifest"  # no identifier, so no axis has this name


def serialised(document: Any) -> bytes:
    return json.dumps(document).encode()  # with an indent, Python itself would write it


def parsed(content: bytes | None) -> dict[str, Any] | None:
    """None unless it is a JSON object."""
    try:
        document = json.loads(content or b"")
    except ValueError:
        return None
    return document if isinstance(document, dict) else None


class Root:
    """Never changed in place: threads share it."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.document = document
        self.attributes: dict[str, Any] = document.get("attributes") or {}
        consolidated = document.get("consolidated_metadata") or {}
        self.members: dict[str, Any] = consolidated.get("metadata", {})
        self.manifest: dict[str, Any] = self.members.get(MANIFEST, {}).get("attributes", {})

    @classmethod
    def read(cls, storage: Storage, key: str) -> "Root | None":
        document = parsed(storage.get(key))
        return None if document is None else cls(document)

    @property
    def identity(self) -> tuple[Any, ...]:
        """What never changes in one cube, and fixes what its chunks mean."""
        return self.attributes.get("spec"), self.attributes.get("lagsweep_version")

    @property
    def is_finished(self) -> bool:
        """False also for a cube that has no manifest to say so."""
        return bool(self.manifest.get("finished"))

    @property
    def releases(self) -> list[str]:
        """Those that computed cells. Release 0.1.0 recorded only that it began a cube."""
        text = self.attributes.get("releases", self.attributes.get("lagsweep_version", ""))
        return [release for release in str(text).split(", ") if release]

    @property
    def coordinates(self) -> list[str]:
        listed = str(self.attributes.get("coordinates", "")).split()
        return [
            name
            for name, member in self.members.items()
            if name in listed or member.get("dimension_names") == [name]
        ]

    def with_attributes(self, **changes: str) -> "Root":
        return Root(self.document | {"attributes": self.attributes | changes})

    def with_manifest(self, **changes: Any) -> "Root":
        document = copy.deepcopy(self.document)
        members = document["consolidated_metadata"]["metadata"]
        members[MANIFEST] = {
            "attributes": self.manifest | changes,
            "zarr_format": 3,
            "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": {}},
            "node_type": "group",
        }
        document["consolidated_metadata"]["metadata"] = dict(sorted(members.items()))
        return Root(document)

    def member_document(self, name: str) -> bytes:
        """What `name/zarr.json` holds."""
        member = self.members[name]
        return serialised({key: member[key] for key in member if key != "consolidated_metadata"})

    def chunk_shape(self, name: str) -> list[int]:
        return self.members[name]["chunk_grid"]["configuration"]["chunk_shape"]

    def chunk_counts(self, name: str) -> list[int]:
        sizes = zip(self.members[name]["shape"], self.chunk_shape(name), strict=True)
        return [math.ceil(size / side) for size, side in sizes]

    def chunk_keys(self, name: str) -> Iterator[str]:
        for position in product(*map(range, self.chunk_counts(name))):
            yield "/".join([name, "c", *map(str, position)])

    def is_compressed(self, name: str) -> bool:
        """Whether each of its objects is one Zstandard frame."""
        codecs = self.members.get(name, {}).get("codecs") or [{}]
        return codecs[-1].get("name") == "zstd"

    def stores_every_chunk(self, name: str) -> bool:
        """Not so in a cube of release 0.1.0, nor for a variable that a user has rechunked."""
        if name not in self.manifest.get("arrays", ()) or name not in self.members:
            return False
        if name in self.coordinates:
            return True
        chunk = self.manifest["chunk"]
        return self.chunk_shape(name) == chunk + self.members[name]["shape"][len(chunk) :]

    def check_case(self, storage: Storage, own_key: str) -> None:
        """Where file names ignore case, as on Windows and macOS, `k` would overwrite `K`."""
        seen: dict[str, str] = {}
        for name in self.members:
            twin = seen.setdefault(name.casefold(), name)
            if twin != name and storage.get(own_key.upper()) is not None:
                raise SpecError(
                    f"this disk takes `{twin}` and `{name}` for one name, and the cube has both. "
                    "Rename one, or keep the cube in memory or on a disk that tells case apart.",
                    storage.where,
                )
