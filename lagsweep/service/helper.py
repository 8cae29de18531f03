"""A process for the web page's work, which in the service's own would hold up every request."""

import json
from collections.abc import Callable
from typing import Any

import anyio
from anyio import to_process
from fastapi import HTTPException, Request, Response

from lagsweep.schemas.errors import LagsweepError, SpecError
from lagsweep.service.page.cell import NotComputed
from lagsweep.sweeps.execution.processes import lower_priority

_MOST_WAITING = 64  # requests; with more, the last would wait longer than anyone does
_LONGEST_SECONDS = 120.0  # of one request: enough to compile a large model on a busy machine
_CLIENT_GONE = 499  # as nginx logs it


def as_json(view: Callable[..., Any], *arguments: Any) -> bytes:
    """Encoded in the helper, since that too is work for a large field."""
    lower_priority()
    return json.dumps(view(*arguments), allow_nan=False, separators=(",", ":")).encode()


class Helper:
    """Answers one request at a time. Those that wait hold no thread."""

    def __init__(self, longest_seconds: float = _LONGEST_SECONDS) -> None:
        self._longest_seconds = longest_seconds
        self._turn = anyio.Lock()
        self._process = anyio.CapacityLimiter(1)  # the default one is shared by all helpers

    async def answer(self, request: Request, view: Callable[..., Any], *arguments: Any) -> Response:
        """What `view` returns, as JSON. It must be a function that another process can import."""
        if self._turn.statistics().tasks_waiting >= _MOST_WAITING:
            raise HTTPException(429, "too many of the page's requests are waiting. Try again soon.")
        async with self._turn:
            if await request.is_disconnected():
                return Response(status_code=_CLIENT_GONE)
            return Response(await self._run(view, *arguments), media_type="application/json")

    async def _run(self, view: Callable[..., Any], *arguments: Any) -> bytes:
        try:
            with anyio.move_on_after(self._longest_seconds):  # which kills the process
                return await to_process.run_sync(
                    as_json, view, *arguments, cancellable=True, limiter=self._process
                )
            cause = f"this took over {self._longest_seconds:g} s. Download the cube, and plot that."
        except NotComputed as error:
            raise HTTPException(404, str(error)) from None
        except SpecError:
            raise
        except anyio.BrokenWorkerProcess:
            cause = "the process that worked on this has died. Try again."
        except (LagsweepError, OSError) as error:
            cause = str(error)
        raise HTTPException(503, cause)
