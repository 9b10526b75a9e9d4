"""Serves a room until it is interrupted."""

import ipaddress
import os
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable

import uvicorn

from cases.errors import InputError
from dashboard.app import create_app
from telemetry.live.room import Room

MAX_SOCKET_MESSAGE_BYTES = 16_384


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


def is_loopback(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def serve(room: Room, listener: socket.socket, open_browser: bool, say: Callable[[str], None]) -> None:
    host, port = listener.getsockname()[:2]
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
    config = uvicorn.Config(
        create_app(room),
        log_level="warning",
        access_log=False,
        ws_max_size=MAX_SOCKET_MESSAGE_BYTES,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=2,
    )
    # The simulation would otherwise keep the interpreter for 5 ms each time that the web server wants it.
    sys.setswitchinterval(0.001)
    room.start()
    try:
        say(f"Gridroom is running at {address} (Ctrl-C stops it)")
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        uvicorn.Server(config).run(sockets=[listener])
    except KeyboardInterrupt:
        pass
    finally:
        room.close()
