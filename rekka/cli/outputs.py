"""The files that a command writes. One that fails does not lose the others."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from rekka.cli.messages import complain
from rekka.messages.errors import DataError


class OutputFiles:
    def __init__(self) -> None:
        self.written: list[str] = []
        self.failed: list[str] = []

    def write(self, path: str | None, writer: Callable[[str], object]) -> None:
        """Call ``writer`` with the path, if one was asked for. A failure is shown, and the command goes on."""
        if not path:
            return
        try:
            writer(path)
        except (DataError, OSError) as error:
            complain(error)
            self.failed.append(path)
        else:
            self.written.append(path)


@contextmanager
def output_files() -> Iterator[OutputFiles]:
    """At the end, say which files were written, and exit with 1 if any was not."""
    files = OutputFiles()
    try:
        yield files
    finally:
        for path in files.written:
            click.echo(f"Wrote {path}")
        for path in files.failed:
            click.echo(f"Could not write {path}", err=True)
    if files.failed:
        raise SystemExit(1)
