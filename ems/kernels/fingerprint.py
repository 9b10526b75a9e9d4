"""What the kernels' cache depends on.

numba notices a change only in a kernel's own file. But its helpers are compiled into it, as is every constant and
record layout that they import. So the cache is named after all the source that the kernel can reach.
"""

import hashlib
import re
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable

import llvmlite
import numba

_IMPORT = re.compile(rb"^from ((?:ems|cases)[\w.]*) import (\([^)]*\)|.*)|^import ((?:ems|cases)[\w.]*)", re.MULTILINE)


def reached_sources(kernel_module: str) -> dict[str, bytes]:
    """By module: a kernel's own, and whatever of ours it imports, directly or not."""
    waiting = [kernel_module]
    sources = {}
    while waiting:
        module = waiting.pop()
        if module in sources or (file := _file_of(module)) is None:
            continue
        sources[module] = file.read_bytes()
        for origin, names, plain in _IMPORT.findall(sources[module]):
            waiting.append((origin or plain).decode())
            waiting += [f"{origin.decode()}.{name}" for name in re.findall(r"\w+", names.decode())]  # may be modules
    return sources


def _file_of(module: str) -> Traversable | None:
    package, *path = module.split(".")
    for parts in ("/".join(path) + ".py", "/".join([*path, "__init__.py"])):
        if (file := files(package).joinpath(parts)).is_file():
            return file
    return None


@cache
def fingerprint(kernel_module: str) -> str:
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__}".encode())
    for _, source in sorted(reached_sources(kernel_module).items()):
        digest.update(source)
    return digest.hexdigest()[:10]
