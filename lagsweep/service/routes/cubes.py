"""A job's cube, read-only: key by key for xarray, or whole as a zip file."""

import asyncio
import io
import os
import re
import zipfile
from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response, StreamingResponse

from lagsweep.schemas.language.names import NAME
from lagsweep.service.context import TheJob, TheService, refusals
from lagsweep.sweeps.locations import filesystem, is_url

router = APIRouter(prefix="/v1/sweeps/{id}", tags=["cubes"], responses=refusals(401, 403, 404, 422))

# Every key that a cube has, and so nothing with a `..` in it.
_KEY = re.compile(rf"({NAME}/)?zarr\.json|{NAME}/c(/[0-9]+)*")
_CREATION_POLLS = 100


def _read(where: str, key: str) -> bytes | None:
    files, root = filesystem(where)
    path = f"{root}/{key}"
    if len(key) > 250 or not _KEY.fullmatch(key):
        return None
    if not is_url(where) and not os.path.realpath(path).startswith(os.path.realpath(root) + os.sep):
        return None
    try:
        return files.cat_file(path)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return None


async def _cube_location(job: TheJob, service: TheService) -> str:
    """Waits a little for the cube of a job that was only just submitted."""
    where = service.settings.cube_location(job.id)
    if job.cells_done:
        return where
    for _ in range(_CREATION_POLLS):
        if await run_in_threadpool(_read, where, "zarr.json"):
            return where
        if service.shown(service.store.get(job.id)).status != "queued":
            break
        await asyncio.sleep(0.05)
    if await run_in_threadpool(_read, where, "zarr.json"):
        return where
    raise HTTPException(404, "this job has no cube yet. See its status for the reason.")


TheCube = Annotated[str, Depends(_cube_location)]


@router.head("/cube/{key:path}", include_in_schema=False)
@router.get(
    "/cube/{key:path}",
    response_class=Response,
    responses={200: {"content": {"application/octet-stream": {}}}},
)
def read_key(key: str, where: TheCube) -> Response:
    """One key of the Zarr store. Pass the URL up to `/cube` to `xarray.open_zarr`."""
    if (content := _read(where, key)) is None:
        raise HTTPException(404, "the cube has no such key.")
    return Response(
        content, media_type="application/octet-stream", headers={"Cache-Control": "no-store"}
    )


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self.pieces.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        pieces, self.pieces = self.pieces, []
        return b"".join(pieces)


def _zipped(where: str) -> Iterator[bytes]:
    """`regime` is listed and read first, so a chunk that it calls done is whole in the copy."""
    files, root = filesystem(where)

    def keys(folder: str) -> list[str]:
        return [
            path.removeprefix(f"{root}/") for path in files.find(f"{root}/{folder}".rstrip("/"))
        ]

    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        for folder in ("regime", ""):
            for key in keys(folder):
                if (folder or not key.startswith("regime/")) and (content := _read(where, key)):
                    archive.writestr(key, content)
                    yield pipe.drain()
    yield pipe.drain()


@router.get(
    "/download", response_class=Response, responses={200: {"content": {"application/zip": {}}}}
)
def download(job: TheJob, where: TheCube) -> StreamingResponse:
    """The whole store, as far as it is filled, in a zip file."""
    headers = {"Content-Disposition": f'attachment; filename="{job.id}.zarr.zip"'}
    return StreamingResponse(_zipped(where), media_type="application/zip", headers=headers)
