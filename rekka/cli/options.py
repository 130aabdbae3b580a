"""The options of the commands that start from files: ``check``, ``fit`` and ``plan``."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Union

import click
from click import UNPROCESSED, Choice, FloatRange

from rekka.cli.flags import FILE, Group, file_argument, flag
from rekka.messages.catalogue import ENGLISH, LANGUAGES
from rekka.messages.phrases import Phrase

if TYPE_CHECKING:
    from rekka.records.thresholds import Thresholds

_POSITIVE = FloatRange(0, min_open=True)
_TIME_FORMATS = Choice(["ymd", "dmy", "mdy", "my", "excel", "era", "number"])
_METHODS = Choice(["nuts", "laplace", "mle"])


def _column(text: str, group: Group = Group.MAIN) -> Any:
    return flag(text, group, "COLUMN")


@dataclass(frozen=True)
class ReadOptions:
    """How files become a table."""

    files: tuple[str, ...] = file_argument()
    wide: bool = flag("The table has a column for each year or round.", Group.FILES)
    wide_columns: str | None = flag("Those columns, if their names hold no year or round.", Group.FILES, "LIST")
    sheet: tuple[str, ...] = flag("The workbook's sheet. Repeat it to stack several.", Group.FILES, "NAME")
    source: str | None = flag("Add a column with the name of each row's file or sheet.", Group.FILES, "NAME")
    year: str | None = flag(
        "Add a column with the year in each file's name, or in its columns' names. "
        "For element files, the year of those that have none.",
        Group.FILES,
        "NAME",
    )
    header: str | None = flag("The row of column names, or two such as 3,4.", Group.FILES, "ROWS")
    encoding: str | None = flag("The text encoding, such as cp932.", Group.FILES, "NAME")
    decimal: str | None = flag("The decimal mark.", Group.FILES, type=Choice([".", ","]))


@dataclass(frozen=True)
class ColumnOptions:
    """Each is the argument of its name, for the records that take it. An id may be in several columns."""

    asset: str | Sequence[str] | None = _column("The asset's id; or several columns, as bridge,span.")
    time: str | None = _column("The date of an inspection or reading, or a unit's lifetime.")
    rating: str | None = _column("The rating.")
    installed: str | None = _column("When the asset was new.", Group.RECORDS)
    repaired: str | None = _column("When the asset was repaired; no pair spans that.", Group.RATINGS)
    before: str | None = _column("Ready-made pairs: the earlier rating.", Group.RATINGS)
    after: str | None = _column("Ready-made pairs: the later rating.", Group.RATINGS)
    interval: str | None = _column("Ready-made pairs: the time between.", Group.RATINGS)
    event: str | None = _column("1 if the unit failed, 0 if it still works.", Group.LIFETIMES)
    censored: str | None = _column("1 if the unit still works, 0 if it failed.", Group.LIFETIMES)
    failed: str | None = _column("The date of failure, with --installed and --until.", Group.LIFETIMES)
    removed: str | None = _column("With --log: when the asset left service.", Group.LIFETIMES)
    lower: str | None = _column("The last age seen working.", Group.LIFETIMES)
    upper: str | None = _column("The first age seen failed.", Group.LIFETIMES)
    entry: str | None = _column("The age when observation began.", Group.LIFETIMES)
    weight: str | None = _column("How many equal pairs or lifetimes a row stands for.", Group.RECORDS)
    count: str | None = _column("The events found.", Group.COUNTS)
    exposure: str | None = _column("The time since the last patrol.", Group.COUNTS)
    section: str | Sequence[str] | None = _column("The road section.", Group.COUNTS)
    total: str | None = _column("The total quantity.", Group.ELEMENTS)
    value: str | None = _column("The reading.", Group.MEASUREMENTS)
    repair: str | Sequence[str] | None = _column("A value that changes at each repair.", Group.MEASUREMENTS)
    illuminance: str | None = _column("The reading, with --position, --strip, --lamps and --length.", Group.TUNNELS)
    position: str | None = _column("The metres from the entrance.", Group.TUNNELS)
    strip: str | None = _column("The strip of road.", Group.TUNNELS)
    survey: str | None = _column("Which survey a row is of, here and in --lamps.", Group.TUNNELS)

    def columns(self) -> dict[str, Any]:
        """Those given, by their role."""
        columns = {
            "asset": self.asset,
            "time": self.time,
            "rating": self.rating,
            "installed": self.installed,
            "repaired": self.repaired,
            "before": self.before,
            "after": self.after,
            "interval": self.interval,
            "event": self.event,
            "censored": self.censored,
            "failed": self.failed,
            "removed": self.removed,
            "lower": self.lower,
            "upper": self.upper,
            "entry": self.entry,
            "weight": self.weight,
            "count": self.count,
            "exposure": self.exposure,
            "section": self.section,
            "total": self.total,
            "value": self.value,
            "repair": self.repair,
            "illuminance": self.illuminance,
            "position": self.position,
            "strip": self.strip,
            "survey": self.survey,
        }
        return {role: name for role, name in columns.items() if name}


@dataclass(frozen=True)
class RecordOptions(ColumnOptions):
    """How a table becomes records. The ``scale`` is text, unless a saved fit gave it."""

    scale: Union[str, Sequence[Any], "Thresholds", None] = flag(  # noqa: RUF009
        "Ratings from best to worst; + merges: 9,8,7,6,5,4+3+2+1. Or thresholds: good=70,fair=60,poor=0. "
        "By category: 'material=steel:good=70,poor=0;material=concrete:good=60,poor=0'. The US federal classes of "
        "one measure: federal-iri, federal-rutting or federal-cracking, to which -metric may be added.",
        metavar="LIST",
    )
    former: tuple[str, ...] = flag("The scale before a time: 2009=OK,B,A.", Group.RATINGS, "TIME=LIST")
    uncertain: tuple[str, ...] = flag("A rating known within a set: 5-6=6+5.", Group.RATINGS, "CODE=SET")
    on_improvement: str | None = flag(
        "By default a repair, with a warning.", Group.RATINGS, type=Choice(["repair", "refuse"])
    )
    defect: tuple[str, ...] = flag(
        "Several defects: one's column, and its scale if that is not --scale. Repeat it.",
        Group.RATINGS,
        "COLUMN[=LIST]",
    )
    states: str | None = flag("The columns of quantities, from the best state to the worst.", Group.ELEMENTS, "LIST")
    log: str | None = flag(
        "A row for each failure, with --asset and --failed. FILES are then the register, with --installed.",
        Group.LIFETIMES,
        type=FILE,
    )
    until: str | None = flag("With --failed: when the records end.", Group.LIFETIMES, "DATE")
    recorded_since: str | None = flag("With --failed: when failures were first recorded.", Group.LIFETIMES, "DATE")
    repair_jump: float | None = flag("The change that is a repair; -0.3 is a fall of 30%.", Group.MEASUREMENTS)
    zeros: bool | None = flag("0 is a true reading.", Group.MEASUREMENTS, default=None)
    surface: str | None = flag(
        "In place of --rating and --scale: asphalt, jointed or continuous, or a column of those.",
        Group.PAVEMENTS,
        "COLUMN",
    )
    iri: str | None = _column("The roughness, in inches a mile.", Group.PAVEMENTS)
    cracking: str | None = _column("The cracking, in percent.", Group.PAVEMENTS)
    rutting: str | None = _column("Asphalt's rutting, in inches.", Group.PAVEMENTS)
    faulting: str | None = _column("Jointed concrete's faulting, in inches.", Group.PAVEMENTS)
    psr: str | None = _column("The serviceability rating, where a measure is lacking under 40 mph.", Group.PAVEMENTS)
    lamps: str | None = flag(
        "A row for each lamp in each survey, with the columns lamp, position, side, age and dark; "
        "and type and hours, if they differ.",
        Group.TUNNELS,
        type=FILE,
    )
    length: float | None = flag("The tunnel's length in metres.", Group.TUNNELS)
    section_length: float | None = flag("That of a section; by default 6.25.", Group.TUNNELS)
    missing: tuple[str, ...] = flag("Codes that mean no rating, no reading or no date.", Group.RECORDS, "LIST")
    failure_codes: str | None = flag(
        "The codes of failure, if not 1, yes or F. For ratings, those that date it exactly.", Group.RECORDS, "LIST"
    )
    time_format: str | None = flag("How times are written; by default detected.", Group.RECORDS, type=_TIME_FORMATS)
    unreadable: str | None = flag(
        "skip leaves out and lists the rows whose date, rating or reading cannot be read.",
        Group.RECORDS,
        type=Choice(["refuse", "skip"]),
    )
    column: tuple[str, ...] = flag("A column of a kind of record of your own.", Group.RECORDS, "ROLE=COLUMN")


@dataclass(frozen=True)
class ModelOptions:
    formula: tuple[str, ...] = flag(
        "Covariates, such as '~ np.log1p(traffic)'. Repeat it for one in each rating. For ratings, it may have "
        "groups, such as '+ (1 | owner/bridge)'."
    )
    repair_formula: tuple[str, ...] = flag("The formula of the repairs, which are then modelled too.", Group.MODEL)
    advancing: tuple[str, ...] = flag("Covariates that grow with time, such as age.", Group.MODEL, "LIST")
    errors: str | None = flag("Allow for errors in ratings: neighbours, or their known chance.", Group.MODEL, "KIND")
    stay_family: str | None = flag("Let assets age within a rating: gamma or weibull.", Group.MODEL, "FAMILY")
    shared: tuple[str, ...] = flag("Covariates with one coefficient for every rating.", Group.MODEL, "LIST")
    by_rating: tuple[str, ...] = flag("The formula's groups that differ in each rating apart.", Group.MODEL, "LIST")
    group: str | None = _column("Use the mixed model, with these groups.", Group.MODEL)
    model: str | None = flag(
        "Such as HiddenMarkovHazard, or your own as my_models.py:Name. By default the simplest that fits.",
        Group.MODEL,
        "NAME",
    )
    option: tuple[str, ...] = flag("An argument of the model, as text or JSON.", Group.MODEL, "NAME=VALUE")


@dataclass(frozen=True)
class FitOptions:
    method: str = flag("How to estimate.", Group.FITTING, type=_METHODS, default="nuts", show_default=True)
    seed: int = flag("That of the random numbers.", Group.FITTING, default=1, show_default=True)
    draws: int | None = flag("Draws in each chain; 1,000 for most models.", Group.FITTING)
    chains: int | None = flag("Chains; 4 for NUTS.", Group.FITTING)
    tune: int | None = flag("Warm-up draws in each chain; up to 400 unless given.", Group.FITTING)
    target_accept: float | None = flag("NUTS's acceptance rate.", Group.FITTING)
    progress: bool | None = flag("Explain long waits; on in a terminal.", Group.FITTING, default=None, negatable=True)
    since: str | None = flag("Forecast only assets rated at or after this time.", Group.OUTPUT, "TIME")


@dataclass(frozen=True)
class LanguageOptions:
    language: str = flag(
        "That of reports and workbooks; ja is Japanese.", Group.OUTPUT, type=Choice(LANGUAGES), default=ENGLISH
    )


@dataclass(frozen=True)
class Outputs(LanguageOptions):
    excluded: str | None = flag("Write the rows left out, as CSV or xlsx.", Group.OUTPUT, type=FILE)


@dataclass(frozen=True)
class FitOutputs(Outputs):
    report: str | None = flag("Write a self-contained HTML report.", type=FILE)
    save: str | None = flag("Save the fit, for rekka.load and the commands on saved fits.", type=FILE)
    # Unprocessed, the default stays a Phrase, and so is translated.
    title: str = flag("The report's title.", Group.OUTPUT, type=UNPROCESSED, default=Phrase("Deterioration forecast"))
    within: float | None = flag("How far ahead the report looks, if not of ratings.", Group.OUTPUT, type=_POSITIVE)
    limit: float | None = flag("The reading that calls for repair.", Group.MEASUREMENTS, type=_POSITIVE)


@dataclass(frozen=True)
class AdviceOptions:
    costs: str | None = flag("Advise from the inspection, preventive and emergency costs.", Group.ADVICE, "I,P,E")
    advice: str | None = flag("Write the advice for each asset, as CSV or xlsx.", Group.ADVICE, type=FILE)
    horizon: float = flag("The time over which costs are counted.", Group.ADVICE, default=20, show_default=True)
    discount: float = flag("A yearly rate; 0.04 is 4%.", Group.ADVICE, default=0.0)
    residual_value: float = flag(
        "A new asset's value. The share of its life left at the horizon is credited.", Group.ADVICE, default=0.0
    )
    trigger: str | None = flag("Repair at this rating; by default the second worst.", Group.ADVICE, "RATING")
    intervals: str | None = flag("The intervals to consider; by default 1 to 15.", Group.ADVICE, "LIST")
    max_risk: float | None = flag("The highest probability of an emergency between two inspections.", Group.ADVICE)
    max_interval: float | None = flag("The longest interval. Legal limits hold too, unless it is inf.", Group.ADVICE)
    baseline: float | None = flag("The interval to measure savings against: an agency's usual one, or 5.", Group.ADVICE)
    period: float = flag("A year in the unit of the times, if that is not years.", Group.ADVICE, default=1)


@dataclass(frozen=True)
class PlanOptions:
    treatments: str | None = flag(
        "With the columns treatment, rating, cost, result. A column component, with deck, superstructure and so on, "
        "plans whole bridges. For an agency's files, the default is what `rekka treatments` writes. The word "
        "pavement gives the starting costs for those.",
        type=FILE,
    )
    budget: str | None = flag(
        "One yearly amount, such as 75e6, or one for each year; by fund, federal=90e6,state=60e6. By default the least "
        "that meets the targets and deadlines.",
        metavar="LIST",
    )
    targets: tuple[str, ...] = flag(
        "A share that stays met from some year on: Poor,0.05,10. Conditions on the assets may follow a colon. Repeat "
        "for each.",
        metavar="RATING,SHARE[,YEAR[,PROBABILITY]]",
    )
    penalty: str | None = flag("Yearly costs of ratings, per unit of size: 5=60,4=300.", Group.PLAN, "LIST")
    fit: str | None = flag("Use a saved fit. FILES then hold the assets; by default those fitted.", type=FILE)
    size: str | None = flag("Each asset's size, or its factors; by default an agency's deck area.", metavar="COLUMNS")
    size_unit: str | None = flag(
        "That of --size: m2, ft2, yd2, lane-mile, lane-km, m, km, ft or mile.", Group.PLAN, "UNIT"
    )
    target: str | None = flag(
        "Find the least budget that meets a target, by default with 90% probability: Poor,0.1,10. With --penalty, it "
        "is checked in that year alone.",
        Group.LIMITS,
        "RATING,SHARE,YEAR[,PROBABILITY]",
    )
    objective: str | None = flag(
        "What to seek; by default the least cost with a penalty or deadlines, and else the best condition.",
        Group.LIMITS,
        type=click.Choice(["cost", "condition"]),
    )
    poor: str | None = flag("The first rating that counts as poor; by default the agency's.", Group.LIMITS, "RATING")
    deadlines: str | None = flag(
        "The years allowed by rating, III=5,IV=1; or 'none'. By default the agency's.", Group.LIMITS, "LIST"
    )
    funds: tuple[str, ...] = flag(
        "The assets that a fund may pay for: 'federal: national_highway_system = 1'. Repeat for each.",
        Group.LIMITS,
        "FUND:WHERE",
    )
    stays: str | None = flag(
        "Plan with these mean years in each rating, I=15,II=25,III=20, or with an earlier saved fit. The report shows "
        "the plan under the fitted ones too.",
        Group.PLAN,
        "LIST|FILE",
    )
    previous: str | None = flag(
        "Roll this saved plan forward. Its budget, treatments and rules hold unless others are given.",
        Group.NEXT_YEAR,
        type=FILE,
    )
    done: str | None = flag(
        "The works done since, with the columns asset, treatment, year.", Group.NEXT_YEAR, type=FILE
    )
    keep: bool | None = flag(
        "Keep the earlier programme's works, where nothing has changed. On by default.",
        Group.NEXT_YEAR,
        default=None,
        negatable=True,
    )
    inflation: float | None = flag("The yearly rise in costs; 0.03 is 3%.", Group.PLAN)
    setup_cost: float | None = flag(
        "For whole bridges: per unit of size, once in a year with work. With --route: of each project.", Group.PLAN
    )
    least_gap: int | None = flag("The fewest years between two works on one asset.", Group.LIMITS)
    inspection_cost: float | None = flag("Of one routine inspection of one asset.", Group.INSPECTIONS)
    inspections: tuple[str, ...] = flag(
        "A closer inspection that the plan may pay for: its name, its cost per unit of size, and the chance that its "
        "rating is wrong, as in close-up,12,0.02. Repeat for each; or 'none'.",
        Group.INSPECTIONS,
        "NAME,COST[,ERRORS[,FIXED_COST]]",
    )
    budgets: str | None = flag("Budgets to compare, or 'none'; by default half and 1.5 times.", Group.PLAN, "LIST")
    horizon: int | None = flag("The years to plan; 30 unless --budget lists them.", Group.PLAN)
    discount: float = flag("A yearly rate; 0.04 is 4%.", Group.PLAN, default=0.04, show_default=True)
    importance: str | None = _column("Weights that multiply the penalty, or poor size.", Group.PLAN)
    interval: int | None = flag(
        "Years between inspections; by default 1, or with the starting treatments the agency's.", Group.INSPECTIONS
    )
    carry_over: bool = flag("Money that is not spent passes to the next year.", Group.LIMITS)
    committed: str | None = flag(
        "Works that go ahead, with the columns asset, year, treatment.", Group.LIMITS, type=FILE
    )
    start: str | None = flag(
        "When year 0 begins; by default at the latest inspection, or with starting treatments the next fiscal year.",
        Group.PLAN,
        "TIME",
    )
    period: float | None = flag("A year in the unit of the times, if that is not years.", Group.PLAN)
    runs: int | None = flag("The futures to simulate; 400 for a small network.", Group.PLAN)


@dataclass(frozen=True)
class ProgrammeOptions:
    programme_years: int | None = flag("The years that it covers; ten in Japan, and otherwise four.", Group.PROGRAMME)
    programme_price: float | None = flag(
        "What naming works may lose; by default 0.01 for four years, and 0.03 for ten.", Group.PROGRAMME
    )
    sensitivity: bool | None = flag(
        "Plan again under other costs, effects and deterioration; by default if an output can show it.",
        Group.PROGRAMME,
        default=None,
        negatable=True,
    )
    currency: str | None = flag("USD, JPY, or a word to follow each amount; by default the agency's.", Group.PROGRAMME)


@dataclass(frozen=True)
class ProjectOptions:
    route: str | None = flag("Join neighbours that agree in these columns into projects.", Group.PROJECTS, "COLUMNS")
    least_length: float | None = flag("Of a project, in the unit of --segment-length.", Group.PROJECTS)
    segment_length: str | None = _column("Each one's length; by default its line's, in metres.", Group.PROJECTS)
    order: str | None = _column("Mileposts or the like; by default neighbours' lines meet.", Group.PROJECTS)


@dataclass(frozen=True)
class MapOptions:
    geometry: str | None = flag(
        "The assets' lines or points: GeoJSON, a shapefile or a GeoPackage, zipped or not.", Group.MAP, type=FILE
    )
    geometry_id: str | None = _column("Its column of the assets' ids.", Group.MAP)
    geometry_crs: str | None = flag("Its projection, such as EPSG:2261, if it states none.", Group.MAP, "CRS")
    geometry_layer: str | None = flag("Its layer, if it has several.", Group.MAP, "NAME")


@dataclass(frozen=True)
class PlanReadOptions(ReadOptions):
    files: tuple[str, ...] = file_argument(required=False)  # A saved fit has its own assets.


@dataclass(frozen=True)
class PlanRecordOptions(RecordOptions):
    interval: None = field(default=None, kw_only=True)  # The flag is the plan's. Ready-made pairs hold no assets.


@dataclass(frozen=True)
class PlanOutputs(Outputs):
    programme: str | None = flag("Write the named works as CSV, or as xlsx with the cash and more.", type=FILE)
    document: str | None = flag("Write the plan to publish, as a Word file to edit.", type=FILE)
    geojson: str | None = flag("Write the named works for a GIS.", Group.PROGRAMME, type=FILE)
    works: str | None = flag("Write every possible work as CSV, or as xlsx with more sheets.", Group.OUTPUT, type=FILE)
    report: str | None = flag("Write a self-contained HTML report.", type=FILE)
    title: str | None = flag("That of the report and the document.", Group.OUTPUT)
    save: str | None = flag("Save the plan, for --previous and rekka.load.", Group.OUTPUT, type=FILE)
    save_fit: str | None = flag(
        "Save the fit, for --fit; fit.nc becomes fit-deck.nc and so on for whole bridges.", Group.OUTPUT, type=FILE
    )
