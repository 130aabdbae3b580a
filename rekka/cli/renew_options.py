"""The options of ``rekka renew``."""

from dataclasses import dataclass

from click import Choice

from rekka.cli.flags import FILE, Group, flag
from rekka.cli.options import Outputs


@dataclass(frozen=True)
class RenewalOptions:
    replace: str = flag("The cost of a replacement for each unit of size, or a column of those.", metavar="COST")
    failure: str | None = flag("The same, of a failure.", metavar="COST")
    each_failure: str | None = flag("The cost of each failure, whatever the size.", metavar="COST")
    after_failure: str = flag(
        "Whether an asset keeps its age, or is new next year.",
        Group.PLAN,
        type=Choice(["repaired", "renewed"]),
        default="repaired",
        show_default=True,
    )
    budget: str | None = flag(
        "One yearly amount, or one for each year. By default the least that keeps to --max-failures.", metavar="LIST"
    )
    max_failures: float | None = flag("The most failures a year, on average.")
    from_year: int = flag("The first year of --max-failures, counted from 0.", Group.LIMITS, default=0)
    size: str | None = flag("Each asset's size, or its factors; by default 1.", metavar="COLUMNS")
    fit: str | None = flag(
        "Use a saved fit. FILES then hold the assets; by default those fitted.", Group.PLAN, type=FILE
    )
    age: str | None = flag("With --fit: today's ages, in a table with a row for each asset.", Group.PLAN, "COLUMN")
    new: tuple[str, ...] = flag("A covariate of every replacement: material=ductile.", Group.PLAN, "NAME=VALUE")
    horizon: int | None = flag("The years to plan; 30 unless --budget lists them.", Group.PLAN)
    discount: float = flag("A yearly rate; 0.04 is 4%.", Group.PLAN, default=0.04, show_default=True)
    inflation: float = flag("The yearly rise in costs; 0.03 is 3%.", Group.PLAN, default=0.0)
    period: float | None = flag("A year in the unit of the times, if that is not years.", Group.PLAN)
    runs: int | None = flag("The futures to simulate; 400 for few assets.", Group.PLAN)
    carry_over: bool = flag("Money that is not spent passes to the next year.", Group.LIMITS)
    committed: str | None = flag(
        "Replacements that go ahead, with the columns asset, year, treatment.", Group.LIMITS, type=FILE
    )
    programme_years: int | None = flag("The years that it covers; by default four.", Group.PROGRAMME)


@dataclass(frozen=True)
class RenewalOutputs(Outputs):
    programme: str | None = flag("Write the named replacements as CSV, or as xlsx with the cash and more.", type=FILE)
    report: str | None = flag("Write a self-contained HTML report.", type=FILE)
    geojson: str | None = flag("Write the named replacements for a GIS.", Group.PROGRAMME, type=FILE)
    works: str | None = flag("Write every possible replacement as CSV or xlsx.", Group.OUTPUT, type=FILE)
    title: str | None = flag("That of the report.", Group.OUTPUT)
    save: str | None = flag("Save the plan, for rekka.load.", Group.OUTPUT, type=FILE)
    save_fit: str | None = flag("Save the fit, for --fit.", Group.OUTPUT, type=FILE)
