"""Looking inside a cube's folder."""

from pathlib import Path


def finished_chunks(store):
    """Each written `regime` chunk, with the identity of its file: a rewrite would change that."""
    files = (Path(store) / "regime" / "c").rglob("*")
    found = {}
    for path in files:
        if path.name.isdigit() and path.is_file():
            found[path.relative_to(store)] = (path.stat().st_ino, path.stat().st_mtime_ns)
    return found


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {
        path.relative_to(folder): path.read_bytes() for path in files if path.suffix != ".partial"
    }
