"""Who may ask: by token, or failing that, only this machine and the service's own page."""

import hmac
import time
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lagsweep.schemas.jobs import Refusal
from lagsweep.service.metrics import Metrics
from lagsweep.service.settings import is_loopback

# Everything else needs the token. None of these holds any data.
_OPEN_PATHS = ("/", "/healthz", "/docs", "/openapi.json")
_OPEN_FOLDERS = ("/static/", "/static-offline-docs/")


def refuse(
    code: int, refusal: Refusal | str, headers: dict[str, str] | None = None
) -> JSONResponse:
    body = refusal if isinstance(refusal, Refusal) else Refusal(detail=refusal)
    return JSONResponse(body.model_dump(), code, headers)


class Guard:
    def __init__(self, app: ASGIApp, token: str | None, metrics: Metrics) -> None:
        self.app, self.token, self.metrics = app, token, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        started = time.perf_counter()

        async def timed(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["X-Content-Type-Options"] = "nosniff"
                route = getattr(scope.get("route"), "path", "other")
                self.metrics.requests.labels(route, message["status"]).observe(
                    time.perf_counter() - started
                )
            await send(message)

        await (self.objection(scope["path"], Headers(scope=scope)) or self.app)(
            scope, receive, timed
        )

    def objection(self, path: str, headers: Headers) -> JSONResponse | None:
        is_open = path in _OPEN_PATHS or path.startswith(_OPEN_FOLDERS)
        if self.token:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            matches = hmac.compare_digest(given.strip().encode("latin-1"), self.token.encode())
            if is_open or (matches and scheme.lower() == "bearer"):
                return None
            problem = "this service needs its token. Send `Authorization: Bearer TOKEN`."
            return refuse(401, problem, {"WWW-Authenticate": "Bearer"})
        host = headers.get("host", "")
        try:
            # Another site's name can be made to resolve to this machine.
            local = is_loopback(urlsplit(f"//{host}").hostname or "") and "@" not in host
        except ValueError:
            local = False
        if not local:
            return refuse(403, "without a token, Host must be localhost. Set LAGSWEEP_TOKEN.")
        foreign = headers.get("origin", f"http://{host}") != f"http://{host}"
        foreign |= not is_open and headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if foreign:
            return refuse(
                403, "requests with another site's Origin need a token. Set LAGSWEEP_TOKEN."
            )
        return None
