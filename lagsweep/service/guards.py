"""Who may ask: by token, or failing that, only this machine and the service's own page."""

import time
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lagsweep.schemas.jobs import Refusal
from lagsweep.service.metrics import Metrics
from lagsweep.service.people import Caller, People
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
    """ASGI middleware that turns away what may not be asked, and times every request."""

    def __init__(self, app: ASGIApp, people: People, metrics: Metrics) -> None:
        self.app = app
        self.people = people
        self.metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        started = time.perf_counter()

        async def timed_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["X-Content-Type-Options"] = "nosniff"
                route = getattr(scope.get("route"), "path", "other")
                seconds = time.perf_counter() - started
                self.metrics.requests.labels(route, message["status"]).observe(seconds)
            await send(message)

        headers = Headers(scope=scope)
        caller = self._bearer(headers) if self.people.need_tokens else Caller()
        scope.setdefault("state", {})["caller"] = caller
        respond = self.objection(scope["path"], headers, caller) or self.app
        await respond(scope, receive, timed_send)

    def _bearer(self, headers: Headers) -> Caller | None:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        caller = self.people.bearer_of(given.strip().encode("latin-1"))
        return caller if scheme.lower() == "bearer" else None

    def objection(self, path: str, headers: Headers, caller: Caller | None) -> JSONResponse | None:
        """The refusal that a request gets, or None if it may pass."""
        is_open = path in _OPEN_PATHS or path.startswith(_OPEN_FOLDERS)
        if self.people.need_tokens:
            if is_open or caller:
                return None
            cause = (
                "needs a token" if "authorization" not in headers else "does not know that token"
            )
            remedy = "Set LAGSWEEP_TOKEN to yours, or send `Authorization: Bearer TOKEN`."
            problem = f"this service {cause}. {remedy}"
            return refuse(401, problem, {"WWW-Authenticate": "Bearer"})
        host = headers.get("host", "")
        if not _names_this_machine(host):
            return refuse(403, "without a token, Host must be localhost. Set LAGSWEEP_TOKEN.")
        own_origin = f"http://{host}"
        foreign_origin = headers.get("origin", own_origin) != own_origin
        # A browser sends no Origin for an image or a link, but does say where it came from.
        foreign_page = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if foreign_origin or (foreign_page and not is_open):
            problem = "requests with another site's Origin need a token. Set LAGSWEEP_TOKEN."
            return refuse(403, problem)
        return None


def _names_this_machine(host: str) -> bool:
    """By its text alone, since another site's name can be made to resolve to this machine."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return False
    return is_loopback(name) and "@" not in host
