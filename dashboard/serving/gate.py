"""The one gate that every page, callback, route and WebSocket passes: origin, login, size and rate."""

import ipaddress
import time
from collections import OrderedDict
from urllib.parse import unquote, urlsplit

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cases.messages import msg
from dashboard.serving.access import Access, Person, clean_name
from dashboard.serving.language import note_language
from dashboard.serving.media_types import set_media_type
from dashboard.serving.refusal import refused

MEGABYTE = 1 << 20
# By the start of the path; the first that fits applies.
BODY_LIMITS = {
    "/api/v1/upload": 100 * MEGABYTE,
    "/api/v1/scans": 16 * MEGABYTE,
    "/api/v1/stud": 32 * MEGABYTE,
    "/_dash": 32 * MEGABYTE,
    "": 65_536,
}
WRITES_PER_S = 50.0
WRITE_BURST = 200.0
MAX_CLIENTS = 1000
OPEN_PATHS = ("/healthz", "/join")
HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"SAMEORIGIN"),
    (b"referrer-policy", b"same-origin"),
]


class Gate:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self.app = app
        self.access = access
        self._allowance: OrderedDict[tuple[str, str], tuple[float, float]] = OrderedDict()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        prefix = self.access.prefix
        path = scope["path"]
        # A proxy may pass the prefix on, or strip it.
        inner = path[len(prefix) :] if path == prefix or path.startswith(prefix + "/") else path
        scope = {**scope, "path": prefix + inner, "root_path": prefix}
        connection = HTTPConnection(scope)
        note_language(connection)
        person = self._person(connection)
        scope["person"] = person
        limit = next(size for start, size in BODY_LIMITS.items() if inner.startswith(start))
        if refusal := self._refusal(connection, inner, person, limit):
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close", "code": 1008})
            return await refusal(scope, receive, send)

        received = 0

        async def limited_receive() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise HTTPException(413, _too_large(limit))
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message = {**message, "headers": [*message["headers"], *HEADERS]}
                set_media_type(message, inner)
            await send(message)

        await self.app(scope, limited_receive, send_with_headers)

    def _person(self, connection: HTTPConnection) -> Person | None:
        token, _, name = connection.cookies.get(self.access.cookie, "").partition(".")
        scheme, _, bearer = connection.headers.get("authorization", "").partition(" ")
        role = (
            "instructor"
            if self.access.tokens is None
            else self.access.role_of(bearer.strip() if scheme.lower() == "bearer" else token)
        )
        return Person(clean_name(unquote(connection.headers.get("x-gridroom-name", name))), role) if role else None

    def _refusal(self, connection: HTTPConnection, path: str, person: Person | None, limit: int) -> Response | None:
        headers = connection.headers
        prefix = self.access.prefix
        host = headers.get("host", "")
        origin = headers.get("origin")
        length = headers.get("content-length", "0")
        if self.access.tokens is None and not _is_loopback(host):
            return refused(403, "this Host is not the local machine; to serve others, start Gridroom with --login")
        hosts = (host, headers.get("x-forwarded-host")) if self.access.tokens else (host,)
        if origin is not None and origin.partition("://")[2] not in hosts:
            return refused(403, "a page from another origin may not use this server")
        if not path or (person is None and path == "/"):
            return RedirectResponse(f"{prefix}/{'join' if path else ''}")
        if person is None and path not in OPEN_PATHS:
            return refused(
                401,
                msg("open your join link, or send its token as `Authorization: Bearer TOKEN`"),
                {"WWW-Authenticate": "Bearer"},
            )
        if not length.isdecimal() or len(length) > 12 or int(length) > limit:
            return refused(413, _too_large(limit))
        is_write = connection.scope.get("method", "GET") not in ("GET", "HEAD") and not path.startswith("/_dash")
        if is_write and not self._spend(
            (connection.client.host if connection.client else "", person.role if person else "")
        ):
            detail = msg("too many requests: the limit is {limit:g} a second", limit=WRITES_PER_S)
            return refused(429, detail, {"Retry-After": "1"})
        return None

    def _spend(self, client: tuple[str, str]) -> bool:
        now = time.monotonic()
        left, then = self._allowance.pop(client, (WRITE_BURST, now))
        left = min(left + (now - then) * WRITES_PER_S, WRITE_BURST)
        self._allowance[client] = (left - (left >= 1), now)
        if len(self._allowance) > MAX_CLIENTS:
            self._allowance.popitem(last=False)
        return left >= 1


def _too_large(limit: int) -> str:
    return msg("the body is over the limit of {limit:,} bytes", limit=limit)


def _is_loopback(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return "@" not in host and (name == "localhost" or ipaddress.ip_address(name).is_loopback)
    except ValueError:
        return False
