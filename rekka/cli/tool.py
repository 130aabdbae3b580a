"""What the commands on saved fits share: their flags, and the table that each ends with."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import click

from rekka.cli.flags import FILE, language_flag
from rekka.cli.messages import plainly
from rekka.messages.errors import DataError, collected_warnings
from rekka.support.files import check_outputs

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 20
at_flag = click.option(
    "--at", metavar="NAME=VALUE", multiple=True, help="A covariate's value. By default they are at their average."
)


class SavedFits:
    """Opens a command's fits. It keeps their warnings for the workbook, and sees that none is overwritten."""

    def __init__(self, output: str | None) -> None:
        self._outputs = [output] if output else []
        self.warnings: list[str] = []

    def open(self, path: str, kind: type = object, description: str = "") -> Any:
        """``description`` says what a fit of this ``kind`` is of."""
        from rekka.models.base.fit import Fit
        from rekka.models.base.loading import load

        check_outputs([path], self._outputs)
        fit = load(path)
        if not isinstance(fit, Fit) or not isinstance(fit, kind):
            raise DataError(f"This needs a saved fit{description}, and {path!r} holds a {type(fit).__name__}.")
        self.warnings += [*(() if fit.records is None else fit.records.warnings), *fit.diagnose().warnings]
        fit.diagnose().warn(f"{path}: ")
        return fit


Tool: TypeAlias = Callable[..., "pd.DataFrame"]


def tool(function: Tool) -> Callable[..., None]:
    """Give a command its `SavedFits`, and print or write the table that it returns."""

    @click.option("--out", type=FILE, help="Write the table, as CSV or xlsx.")
    @language_flag
    @functools.wraps(function)
    def run(out: str | None, language: str, **flags: Any) -> None:
        with plainly():
            from rekka.tables.write import check_format, write_table

            if out:
                check_format(out)
            fits = SavedFits(out)
            with collected_warnings() as messages:
                table = function(fits, **flags)
            shown = table.head(_ROWS_SHOWN).to_string(index=any(table.index.names), float_format=_brief)
            click.echo(shown + (f"\n... {len(table):,} rows in all" if len(table) > _ROWS_SHOWN else ""))
            if out:
                table.attrs["warnings"] = list(dict.fromkeys([*fits.warnings, *messages]))
                write_table(table, out, language=language)
                click.echo(f"Wrote {out}")

    return run


def _brief(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def covariates(flags: Sequence[str]) -> dict[str, Any] | str:
    from rekka.cli.arguments import assignments, json_or_text

    return {name: json_or_text(x) for name, x in assignments(flags, "at", "hours=24").items()} or "average"
