"""Errors and warnings as a command shows them: no traceback, and with flags in place of arguments."""

import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from rekka.messages.errors import DataError, RekkaWarning
from rekka.messages.progress import progress_shown


def with_flags(message: str) -> str:
    """``missing=['N']`` becomes ``--missing N``, if the running command has that flag."""
    options = click.get_current_context().command.params
    flags = {option.opts[0].removeprefix("--").replace("-", "_") for option in options}

    def flag(match: re.Match[str]) -> str:
        if match[1] not in flags:
            return match[0]
        return f"--{match[1].replace('_', '-')} {shlex.quote(match[2] or match[3] or match[4])}"

    def id_columns(match: re.Match[str]) -> str:
        return "--asset " + shlex.quote(",".join(re.findall("'([^']*)'", match[1])))

    message = re.sub(r"(?<=\s)(\w+)=(?:\['([^']+)'\]|'([^']+)'|(-?[0-9]+(?:\.[0-9]+)?))", flag, message)
    message = re.sub(r"(?<=\s)asset=(\['.*'\])", id_columns, message)
    message = message.replace("that date as since=", "that date as --recorded-since")
    message = re.sub(
        r"(?<=\s)(\w+)=(?=[\s,.;]|$)",
        lambda bare: f"--{bare[1].replace('_', '-')}" if bare[1] in flags else bare[0],
        message,
    )
    message = message.replace("carry_over=True", "--carry-over").replace("See plan.excluded", "The report lists them")
    message = message.replace("zeros=True", "--zeros")
    message = message.replace("Name the ones to stack in columns=", "Name the ones to stack in --wide-columns")
    return re.sub(r"See fit\.records\.excluded|see \.excluded", "--excluded FILE lists them", message)


@contextmanager
def plainly() -> Iterator[None]:
    shown = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            click.echo(f"Warning: {with_flags(str(message))}", err=True)

    for stream in (sys.stdout, sys.stderr):  # A label must not fail on a console that cannot show it.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), progress_shown(click.get_current_context().params.get("progress")):
        warnings.filterwarnings("ignore", category=FutureWarning)  # Those of other libraries are for programmers.
        warnings.simplefilter("default", RekkaWarning)
        warnings.showwarning = show
        try:
            yield
        except (DataError, OSError) as error:
            if isinstance(error, BrokenPipeError):
                raise
            click.echo(f"{type(error).__name__}: {with_flags(str(error))}", err=True)
            raise SystemExit(1) from None
