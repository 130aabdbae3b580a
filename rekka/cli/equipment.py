"""``rekka replace``, ``rekka lighting`` and ``rekka light-risk``."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, TypeVar

from click import Choice

from rekka.cli.flags import FILE, file_argument, flag
from rekka.cli.tool import SavedFits, tool
from rekka.messages.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")


@dataclass(frozen=True)
class EquipmentOptions:
    discount: float = flag("A yearly rate; 0.04 is 4%.", default=0.0)
    period: float | None = flag("A year in the fits' unit of time, if that is not years: 8766 for hours.")
    at: tuple[str, ...] = flag("A covariate's value. By default they are at their average.", metavar="NAME=VALUE")

    def covariates(self) -> dict[str, Any]:
        from rekka.cli.arguments import assignments, json_or_text

        return {name: json_or_text(x) for name, x in assignments(self.at, "at", "hours=24").items()}


def _costs(kind: type[T], text: str) -> T:
    """``planned=1,failure=4`` as one of the dataclasses of costs."""
    from rekka.cli.arguments import amounts_by_name

    wanted = ",".join(f"{field.name}=AMOUNT" for field in fields(kind) if field.default is not None)  # type: ignore[arg-type]
    try:
        return kind(**amounts_by_name(text, "--costs", wanted))
    except TypeError:
        raise DataError(f"--costs takes {wanted}, not {text!r}.") from None


@dataclass(frozen=True)
class ReplaceOptions:
    fit: str = file_argument()
    costs: str = flag("Of one unit, planned= and failure=; and of a visit=.", metavar="LIST")
    units: int | None = flag("How many units a visit can replace; by default 1, or each group's number.")
    max_risk: float | None = flag("The highest probability that a unit fails before it is replaced.")


@tool
def replace(fits: SavedFits, options: ReplaceOptions, equipment: EquipmentOptions) -> "pd.DataFrame":
    """Say whether to replace equipment before it fails, and when.

    FIT is a saved fit of lifetimes. With groups, each gets its own answer.

    \b
    Example:
      rekka replace lamps.nc --costs planned=1,failure=4,visit=20 --units 100 --at hours=24
    """
    from rekka.decisions.replacement.policies import Replacement, ReplacementCosts

    costs = _costs(ReplacementCosts, options.costs)
    given = equipment.covariates()
    lives = fits.open(options.fit)
    policies = Replacement(lives, costs, discount=equipment.discount, period=equipment.period)
    return policies.optimize(
        given or ("average" if lives.covariates else None), units=options.units, max_risk=options.max_risk
    )


@dataclass(frozen=True)
class LightingOptions:
    lamp: str = flag("A saved fit of the lamps' lives.", type=FILE)
    ballast: str = flag("A saved fit of the ballasts' lives.", type=FILE)
    luminaire: str = flag("A saved fit of the luminaires' ratings.", type=FILE)
    units: int = flag("How many there are of each.")
    costs: str = flag("lamp=, ballast=, luminaire=, tie=, inspection=, closure=", metavar="LIST")
    life: str = flag("The lives of the whole system to consider.", metavar="LIST")
    ballast_cycle: str | None = flag("The cycles to consider for replacing all ballasts, besides none.", metavar="LIST")
    repair: str = flag("What a failed luminaire gets.", type=Choice(["tie", "replace"]), default="tie")
    step: float = flag("Inspections fall on its multiples.", default=0.5, show_default=True)
    max_lamp_risk: float = flag("The highest share of lamps found dark.", default=1.0)
    max_luminaire_risk: float = flag("The highest share of luminaires found failed.", default=1.0)
    max_interval: float | None = flag("The longest legal interval.")
    confidence: float | None = flag("Keep both limits with this probability, and not just on average.")


@tool
def lighting(fits: SavedFits, options: LightingOptions, equipment: EquipmentOptions) -> "pd.DataFrame":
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

    costs = _costs(LightingCosts, options.costs)
    lives = numbers_in(options.life, "--life")
    cycles = numbers_in(options.ballast_cycle, "--ballast-cycle") if options.ballast_cycle else []
    given = equipment.covariates()
    files = {"lamp": options.lamp, "ballast": options.ballast, "luminaire": options.luminaire}
    parts = {name: fits.open(file) for name, file in files.items()}
    if unused := [name for name in given if not any(name in part.needed_columns for part in parts.values())]:
        raise DataError(f"--at names {unused[0]!r}, which none of the three fits uses.")
    at = {name: _own_covariates(part, given) for name, part in parts.items()}
    system = LightingSystem(
        **parts, units=options.units, costs=costs, discount=equipment.discount, period=equipment.period, at=at
    )
    return system.optimize(
        ballast_cycle=[None, *cycles],
        life=lives,
        repair=options.repair,
        step=options.step,
        max_lamp_risk=options.max_lamp_risk,
        max_luminaire_risk=options.max_luminaire_risk,
        max_interval=options.max_interval,
        confidence=options.confidence,
    ).to_frame()


def _own_covariates(fit: Any, given: dict[str, Any]) -> dict[str, Any] | str:
    own = {name: x for name, x in given.items() if name in fit.needed_columns}
    return own or ("average" if fit.covariates else {})


@dataclass(frozen=True)
class LightRiskOptions:
    fit: str = file_argument()
    lives: tuple[str, ...] = flag(
        "A saved fit of the lamps' lives, or one for each type. TYPE=none is a type that never fails.",
        metavar="[TYPE=]FILE",
        required=True,
    )
    required: float = flag("The illuminance that the road should have.")
    target: float = flag("The share of the road that must have it.")
    statistic: str = flag("The mean share, or a tail.", type=Choice(["mean", "5%", "1%"]), default="mean")
    intervals: str = flag("The intervals to consider, in the lives' unit.", metavar="LIST")
    horizon: float = flag("The time from opening that is followed, in the lives' unit.")
    age_scale: float = flag("365.25 if the surveys' ages are days, and lives years.", default=1.0)
    paths: int = flag("The tunnels to simulate.", default=10_000, show_default=True)
    seed: int = flag("That of the random numbers.", default=1, show_default=True)


@tool
def light_risk(fits: SavedFits, options: LightRiskOptions) -> "pd.DataFrame":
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

    intervals = numbers_in(options.intervals, "--intervals")
    if len(options.lives) == 1 and "=" not in options.lives[0]:
        lamps = fits.open(options.lives[0])
    else:
        files = assignments(options.lives, "lives", "sodium=lamps.nc")
        lamps = {kind: None if file == "none" else fits.open(file) for kind, file in files.items()}
    risk = LightRisk(fits.open(options.fit), lamps, required=options.required, age_scale=options.age_scale)
    return risk.optimize(
        intervals,
        horizon=options.horizon,
        target=options.target,
        statistic=options.statistic,
        paths=options.paths,
        seed=options.seed,
        progress=is_watched(),
    )
