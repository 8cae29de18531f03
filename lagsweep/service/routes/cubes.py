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
from lagsweep.service.context import PATIENCE, TheJob, TheService, refusals
from lagsweep.sweeps.cubes.checked_store import CHUNK_KEY, CheckedStore
from lagsweep.sweeps.cubes.locations import is_url
from lagsweep.sweeps.cubes.root import MANIFEST, Root
from lagsweep.sweeps.cubes.storage import storage_at
from lagsweep.sweeps.cubes.storage.base import ROOT, lost
from lagsweep.sweeps.cubes.store import is_whole

router = APIRouter(prefix="/v1/sweeps/{id}", tags=["cubes"], responses=refusals(401, 403, 404, 422))

# Every key that a cube has, and so nothing with a `..` in it.
_KEY = re.compile(rf"({NAME}/|{MANIFEST}/)?zarr\.json|{NAME}/c(/[0-9]+)*")
_LONGEST_KEY = 250  # a file system raises past 255 bytes, where the answer should be 404
# A new job's cube is waited for, for five seconds in all.
_CREATION_POLLS = 100
_POLL_SECONDS = 0.05


def _is_key(where: str, key: str) -> bool:
    if len(key) > _LONGEST_KEY or not _KEY.fullmatch(key):
        return False
    # A link may lead out of the store.
    inside = os.path.realpath(where) + os.sep
    return is_url(where) or os.path.realpath(f"{where}/{key}").startswith(inside)


def _read(where: str, key: str) -> bytes | None:
    """A key's content, or None if the store has no such key."""
    return storage_at(where, patience=PATIENCE).get(key) if _is_key(where, key) else None


def _read_again(where: str, key: str) -> bytes | None:
    """For a chunk that was absent. Raises unless it may be: any client takes a 404 for fill."""
    storage = storage_at(where, patience=PATIENCE)
    root = Root.read(storage, ROOT)
    if root is None:
        raise lost(where)
    return CheckedStore(storage, root).read(key)


async def _cube_location(job: TheJob, service: TheService) -> str:
    """Waits a little for the cube of a job that was only just submitted."""
    if job.kind != "sweep":
        raise HTTPException(404, f"an analysis has no cube. Get /v1/jobs/{job.id}/result.")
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


async def _location_for_key(id: str, key: str, service: TheService) -> str:
    job = service.store.get(id)
    if not (_KEY.fullmatch(key) and CHUNK_KEY.fullmatch(key)):
        return await _cube_location(service.shown(job), service)
    if job is None:
        raise HTTPException(410, "there is no such job any more, and its cube is gone.")
    return service.settings.cube_location(job.id)


@router.head("/cube/{key:path}", include_in_schema=False)
@router.get(
    "/cube/{key:path}",
    response_class=Response,
    responses={200: {"content": {"application/octet-stream": {}}}} | refusals(410),
)
def read_key(key: str, where: Annotated[str, Depends(_location_for_key)]) -> Response:
    """One key of the Zarr store. Pass the URL up to `/cube` to `xarray.open_zarr`."""
    content = _read(where, key)
    if content is None and CHUNK_KEY.fullmatch(key) and _is_key(where, key):
        content = _read_again(where, key)
    if content is None:
        raise HTTPException(404, "the cube has no such key.")
    return Response(
        content, media_type="application/octet-stream", headers={"Cache-Control": "no-store"}
    )


def _keys(where: str) -> Iterator[str]:
    """The root, and then `regime`, are read before what they call done is even listed."""
    storage = storage_at(where, patience=PATIENCE)
    yield ROOT
    yield from storage.listing("regime")
    for key in storage.listing():
        if key != ROOT and not key.startswith("regime/"):
            yield key


def _zipped(where: str) -> Iterator[bytes]:
    """The store as a zip file, with one key in memory at a time."""
    archive = ZipStream()
    for key in _keys(where):
        content = _read(where, key)
        if content is not None:
            archive.add(content, key)
            yield b"".join(archive.all_files())
    if _read(where, ROOT) is None:
        raise lost(where)  # which breaks off the download
    yield b"".join(archive.footer())


@router.get(
    "/download",
    response_class=Response,
    responses={200: {"content": {"application/zip": {}}}} | refusals(409),
)
def download(job: TheJob, where: TheCube) -> StreamingResponse:
    """The whole store, as far as it is filled, in a zip file. That of a done job is checked."""
    if _read(where, ROOT) is None:
        raise HTTPException(404, "this job's cube is gone from the service's store.")
    if job.status == "done" and not is_whole(where):
        raise HTTPException(409, "this job's cube has lost cells. Resume the job to mend it.")
    headers = {"Content-Disposition": f'attachment; filename="{job.id}.zarr.zip"'}
    return StreamingResponse(_zipped(where), media_type="application/zip", headers=headers)
