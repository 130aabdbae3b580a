"""``rekka fit``."""

import sys
from pathlib import Path
from typing import Any

import click

import rekka
from rekka.cli.messages import plainly, with_flags
from rekka.errors import DataError
from rekka.files import writable


def _check_outputs(files: tuple[str, ...], outputs: list[str]) -> None:
    """Before the work is done, refuse outputs that cannot be written or that would destroy another file of the run."""
    taken = [Path(file).expanduser().resolve() for file in files]
    for output in outputs:
        if writable(output) in taken:
            raise DataError(f"{output!r} is named twice, and writing it would destroy the other file.")
        taken.append(writable(output))


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--asset", metavar="COLUMN", help="The asset's id.")
@click.option("--time", metavar="COLUMN", help="The date or time of the inspection.")
@click.option("--rating", metavar="COLUMN", help="The rating.")
@click.option("--scale", metavar="LIST", help="Ratings from best to worst; + merges: 9,8,7,6,5,4+3+2+1.")
@click.option("--missing", metavar="LIST", multiple=True, help="Codes that mean no rating.")
@click.option("--installed", metavar="COLUMN", help="When the asset was new.")
@click.option("--uncertain", metavar="CODE=SET", multiple=True, help="A rating known within a set: 5-6=6+5.")
@click.option("--on-improvement", type=click.Choice(["repair", "refuse"]), default="repair", show_default=True)
@click.option("--time-format", type=click.Choice(["ymd", "dmy", "mdy", "excel", "number"]))
@click.option("--sheet", metavar="NAME", help="The workbook's sheet.")
@click.option("--header", type=int, metavar="ROW", help="The row of column names.")
@click.option("--encoding", metavar="NAME", help="The text encoding, such as cp932.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark.")
@click.option("--formula", multiple=True, help="Such as '~ np.log1p(traffic)'. Repeat it to give one for each rating.")
@click.option("--method", type=click.Choice(["nuts", "laplace", "mle"]), default="nuts", show_default=True)
@click.option("--seed", type=int, default=1, show_default=True)
@click.option("--draws", type=int, default=1000, show_default=True, help="Draws in each chain.")
@click.option("--chains", type=int, help="Chains; 4 for NUTS.")
@click.option("--tune", type=int, default=400, show_default=True, help="Warm-up draws in each chain.")
@click.option("--target-accept", type=float, help="NUTS's acceptance rate.")
@click.option("--progress/--no-progress", default=None, help="Show a progress bar; on in a terminal.")
@click.option("--since", metavar="TIME", help="Forecast only assets rated at or after this time.")
@click.option("--title", default="Deterioration forecast", help="The report's title.")
@click.option("--report", metavar="FILE", help="Write a self-contained HTML report.")
@click.option("--save", metavar="FILE", help="Save the fit, for rekka.load.")
@click.option("--excluded", metavar="FILE", help="Write the rows left out, as CSV or xlsx.")
def fit(files: tuple[str, ...], **flags: Any) -> None:
    """Fit a deterioration model to the inspections in FILES, and print its summary.

    FILES are CSV, TSV, Excel or Parquet. National Bridge Inventory files are recognised, and need no
    flags: the deck's rating is fitted unless --rating names another.
    """
    with plainly():
        _check_outputs(files, [flags[name] for name in ("report", "save", "excluded") if flags[name]])
        _run(files, flags)


def _run(files: tuple[str, ...], flags: dict[str, Any]) -> None:
    from rekka.cli.reading import read_inspections
    from rekka.models.parts.formula import parse
    from rekka.report.blocks import banded
    from rekka.tables.write import check_format, write_table

    formulas = list(flags["formula"]) or ["~ 1"]
    model = rekka.MarkovHazard(formulas if len(formulas) > 1 else formulas[0])
    if flags["excluded"]:
        check_format(flags["excluded"])
    records = read_inspections(files, [name for formula in formulas for name in parse(formula).columns], flags)
    click.echo(with_flags(repr(records)) + "\n")
    if flags["excluded"]:  # Written now, since it is most wanted when the fit is refused.
        write_table(records.excluded.rename_axis("row"), flags["excluded"])
    options = {name: flags[name] for name in ("method", "seed", "draws", "chains", "tune", "target_accept")}
    result = model.fit(
        records, progress=sys.stderr.isatty() if flags["progress"] is None else flags["progress"], **options
    )
    if flags["save"]:
        result.save(flags["save"])
    if flags["excluded"]:
        write_table(result.records.excluded.rename_axis("row"), flags["excluded"])
    life = banded(rekka.bands(result.expected_life("average")).iloc[0], unit=result.time_unit, space=" ")
    click.echo(f"{result!r}\n\nLog-likelihood: {result.log_likelihood:.3f}")
    click.echo(f"Expected life{', at the average covariates' if result.covariates else ''}: {life}")
    if flags["report"]:
        rekka.write_report(
            result, flags["report"], title=flags["title"], inventory=result.inventory(since=flags["since"])
        )
    for name in ("excluded", "save", "report"):
        if flags[name]:
            click.echo(f"Wrote {flags[name]}")
