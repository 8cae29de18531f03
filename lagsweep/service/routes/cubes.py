"""A job's cube, read-only: key by key for xarray, or whole as a zip file."""

import asyncio
import os
import re
from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response, StreamingResponse
from zipstream import ZipStream

from lagsweep.schemas.language.names import NAME
from lagsweep.service.context import TheJob, TheService, refusals
from lagsweep.sweeps.locations import filesystem, is_url

router = APIRouter(prefix="/v1/sweeps/{id}", tags=["cubes"], responses=refusals(401, 403, 404, 422))

# Every key that a cube has, and so nothing with a `..` in it.
_KEY = re.compile(rf"({NAME}/)?zarr\.json|{NAME}/c(/[0-9]+)*")
_LONGEST_KEY = 250  # a file system raises past 255 bytes, where the answer should be 404
# A new job's cube is waited for, for five seconds in all.
_CREATION_POLLS = 100
_POLL_SECONDS = 0.05


def _read(where: str, key: str) -> bytes | None:
    """A key's content, or None if the store has no such key."""
    if len(key) > _LONGEST_KEY or not _KEY.fullmatch(key):
        return None
    files, root = filesystem(where)
    path = f"{root}/{key}"
    if not is_url(where) and not os.path.realpath(path).startswith(os.path.realpath(root) + os.sep):
        return None  # a link that leads out of the store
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
        await asyncio.sleep(_POLL_SECONDS)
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
    content = _read(where, key)
    if content is None:
        raise HTTPException(404, "the cube has no such key.")
    return Response(
        content, media_type="application/octet-stream", headers={"Cache-Control": "no-store"}
    )


def _keys(where: str) -> Iterator[str]:
    """`regime` comes before the rest is even listed, so a chunk that it calls done is whole."""
    files, root = filesystem(where)
    for path in files.find(f"{root}/regime"):
        yield path.removeprefix(f"{root}/")
    for path in files.find(root):
        key = path.removeprefix(f"{root}/")
        if not key.startswith("regime/"):
            yield key


def _zipped(where: str) -> Iterator[bytes]:
    """The store as a zip file, with one key in memory at a time."""
    archive = ZipStream()
    for key in _keys(where):
        content = _read(where, key)
        if content:
            archive.add(content, key)
            yield b"".join(archive.all_files())
    yield b"".join(archive.footer())


@router.get(
    "/download", response_class=Response, responses={200: {"content": {"application/zip": {}}}}
)
def download(job: TheJob, where: TheCube) -> StreamingResponse:
    """The whole store, as far as it is filled, in a zip file."""
    headers = {"Content-Disposition": f'attachment; filename="{job.id}.zarr.zip"'}
    return StreamingResponse(_zipped(where), media_type="application/zip", headers=headers)
