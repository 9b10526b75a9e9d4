"""The types of the files that a page loads.

Dash and Starlette take them from the operating system, and Windows often has `.js` as text/plain. A browser then
refuses to run the script.
"""

from pathlib import PurePosixPath

from starlette.datastructures import MutableHeaders
from starlette.types import Message

STATIC_FOLDERS = ("/assets/", "/_dash-component-suites/", "/static-offline-docs/")
MEDIA_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".ico": "image/x-icon",
    ".js": "text/javascript; charset=utf-8",
    ".json": "application/json",
    ".map": "application/json",
    ".mjs": "text/javascript; charset=utf-8",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".woff2": "font/woff2",
}
FOUND = (200, 206)


def set_media_type(start: Message, path: str) -> None:
    """`start` is the message that begins the response to a request for `path`."""
    media_type = MEDIA_TYPES.get(PurePosixPath(path).suffix)
    if media_type and path.startswith(STATIC_FOLDERS) and start["status"] in FOUND:
        MutableHeaders(scope=start)["content-type"] = media_type
