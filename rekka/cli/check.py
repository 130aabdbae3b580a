"""``rekka check``."""

from typing import TYPE_CHECKING

import click

from rekka.cli.flags import command
from rekka.cli.messages import plainly, say
from rekka.cli.options import ModelOptions, Outputs, ReadOptions, RecordOptions
from rekka.support.files import check_outputs

if TYPE_CHECKING:
    import pandas as pd

_TYPES = {"i": "whole numbers", "u": "whole numbers", "f": "numbers", "M": "dates", "b": "true or false"}


def _columns(table: "pd.DataFrame") -> str:
    from rekka.messages.wording import listing
    from rekka.tables.cells import text_of

    lines = []
    width = min(max(len(name) for name in map(str, table.columns)), 30)
    for name, column in table.items():
        examples = listing(map(text_of, column.dropna().head(200).astype(object).map(text_of).unique()), 3, True)
        kind = _TYPES.get(column.dtype.kind, "text")
        lines.append(f"  {name!s:{width}}  {kind:13} {column.isna().sum():>9,} blank  {examples}")
    return "\n".join(lines)


@command
def check(reading: ReadOptions, recording: RecordOptions, modelling: ModelOptions, outputs: Outputs) -> None:
    """Say how FILES are read, and what a fit would use and leave out, without fitting.

    It takes the flags of `rekka fit` that describe the records. With none, it shows the table alone.

    \b
    Example:
      rekka check data/simulated_bridges.csv --asset bridge --time inspected --rating rating --scale a,b,c,d+e
    """
    with plainly():
        check_outputs(
            [*reading.files, *filter(None, [recording.lamps, recording.log])], filter(None, [outputs.excluded])
        )
        from rekka.cli.choosing import CHOICES, kind_of
        from rekka.cli.reading import read_files, write_excluded

        table, recording, modelling = read_files(reading, recording, modelling)
        click.echo("\n".join([*table.attrs["forms"], "", "Columns:", _columns(table), ""]))
        if (kind := kind_of(recording, modelling)) is None:
            say(*table.attrs["notes"], CHOICES)
            return
        records = kind.records(table)
        if len(records):
            records = kind.model(modelling).usable_records(records)
        say(repr(records))
        for title, counts in records.overview().items():
            click.echo(f"\n{title}:\n{counts.to_string()}")
        if len(records.excluded):
            click.echo(f"\nExamples of rows left out:\n{records.examples(10).to_string()}")
        write_excluded(records, outputs)
        if not len(records):
            raise SystemExit(1)
