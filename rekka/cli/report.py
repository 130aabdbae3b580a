"""``rekka report``."""

from dataclasses import dataclass

import click

from rekka.cli.flags import command, file_argument, flag, given
from rekka.cli.messages import plainly
from rekka.cli.options import LanguageOptions
from rekka.support.files import check_outputs


@dataclass(frozen=True)
class ReportOptions(LanguageOptions):
    saved: str = file_argument()
    page: str = file_argument()
    title: str | None = flag("The report's title.")


@command
def report(options: ReportOptions) -> None:
    """Write the report on a SAVED fit or plan, as one HTML PAGE.

    \b
    Example:
      rekka report lamps.nc lamps-ja.html --language ja
    """
    from rekka.models.base.loading import load
    from rekka.report.page import write_report

    with plainly():
        check_outputs([options.saved], [options.page])
        write_report(load(options.saved), options.page, language=options.language, **given(title=options.title or None))
        click.echo(f"Wrote {options.page}")
