"""Puts an empty cube in its place, safely against interruption and against other creators.

There are no locks, since S3 has none. Each creator offers its root document as the draft, and the
first offer stands. Whoever has that same sweep then writes what the draft describes, the root
last, and removes the draft. They all write the same bytes, so any of them may stop at any point.
"""

from collections.abc import Callable

from lagsweep.sweeps.cubes.checked_store import CheckedStore, DamagedChunk
from lagsweep.sweeps.cubes.root import Root, parsed, serialised
from lagsweep.sweeps.cubes.storage.base import ROOT, Storage, side_by_side

DRAFT = "lagsweep-draft.json"

Check = Callable[[Root | None], Root]  # raises unless it is the root of this sweep
Blank = Callable[[], CheckedStore]  # this sweep's empty cube, in memory


def establish(storage: Storage, blank: Blank, checked: Check) -> Root:
    """The root of the cube that is there afterwards. Anything else there is left untouched."""
    root = Root.read(storage, ROOT)
    if root is None and storage.is_vacant():
        storage.prepare()
        storage.put_if_absent(DRAFT, serialised(blank().root.document))
    draft = Root.read(storage, DRAFT)
    # Read again: a draft that has gone, or came too late, means that another creator finished.
    root = root or Root.read(storage, ROOT)
    if root is None:
        draft = checked(draft)
        _fill(storage, draft, blank)
        storage.put_if_absent(ROOT, serialised(draft.document))
        storage.delete(DRAFT)
        return draft
    if draft is not None:
        storage.delete(DRAFT)
    root = checked(root)
    if not root.members and not has_labels(storage):
        # Release 0.1.0 wrote the root first at a URL, and was interrupted before its last step.
        root = blank().root
        _fill(storage, root, blank)
        storage.put(ROOT, serialised(root.document))
    else:
        root.check_case(storage, ROOT)
        _mend(storage, root, blank)
    return root


def has_labels(storage: Storage) -> bool:
    return any(key.startswith("regime/c") for key in storage.listing("regime"))


def _fill(storage: Storage, root: Root, blank: Blank) -> None:
    """Writes all of an empty cube but its root."""
    try:
        root.check_case(storage, DRAFT)
    except ValueError:
        storage.delete(DRAFT)
        raise
    objects = {f"{name}/{ROOT}": root.member_document(name) for name in root.members}
    objects |= _coordinate_chunks(root, blank, root.coordinates)
    side_by_side(lambda key: storage.put(key, objects[key]), objects)


def _mend(storage: Storage, root: Root, blank: Blank) -> None:
    """Writes again any metadata or coordinate that is missing or torn."""
    store = CheckedStore(storage, root)

    def mend_document(name: str) -> None:
        if parsed(storage.get(f"{name}/{ROOT}")) is None:
            storage.put(f"{name}/{ROOT}", root.member_document(name))

    def is_damaged(name: str) -> bool:
        try:
            for key in root.chunk_keys(name):
                store.read(key)
        except DamagedChunk:
            return True
        return False

    side_by_side(mend_document, root.members)
    damaged = list(filter(is_damaged, root.coordinates))
    for key, content in _coordinate_chunks(root, blank, damaged).items():
        storage.put(key, content)


def _coordinate_chunks(root: Root, blank: Blank, names: list[str]) -> dict[str, bytes]:
    """Of those coordinates that `root` lays out as a new cube does."""
    chunks: dict[str, bytes] = {}
    for name in names:
        new = blank()
        theirs = root.members[name]
        ours = new.root.members.get(name, {})
        layout = ("shape", "data_type", "chunk_grid")
        if root.is_compressed(name) and all(theirs[part] == ours.get(part) for part in layout):
            chunks |= {key: new.read(key) or b"" for key in root.chunk_keys(name)}
    return chunks
