"""The command line. Commands import what they need when run, so that `--help` is quick."""

import atexit
import codecs
import gc
import io
import sys
from typing import Annotated

import typer

from hardenopt.cli import commands as commands  # Importing them adds them to `app`.
from hardenopt.cli.flags import app as app
from hardenopt.cli.shared import note
from hardenopt.errors import InfeasibleError, InputError
from hardenopt.version import __version__

BAD_INPUT, NO_PLAN = 2, 3


def _version(wanted: bool) -> None:
    if wanted:
        print(f"hardenopt {__version__}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")


@app.callback()
def _options(version: Annotated[bool, _VERSION] = False) -> None:
    pass


def _accept_any_text() -> None:
    """Windows gives files and pipes a code page that lacks most letters, so they get UTF-8."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            keep = stream.isatty() or codecs.lookup(stream.encoding).name == "utf-8"
            stream.reconfigure(encoding=None if keep else "utf-8", errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    _accept_any_text()
    # At exit Python would search all that the libraries hold for cycles, several times over.
    atexit.register(gc.freeze)
    try:
        app(arguments, prog_name="hardenopt")
    except (InputError, InfeasibleError) as error:
        for line in str(error).splitlines():
            note(f"error: {line}")
        sys.exit(NO_PLAN if isinstance(error, InfeasibleError) else BAD_INPUT)
