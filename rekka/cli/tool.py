"""What the commands on saved fits share: their flags, and the table that each ends with."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from rekka.cli.flags import FILE, command, flag
from rekka.cli.messages import plainly
from rekka.cli.options import LanguageOptions
from rekka.messages.errors import DataError, collected_warnings
from rekka.support.files import check_outputs

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 20


@dataclass(frozen=True)
class TableOptions(LanguageOptions):
    out: str | None = flag("Write the table, as CSV or xlsx.", type=FILE)


class SavedFits:
    """Opens a command's fits. It keeps their records' warnings for the workbook, and sees that none is overwritten."""

    def __init__(self, output: str | None) -> None:
        self._outputs = [output] if output else []
        self.warnings: list[str] = []

    def open(self, path: str, kind: type[Any] = object, description: str = "") -> Any:
        """``description`` says what a fit of this ``kind`` is of."""
        from rekka.models.base.fit import Fit
        from rekka.models.base.loading import load

        check_outputs([path], self._outputs)
        fit = load(path)
        if not isinstance(fit, Fit) or not isinstance(fit, kind):
            raise DataError(f"This needs a saved fit{description}, and {path!r} holds a {type(fit).__name__}.")
        self.warnings += () if fit.records is None else fit.records.warnings
        fit.diagnose().warn(f"{path}: ")
        return fit


def tool(function: Callable[..., "pd.DataFrame"]) -> click.Command:
    """A `command` that is given its `SavedFits` too, and prints or writes the table that it returns."""

    @functools.wraps(function)
    def run(output: TableOptions, **options: object) -> None:
        with plainly():
            from rekka.tables.write import check_format, write_table

            if output.out:
                check_format(output.out)
            fits = SavedFits(output.out)
            with collected_warnings() as messages:
                table = function(fits, **options)
            shown = table.head(_ROWS_SHOWN).to_string(index=any(table.index.names), float_format=_brief)
            click.echo(shown + (f"\n... {len(table):,} rows in all" if len(table) > _ROWS_SHOWN else ""))
            if output.out:
                table.attrs["warnings"] = list(dict.fromkeys([*fits.warnings, *messages]))
                write_table(table, output.out, language=output.language)
                click.echo(f"Wrote {output.out}")

    return command(run, output=TableOptions)


def _brief(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
