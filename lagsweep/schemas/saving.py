"""Files for users, which appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def whole_file(target: Any) -> Iterator[Any]:
    """Yields a draft of the same name to write, which then replaces `target`.

    An open file, a URL, a pipe or a device cannot be replaced, and is yielded as it is.
    """
    is_path = isinstance(target, str | os.PathLike) and "://" not in str(target)
    given = Path(target).expanduser() if is_path else None
    if given is None or (given.exists() and not given.is_file()):
        yield target
        return
    path = given.resolve()  # a link is written through
    try:
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=path.parent) as folder:
            draft = Path(folder, given.name)
            yield draft
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(target)) from None


def _inert(table: Any) -> Any:
    """A spreadsheet would run a remark such as `=1+1`. After an apostrophe it stays text."""
    return table.replace(r"^(?=[=@\t\r]|[-+](?![0-9.,]*$))", "'", regex=True)


def save_csv(table: Any, target: Any, index: bool = False) -> None:
    with whole_file(target) as draft:
        _inert(table).to_csv(draft, index=index)
