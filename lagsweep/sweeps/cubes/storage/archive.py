"""Objects in a zip file, which is only read."""

import zipfile
import zlib

from lagsweep.schemas.errors import StoreError
from lagsweep.sweeps.cubes.storage.base import Storage


class Archive(Storage):
    """The keys are those under `folder`, which is empty or ends in a slash."""

    def __init__(self, where: str, folder: str) -> None:
        super().__init__(where)
        self._folder = folder
        self._file = zipfile.ZipFile(where)

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.where, self._folder)

    def close(self) -> None:
        self._file.close()

    def get(self, key: str) -> bytes | None:
        try:
            return self._file.read(self._folder + key)
        except KeyError:
            return None
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise StoreError(f"{self.where} is damaged ({error}). Download it again.") from None

    def listing(self, folder: str = "") -> list[str]:
        prefix = self._folder + (f"{folder}/" if folder else "")
        names = (name for name in self._file.namelist() if name.startswith(prefix))
        return [name.removeprefix(self._folder) for name in names if not name.endswith("/")]

    def stamp(self, key: str) -> object:
        return self.where  # the file stays open, and so stays as it is

    def put(self, key: str, content: bytes = b"") -> None:
        raise PermissionError(f"{self.where} is a zip file")

    put_if_absent = put
    delete = put
