"""The `gridroom` command. Exit 0: done. 1: no solution, or a failed check. 2: bad input."""

import os
import signal
import sys

import typer

from cases.errors import InputError
from gridroom.cli import analysis, listing, looking_ahead, planning, running
from gridroom.shadowing import BAD_INPUT_STATUS, PAGE_PACKAGE, file_hiding

app = typer.Typer(
    add_completion=False, pretty_exceptions_enable=False, help="A transmission control room in a browser."
)
for module in (running, analysis, looking_ahead, planning, listing):
    for command in module.COMMANDS:
        app.command()(command)


def main() -> None:
    arguments = sys.argv[1:]
    if not arguments or (arguments[0].startswith("-") and arguments[0] != "--help"):
        arguments = ["serve", *arguments]
    for stream in (sys.stdout, sys.stderr):  # a Windows console may not have every character of a name
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop as for Ctrl-C, closing the recording
    pages_are_hidden = file_hiding(PAGE_PACKAGE) is not None
    if pages_are_hidden:  # importing it now fails, where it would have run the user's file
        sys.modules[PAGE_PACKAGE] = None  # type: ignore[assignment]
    try:
        app(arguments, prog_name="gridroom")
    except InputError as error:
        print(f"gridroom: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT_STATUS)
    except ModuleNotFoundError as error:
        if not pages_are_hidden or (error.name or "").partition(".")[0] != PAGE_PACKAGE:
            raise
        sys.exit(BAD_INPUT_STATUS)  # importing gridroom has named the file
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
