"""The flags that say how to read files and how to fit them, which the commands share."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import click

from rekka.messages.catalogue import ENGLISH, LANGUAGES

Flags: TypeAlias = dict[str, Any]
"""The value of each flag, by the name of the argument that it stands for."""

FILE = click.Path(dir_okay=True, readable=False)  # Only so that a shell completes it. The readers check it.
language_flag = click.option(
    "--language", type=click.Choice(LANGUAGES), default=ENGLISH, help="That of reports and workbooks; ja is Japanese."
)

COLUMNS = {
    "asset": "The asset's id; or several columns, as bridge,span.",
    "time": "The date of an inspection or reading, or a unit's lifetime.",
    "rating": "The rating.",
    "installed": "When the asset was new.",
    "repaired": "When the asset was repaired; no pair spans that.",
    "before": "Ready-made pairs: the earlier rating.",
    "after": "Ready-made pairs: the later rating.",
    "interval": "Ready-made pairs: the time between.",
    "event": "Lifetimes: 1 if the unit failed, 0 if it still works.",
    "censored": "Lifetimes: 1 if the unit still works, 0 if it failed.",
    "failed": "Lifetimes: the date of failure, with --installed and --until.",
    "lower": "Lifetimes: the last age seen working.",
    "upper": "Lifetimes: the first age seen failed.",
    "entry": "Lifetimes: the age when observation began.",
    "weight": "How many equal pairs or lifetimes a row stands for.",
    "count": "Counts: the events found.",
    "exposure": "Counts: the time since the last patrol.",
    "section": "Counts: the road section.",
    "total": "Elements: the total quantity.",
    "value": "Measurements: the reading.",
    "repair": "Measurements: a value that changes at each repair.",
    "illuminance": "Tunnel surveys: the reading, with --position, --strip, --lamps and --length.",
    "position": "Tunnel surveys: the metres from the entrance.",
    "strip": "Tunnel surveys: the strip of road.",
    "survey": "Tunnel surveys: which survey a row is of, here and in --lamps.",
}

_FLAGS = [
    click.argument("files", type=FILE, nargs=-1, required=True),
    *(click.option(f"--{name}", metavar="COLUMN", help=text) for name, text in COLUMNS.items()),
    click.option("--column", metavar="ROLE=COLUMN", multiple=True, help="A column of a kind of record of your own."),
    click.option(
        "--scale",
        metavar="LIST",
        help="Ratings from best to worst; + merges: 9,8,7,6,5,4+3+2+1. Or thresholds: good=70,fair=60,poor=0.",
    ),
    click.option(
        "--states", metavar="LIST", help="Elements: the columns of quantities, from the best state to the worst."
    ),
    click.option(
        "--defect",
        metavar="COLUMN[=LIST]",
        multiple=True,
        help="Several defects: the column of one's ratings, and its scale if that is not --scale. Repeat it.",
    ),
    click.option(
        "--lamps",
        type=FILE,
        help="Tunnel surveys: a row for each lamp in each survey, with the columns lamp, position, side, age and dark; "
        "and type and hours, if they differ.",
    ),
    click.option("--length", type=float, help="Tunnel surveys: the tunnel's length in metres."),
    click.option("--section-length", type=float, help="Tunnel surveys: that of a section; by default 6.25."),
    click.option("--former", metavar="TIME=LIST", multiple=True, help="The scale before a time: 2009=OK,B,A."),
    click.option("--missing", metavar="LIST", multiple=True, help="Codes that mean no rating, or no reading."),
    click.option(
        "--failure-codes",
        metavar="LIST",
        help="Lifetimes: the codes of failure, if not 1, yes or F. Ratings: those that date a failure exactly.",
    ),
    click.option("--until", metavar="DATE", help="Lifetimes by date: when the records end."),
    click.option("--recorded-since", metavar="DATE", help="Lifetimes by date: when failures were first recorded."),
    click.option("--repair-jump", type=float, help="Measurements: the change that is a repair; -0.3 is a fall of 30%."),
    click.option("--zeros", is_flag=True, default=None, help="Measurements: 0 is a true reading."),
    click.option("--uncertain", metavar="CODE=SET", multiple=True, help="A rating known within a set: 5-6=6+5."),
    click.option(
        "--on-improvement", type=click.Choice(["repair", "refuse"]), help="By default a repair, with a warning."
    ),
    click.option("--time-format", type=click.Choice(["ymd", "dmy", "mdy", "excel", "era", "number"])),
    click.option("--wide", is_flag=True, help="The table has a column for each year or round."),
    click.option("--wide-columns", metavar="LIST", help="Those columns, if their names hold no year or round."),
    click.option("--sheet", metavar="NAME", multiple=True, help="The workbook's sheet. Repeat it to stack several."),
    click.option("--source", metavar="NAME", help="Add a column with the name of each row's file or sheet."),
    click.option(
        "--year",
        metavar="NAME",
        help="Add a column with the year in each file's name, or in its columns' names. "
        "For element files, the year of those that have none.",
    ),
    click.option("--header", metavar="ROWS", help="The row of column names, or two such as 3,4."),
    click.option("--encoding", metavar="NAME", help="The text encoding, such as cp932."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--formula", multiple=True, help="Such as '~ np.log1p(traffic)'. Repeat it for one in each rating."),
    click.option("--repair-formula", multiple=True, help="That of the repairs, which are then modelled too."),
    click.option("--advancing", metavar="LIST", multiple=True, help="Covariates that grow with time, such as age."),
    click.option("--group", metavar="COLUMN", help="Use the mixed model, with these groups."),
    click.option(
        "--model",
        metavar="NAME",
        help="Such as HiddenMarkovHazard, or your own as my_models.py:Name. By default the simplest that fits.",
    ),
    click.option("--option", metavar="NAME=VALUE", multiple=True, help="An argument of the model, as text or JSON."),
    click.option("--excluded", type=FILE, help="Write the rows left out, as CSV or xlsx."),
    language_flag,
]


_FITTING_FLAGS = [
    click.option("--method", type=click.Choice(["nuts", "laplace", "mle"]), default="nuts", show_default=True),
    click.option("--seed", type=int, default=1, show_default=True),
    click.option("--draws", type=int, help="Draws in each chain; 1,000 for most models."),
    click.option("--chains", type=int, help="Chains; 4 for NUTS."),
    click.option("--tune", type=int, help="Warm-up draws in each chain; up to 400 unless given."),
    click.option("--target-accept", type=float, help="NUTS's acceptance rate."),
    click.option("--progress/--no-progress", default=None, help="Explain long waits; on in a terminal."),
    click.option("--since", metavar="TIME", help="Forecast only assets rated at or after this time."),
]


def _with(flags: Sequence[Callable[..., Any]], command: Callable[..., Any]) -> Callable[..., Any]:
    for flag in reversed(flags):
        command = flag(command)
    return command


def reading_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    return _with(_FLAGS, command)


def fitting_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    return _with(_FITTING_FLAGS, command)
