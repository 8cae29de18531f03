"""The page's work is done outside the service's own process, one request at a time."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import anyio
import httpx
import psutil
import pytest
from fastapi import HTTPException

import lagsweep
from lagsweep.service.helper import Helper
from tests.support.processes import Server, until

SPEC = {"model": "digestion-holling2", "grid": {"k": [3, 1, 0.2], "tau": [2, 60]}}


def test_waiting_trajectories_hold_up_no_other_request(tmp_path):
    """The helper is stopped, so that they wait for as long as this test wants."""
    with (
        Server(tmp_path, "--workers", 1) as server,
        httpx.Client(base_url=f"{server.url}/v1", timeout=120) as web,
        ThreadPoolExecutor(70) as threads,
    ):
        job = lagsweep.Client(server.url).submit(SPEC).wait(120)
        path = f"/page/{job.id}/trajectory?at=2&at=1"
        first = web.get(path).json()
        (helper,) = set(server.process.children()) - set(server.workers())
        helper.suspend()
        try:
            asked = [threads.submit(web.get, path) for _ in range(70)]
            until(lambda: sum(request.done() for request in asked) >= 5)
            assert job.cancel().status() == "done"
            assert web.get(f"/sweeps/{job.id}/cube/zarr.json").status_code == 200
            assert web.get(f"/page/{job.id}/cell?at=2&at=1").json()["lines"][0] == "oscillatory"
            assert web.get(f"/page/{job.id}/cell?at=3&at=1").json()["field"] == "at"
            assert [r.result().status_code for r in asked if r.done()] == [429] * 5
        finally:
            helper.resume()
        answers = [request.result() for request in asked]
        assert [answer.json() for answer in answers if answer.is_success] == [first] * 65


def request(is_gone=False):
    async def is_disconnected():
        return is_gone

    return SimpleNamespace(is_disconnected=is_disconnected)


def test_work_that_is_too_long_or_unwanted_is_dropped(tmp_path):
    async def ask():
        first = int((await Helper().answer(request(), os.getpid)).body)
        with pytest.raises(HTTPException, match=r"503: this took over 0.1 s"):
            await Helper(longest_seconds=0.1).answer(request(), time.sleep, 600)
        assert first != os.getpid() and not psutil.pid_exists(first)
        await Helper().answer(request(is_gone=True), os.mkdir, tmp_path / "unwanted")

    anyio.run(ask)
    assert not (tmp_path / "unwanted").exists()
