"""The command line. Each command is a thin module that imports what it needs when it runs."""

import io
import sys
from typing import Annotated

import typer

from .. import __version__
from . import (
    align,
    assess,
    ddem,
    demo,
    dtm,
    filter,
    info,
    init,
    m3c2,
    monitor,
    relief,
    status,
    thin,
)
from .runner import as_command

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _module in (
    demo,
    info,
    filter,
    dtm,
    align,
    m3c2,
    ddem,
    relief,
    assess,
    thin,
    init,
    monitor,
    status,
):
    app.command(_module.__name__.rpartition(".")[2])(as_command(_module.run))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"slopewatch {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find the ground in laser scans of steep slopes, and measure how it changes."""


def main() -> None:
    # A name that the terminal's code page lacks must not fail a command whose work is done.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="slopewatch")
