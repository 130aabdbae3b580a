"""``rekka replace``, ``rekka lighting`` and ``rekka light-risk``."""

import dataclasses
from typing import TYPE_CHECKING, Any, TypeVar

import click

from rekka.cli.flags import FILE
from rekka.cli.tool import SavedFits, at_flag, covariates, tool
from rekka.messages.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
_discount_flag = click.option("--discount", type=float, default=0.0, help="A yearly rate; 0.04 is 4%.")


def _costs(kind: type[T], text: str) -> T:
    """``planned=1,failure=4`` as one of the dataclasses of costs."""
    from rekka.cli.arguments import split_list

    try:
        return kind(**{name: float(amount) for name, amount in (each.split("=") for each in split_list(text))})
    except (TypeError, ValueError) as error:
        if isinstance(error, DataError):
            raise
        wanted = ",".join(f"{field.name}=AMOUNT" for field in dataclasses.fields(kind))  # type: ignore[arg-type]
        raise DataError(f"--costs takes {wanted}, not {text!r}.") from None


@click.command()
@click.argument("fit", type=FILE)
@click.option("--costs", metavar="LIST", required=True, help="Of one unit, planned= and failure=; and of a visit=.")
@click.option("--units", type=int, help="How many units a visit can replace; by default 1, or each group's number.")
@_discount_flag
@at_flag
@tool
def replace(fits: SavedFits, fit: str, **flags: Any) -> "pd.DataFrame":
    """Say whether to replace equipment before it fails, and when.

    FIT is a saved fit of lifetimes. With groups, each gets its own answer.

    \b
    Example:
      rekka replace lamps.nc --costs planned=1,failure=4,visit=20 --units 100 --at hours=24
    """
    from rekka.decisions.replacement.policies import Replacement, ReplacementCosts

    lives = fits.open(fit)
    policies = Replacement(lives, _costs(ReplacementCosts, flags["costs"]), discount=flags["discount"])
    return policies.optimize(covariates(flags["at"]) if flags["at"] or lives.covariates else None, units=flags["units"])


@click.command()
@click.option("--lamp", type=FILE, required=True, help="A saved fit of the lamps' lives.")
@click.option("--ballast", type=FILE, required=True, help="A saved fit of the ballasts' lives.")
@click.option("--luminaire", type=FILE, required=True, help="A saved fit of the luminaires' ratings.")
@click.option("--units", type=int, required=True, help="How many there are of each.")
@click.option("--costs", metavar="LIST", required=True, help="lamp=, ballast=, luminaire=, tie=, inspection=, closure=")
@click.option("--life", metavar="LIST", required=True, help="The lives of the whole system to consider.")
@click.option(
    "--ballast-cycle", metavar="LIST", help="The cycles to consider for replacing all ballasts, besides none."
)
@click.option("--repair", type=click.Choice(["tie", "replace"]), default="tie", help="What a failed luminaire gets.")
@click.option("--step", type=float, default=0.5, show_default=True, help="Inspections fall on its multiples.")
@click.option("--max-lamp-risk", type=float, default=1.0, help="The highest share of lamps found dark.")
@click.option("--max-luminaire-risk", type=float, default=1.0, help="The highest share of luminaires found failed.")
@click.option("--max-interval", type=float, help="The longest legal interval.")
@click.option("--confidence", type=float, help="Keep both limits with this probability, and not just on average.")
@_discount_flag
@at_flag
@tool
def lighting(fits: SavedFits, **flags: Any) -> "pd.DataFrame":
    """Find when to inspect and renew a tunnel's lighting.

    The three fits must share one unit of time.

    \b
    Example:
      rekka lighting --lamp lamps.nc --ballast ballasts.nc --luminaire luminaires.nc \\
        --units 500 --life 10,15 --max-lamp-risk 0.3 --at hours=24 \\
        --costs lamp=9000,ballast=20000,luminaire=150000,tie=1000,inspection=500,closure=2e6
    """
    from rekka.cli.arguments import numbers_in
    from rekka.decisions.lighting.system import LightingCosts, LightingSystem

    parts = {name: fits.open(flags[name]) for name in ("lamp", "ballast", "luminaire")}
    given = covariates(flags["at"])
    at = {name: _own_covariates(part, given) for name, part in parts.items()}
    if unused := [name for name in given if isinstance(given, dict) and not any(name in x for x in at.values())]:
        raise DataError(f"--at names {unused[0]!r}, which none of the three fits uses.")
    costs = _costs(LightingCosts, flags["costs"])
    system = LightingSystem(**parts, units=flags["units"], costs=costs, discount=flags["discount"], at=at)
    limits = ("repair", "step", "max_lamp_risk", "max_luminaire_risk", "max_interval", "confidence")
    cycles = [None, *(numbers_in(flags, "ballast_cycle") if flags["ballast_cycle"] else ())]
    plan = system.optimize(life=numbers_in(flags, "life"), ballast_cycle=cycles, **{x: flags[x] for x in limits})
    return plan.to_frame()


def _own_covariates(fit: Any, given: dict[str, Any] | str) -> dict[str, Any] | str:
    own = {} if isinstance(given, str) else {name: x for name, x in given.items() if name in fit.needed_columns}
    return own or ("average" if fit.covariates else {})


@click.command("light-risk")
@click.argument("fit", type=FILE)
@click.option(
    "--lives",
    metavar="[TYPE=]FILE",
    required=True,
    multiple=True,
    help="A saved fit of the lamps' lives, or one for each type. TYPE=none is a type that never fails.",
)
@click.option("--required", type=float, required=True, help="The illuminance that the road should have.")
@click.option("--target", type=float, required=True, help="The share of the road that must have it.")
@click.option("--statistic", type=click.Choice(["mean", "5%", "1%"]), default="mean", help="The mean share, or a tail.")
@click.option("--intervals", metavar="LIST", required=True, help="The intervals to consider, in the lives' unit.")
@click.option("--horizon", type=float, required=True, help="The time from opening that is followed.")
@click.option("--age-scale", type=float, default=1.0, help="365.25 if the surveys' ages are days, and lives years.")
@click.option("--paths", type=int, default=10_000, show_default=True, help="The tunnels to simulate.")
@click.option("--seed", type=int, default=1, show_default=True)
@tool
def light_risk(fits: SavedFits, fit: str, lives: tuple[str, ...], **flags: Any) -> "pd.DataFrame":
    """Find the longest inspection interval that keeps a tunnel's road lit.

    FIT is a saved fit of illuminance.

    \b
    Example:
      rekka light-risk light.nc --lives lamps.nc --age-scale 365.25 --required 41.6 \\
        --target 0.5 --intervals 0.25,0.5,1 --horizon 5 --paths 500
    """
    from rekka.cli.arguments import assignments, numbers_in
    from rekka.decisions.light_risk.risk import LightRisk
    from rekka.messages.progress import is_watched

    if len(lives) == 1 and "=" not in lives[0]:
        lamps = fits.open(lives[0])
    else:
        files = assignments(lives, "lives", "sodium=lamps.nc")
        lamps = {kind: None if file == "none" else fits.open(file) for kind, file in files.items()}
    risk = LightRisk(fits.open(fit), lamps, required=flags["required"], age_scale=flags["age_scale"])
    options = {name: flags[name] for name in ("horizon", "target", "statistic", "paths", "seed")}
    return risk.optimize(numbers_in(flags, "intervals"), progress=is_watched(), **options)
