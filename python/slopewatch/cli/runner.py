"""What all commands share: declared options, common flags, progress, output and exit codes."""

import inspect
import json
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import Field, dataclass, fields, replace
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, get_args, get_origin

import typer

from ..model.errors import InputError, SlopewatchError
from ..model.options import Options, ReadOptions, choices
from ..runtime import progress
from .inputs import EachInput

if TYPE_CHECKING:
    from ..points.interface import Workspace
    from ..points.job import Job

FAILED, UNUSABLE_INPUT, ALARM = 1, 2, 3


@dataclass(frozen=True)
class Outcome:
    """A command's result: `data` for `--json`, and `lines` for people."""

    data: dict[str, Any]
    lines: list[str]
    is_answer: bool = False  # the lines are what was asked for, so they go to standard output
    exit_code: int = 0

    def noting(self, notes: Iterable[str]) -> "Outcome":
        """With what was decided about the inputs."""
        listed = list(dict.fromkeys(notes))
        lines = [*self.lines, *(f"Note: {note}" for note in listed)]
        return replace(self, data=self.data | {"notes": listed}, lines=lines)


def within_memory(job: "Job", act: Callable[["Workspace"], Outcome]) -> Outcome:
    """With a word on the tiles, if there were any."""

    def told(work: "Workspace") -> Outcome:
        outcome, tiling = act(work), work.tiling
        if tiling is None:
            return outcome
        line = f"Worked in tiles, within {tiling.max_memory_bytes / 1e6:,.0f} MB"
        if tiling.resumed:
            line += f"; an earlier run had done {tiling.resumed} of the {tiling.steps} steps"
        data = outcome.data | {"tiling": tiling._asdict()}
        return replace(outcome, data=data, lines=[line, *outcome.lines])

    return job.run(told)


def _keyword(name: str, annotation: Any, default: Any) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default
    )


COMMON = [
    _keyword(
        "as_json", Annotated[bool, typer.Option("--json", help="Print one JSON object.")], False
    ),
    _keyword(
        "quiet", Annotated[bool, typer.Option("--quiet", "-q", help="Print only errors.")], False
    ),
    _keyword(
        "threads",
        Annotated[int | None, typer.Option(metavar="N", help="Threads to use; one for each core.")],
        None,
    ),
]


def as_command(run: Callable[..., Outcome]) -> Callable[..., None]:
    """Make a typer command of `run`. Each `Options` parameter becomes one flag for each field."""
    groups: dict[str, type[Options] | type[EachInput]] = {}
    parameters = []
    for parameter in inspect.signature(run).parameters.values():
        kind = parameter.annotation
        if kind is EachInput:
            groups[parameter.name] = kind
            parameters += [_repeated_flag(declared) for declared in fields(ReadOptions)]
        elif inspect.isclass(kind) and issubclass(kind, Options):
            groups[parameter.name] = kind
            parameters += [_flag(declared) for declared in fields(kind)]
        elif parameter.name != "quiet":
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))

    def command(as_json: bool, quiet: bool, threads: int | None, **given: Any) -> None:
        with (
            _one_line_errors(),
            _bars(shown=not quiet and bool(sys.stderr and sys.stderr.isatty())),
        ):
            for name, kind in groups.items():
                if issubclass(kind, EachInput):
                    given[name] = kind({f.name: given.pop(f.name) for f in fields(ReadOptions)})
                else:
                    given[name] = kind(**{f.name: given.pop(f.name) for f in fields(kind)})
            _limit_threads(threads)
            if "quiet" in inspect.signature(run).parameters:
                given["quiet"] = quiet
            outcome = run(**given)
        if as_json:
            print(json.dumps(outcome.data, allow_nan=False))
        elif outcome.is_answer or not quiet:
            for line in outcome.lines:
                typer.echo(_printable(line), err=not outcome.is_answer)
        raise typer.Exit(outcome.exit_code)

    command.__signature__ = inspect.Signature(parameters + COMMON)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in parameters + COMMON}
    return command


def _flag(declared: Field[Any]) -> inspect.Parameter:
    allowed, unit = choices(declared.type), declared.metadata["unit"]
    kinds = [kind for kind in get_args(declared.type) or [declared.type] if kind is not type(None)]
    kind: Any = str if allowed or len(kinds) > 1 else kinds[0]
    if get_origin(declared.type) is tuple:
        kind = list[kinds[0]]  # type: ignore[valid-type]
    metavar = "|".join(allowed) or (unit.upper() if unit else None)
    flag = typer.Option(
        help=declared.metadata["help"], metavar=metavar, show_default=bool(declared.default)
    )
    return _keyword(declared.name, Annotated[kind | None, flag], declared.default)


def _repeated_flag(declared: Field[Any]) -> inspect.Parameter:
    if declared.type is bool:
        return _flag(declared)
    metavar = "|".join(choices(declared.type)) or "VALUE"
    flag = typer.Option(help=declared.metadata["help"], metavar=metavar, show_default=False)
    return _keyword(declared.name, Annotated[list[str] | None, flag], None)


def _limit_threads(threads: int | None) -> None:
    if threads is not None:
        from ..runtime.threads import set_threads

        set_threads(threads)
        os.environ["RAYON_NUM_THREADS"] = str(threads)  # for the LAZ codec


def _printable(text: str) -> str:
    """A file's name must not break the line or steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def tell(line: str) -> None:
    typer.echo(_printable(line), err=True)


def _fail(message: str, code: int) -> NoReturn:
    tell(f"slopewatch: {message}")
    raise typer.Exit(code)


@contextmanager
def _one_line_errors() -> Iterator[None]:
    # Unwinding on SIGTERM removes half-written files.
    previous = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    except InputError as error:
        _fail(str(error), UNUSABLE_INPUT)
    except (SlopewatchError, OSError) as error:
        _fail(str(error), FAILED)
    except MemoryError:
        _fail(
            "out of memory; crop or thin the scan, choose a coarser resolution, or give a lower "
            "--max-memory",
            FAILED,
        )
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextmanager
def _bars(shown: bool) -> Iterator[None]:
    if not shown:
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bars:

        @contextmanager
        def bar(name: str) -> Iterator[progress.Advance]:
            task = bars.add_task(_printable(name), total=1)
            yield lambda share: bars.update(task, completed=share, refresh=True)
            bars.remove_task(task)

        token = progress.listener.set(bar)
        try:
            yield
        finally:
            progress.listener.reset(token)
