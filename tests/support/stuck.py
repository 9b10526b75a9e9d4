"""The `gridroom` command, with one function made to stick for ever.

    python stuck.py MODULE:CLASS.FUNCTION HOW serve wscc9

It sticks at its first call once the file `stick` exists, and then makes the file `stuck`.
"""

import ctypes
import sys
from pathlib import Path
from pkgutil import resolve_name

FOR_EVER_S = 600


def in_python():
    while True:
        pass


def in_a_kernel():
    """Compiled code that has let go of the interpreter, and that no signal interrupts."""
    while True:
        ctypes.CDLL(None).sleep(FOR_EVER_S)


def holding_the_interpreter():
    sum(range(10**15))


def stick(target, how):
    owner_name, _, name = target.rpartition("." if "." in target.partition(":")[2] else ":")
    owner = resolve_name(owner_name)
    original = getattr(owner, name)

    def sticking(*arguments, **options):
        if Path("stick").exists():
            Path("stuck").touch()
            globals()[how]()
        return original(*arguments, **options)

    setattr(owner, name, sticking)


def command(target, how):
    return [sys.executable, "-P", __file__, target, how]


if __name__ == "__main__":
    from gridroom.cli import main

    stick(sys.argv.pop(1), sys.argv.pop(1))
    main()
