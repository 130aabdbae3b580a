"""``rekka report``."""

from typing import Any

import click

from rekka.cli.flags import FILE, language_flag
from rekka.cli.messages import plainly
from rekka.support.files import check_outputs


@click.command()
@click.argument("saved", type=FILE)
@click.argument("page", type=FILE)
@click.option("--title", help="The report's title.")
@language_flag
def report(saved: str, page: str, title: str | None, language: str) -> None:
    """Write the report on a SAVED fit or plan, as one HTML PAGE.

    \b
    Example:
      rekka report lamps.nc lamps-ja.html --language ja
    """
    from rekka.models.base.loading import load
    from rekka.report.page import write_report

    with plainly():
        check_outputs([saved], [page])
        options: dict[str, Any] = {"title": title} if title else {}
        write_report(load(saved), page, language=language, **options)
        click.echo(f"Wrote {page}")
