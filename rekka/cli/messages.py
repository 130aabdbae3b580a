"""What a command prints: in English, with flags in place of arguments, and with no traceback."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from rekka.messages.errors import DataError, RekkaWarning
from rekka.messages.phrases import Phrase, Reader, current_reader, read_by, rendered
from rekka.messages.progress import progress_shown


def say(*lines: str) -> None:
    click.echo("\n".join(map(rendered, lines)).replace("\xa0", " "))


def _text(problem: Exception, reader: Reader) -> str:
    message = next(iter(problem.args), None)
    return message.render(reader) if isinstance(message, Phrase) else str(problem)


def complain(error: Exception) -> None:
    click.echo(f"{type(error).__name__}: {_text(error, current_reader())}", err=True)


@contextmanager
def plainly(progress: bool | None = None) -> Iterator[None]:
    """Within this, messages name the running command's flags, in reports and workbooks too."""
    parameters = click.get_current_context().command.params
    reader = Reader(flags=frozenset(each.opts[0] for each in parameters if isinstance(each, click.Option)))
    shown = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        text = _text(message, reader)  # The current reader may be that of a Japanese report.
        if text not in shown:
            shown.add(text)
            click.echo(f"Warning: {text}", err=True)

    for stream in (sys.stdout, sys.stderr):  # A label must not fail on a console that cannot show it.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), progress_shown(progress), read_by(reader):
        warnings.filterwarnings("ignore", category=FutureWarning)  # Those of other libraries are for programmers.
        warnings.simplefilter("default", RekkaWarning)
        warnings.showwarning = show
        try:
            yield
        except (DataError, OSError) as error:
            if isinstance(error, BrokenPipeError):
                raise
            complain(error)
            raise SystemExit(1) from None


@contextmanager
def without_warning(code: str) -> Iterator[None]:
    """Python's filters match a warning's text, and cannot see its code."""
    show_any = warnings.showwarning

    def show(message: Any, *details: Any, **more: Any) -> None:
        if not (isinstance(message, RekkaWarning) and message.code == code):
            show_any(message, *details, **more)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
