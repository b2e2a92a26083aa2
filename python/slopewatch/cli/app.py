"""The typer application."""

from collections.abc import Iterable
from importlib import import_module
from typing import Annotated

import typer

from .. import __version__
from . import COMMANDS, PURPOSE
from .inputs import HELP, EachInput
from .runner import as_command


def app_of(names: Iterable[str] = COMMANDS) -> typer.Typer:
    """Each command takes time to declare, so a run declares only its own."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback(help=PURPOSE)(_root)
    for name in names:
        run = import_module(f".{name}", __package__).run
        epilog = HELP if EachInput in run.__annotations__.values() else None
        app.command(name, help=COMMANDS[name], epilog=epilog)(as_command(run))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"slopewatch {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Typer takes the options before a command from here."""
