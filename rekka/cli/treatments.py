"""``rekka treatments``."""

from dataclasses import dataclass

import click

from rekka.cli.flags import command, file_argument, flag
from rekka.cli.messages import plainly
from rekka.cli.options import LanguageOptions
from rekka.messages.errors import DataError
from rekka.support.files import writable


@dataclass(frozen=True)
class TreatmentsOptions(LanguageOptions):
    agency: str = file_argument(type=str)
    sheet: str = file_argument()
    scale: str | None = flag(
        "For pavement: your ratings from best to worst; by default Good,Fair,Poor.", metavar="LIST"
    )


@command
def treatments(options: TreatmentsOptions) -> None:
    """Write the starting costs for an AGENCY, US or Japan, or for pavement, as a SHEET to edit: xlsx or CSV.

    `rekka plan` uses these unless --treatments gives it your own. Each cost has its source, or says that it is assumed.

    \b
    Example:
      rekka treatments US treatments.xlsx
    """
    from rekka.cli.arguments import read_scale
    from rekka.decisions.network.assets.starting import starting_treatments
    from rekka.tables.write import write_table

    with plainly():
        if writable(options.sheet).exists():
            raise DataError(f"{options.sheet!r} exists, and may hold your own costs. Name a new file.")
        scale = read_scale(options.scale) if options.scale else None
        table = starting_treatments(options.agency, scale, language=options.language)
        write_table(table, options.sheet, language=options.language)
        click.echo(f"Wrote {options.sheet}")
