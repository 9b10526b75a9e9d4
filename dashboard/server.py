"""Serves a room until it is interrupted."""

import ipaddress
import logging
import os
import re
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path

import uvicorn

from cases.errors import InputError
from controlroom.rooms.room import Room, Source
from dashboard.app import create_app
from dashboard.serving.access import Access, tokens_for
from dashboard.serving.closing import saying_when_cut_short
from dashboard.serving.shutdown import Shutdown

MAX_SOCKET_MESSAGE_BYTES = 16_384
REQUESTS_END_WITHIN_S = 1
NOT_CLOSED = "the room could not be closed in time. Its recording opens, but may lack its end."


def listen(host: str, port: int) -> socket.socket:
    """Take the port before anything else is started, so that one in use is reported at once."""
    try:
        family = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0][0]
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise InputError(
            f"cannot listen on {host}, port {port}: {reason}; choose another with --host or --port"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def access_for(listener: socket.socket, secret_file: Path, login: bool, new_links: bool, prefix: str) -> Access:
    """Any address but loopback requires a login."""
    host, port = listener.getsockname()[:2]
    if not re.fullmatch(r"(/[A-Za-z0-9_-]+)*", prefix := ("/" + prefix.strip("/")).rstrip("/")):
        raise InputError(f"the prefix must look like /rooms/one, not {prefix!r}")
    needs_login = login or new_links or not ipaddress.ip_address(host).is_loopback
    try:
        return Access(tokens_for(secret_file, port, new_links) if needs_login else None, prefix, f"gridroom-{port}")
    except OSError as error:
        raise InputError(f"cannot keep the join links' secret: {error.strerror}", secret_file) from None


def open_room(source: Source, folder: Path, speed: float, shutdown: Shutdown) -> Room:
    room = Room(source, folder, speed)
    shutdown.will_close(lambda: room.close(shutdown.left_s), if_late=NOT_CLOSED)
    return room


def serve(
    room: Room,
    listener: socket.socket,
    access: Access,
    open_browser: bool,
    say: Callable[[str], None],
    shutdown: Shutdown,
) -> None:
    """Call it under `run_until_stopped`, with a room from `open_room`."""
    host, port = listener.getsockname()[:2]
    host = socket.gethostname() if ipaddress.ip_address(host).is_unspecified else f"[{host}]" if ":" in host else host
    address = f"http://{host}:{port}{access.prefix}/"
    first = address
    for role, token in (access.tokens or {}).items():
        say(f"Join as {role}: {(first := f'{address}join#{token}')}")
    config = uvicorn.Config(
        saying_when_cut_short(create_app(room, access)),
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        ws_max_size=MAX_SOCKET_MESSAGE_BYTES,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=REQUESTS_END_WITHIN_S,
    )
    # The simulation would otherwise keep the interpreter for 5 ms each time that the web server wants it.
    sys.setswitchinterval(0.001)
    web = uvicorn.Server(config)
    has_ended = threading.Event()

    def close_web() -> None:
        logging.getLogger("uvicorn.error").disabled = True  # it would print a traceback for each request cut short
        web.should_exit = True
        has_ended.wait()

    try:
        shutdown.will_close(close_web)
        room.start()
        shutdown.is_serving = True
        say(f"Gridroom is running at {address} (Ctrl-C stops it)")
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(first,), daemon=True).start()
        web.run(sockets=[listener])
    finally:
        has_ended.set()
