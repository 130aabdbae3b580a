"""``rekka demo``."""

import shlex
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import click

from rekka.cli.fit import fit
from rekka.cli.flags import command, flag
from rekka.cli.messages import plainly
from rekka.cli.options import LanguageOptions
from rekka.cli.plan import plan
from rekka.cli.report import report
from rekka.messages.catalogue import ENGLISH
from rekka.messages.phrases import Phrase, Reader

_FIT_FLAGS = [
    *("--asset", "bridge", "--time", "inspected", "--rating", "rating", "--scale", "a,b,c,d,e"),
    *("--on-improvement", "repair", "--formula", "~ np.log(traffic) + coastal"),
    *("--group", "type", "--costs", "300000,1000000,10000000", "--horizon", "50", "--discount", "0.04"),
    *("--max-risk", "0.05"),
]
_PLAN_FLAGS = [
    *("--asset", "bridge", "--time", "inspected", "--scale", "a,b,c,d", "--size", "area", "--interval", "5"),
    *("--setup-cost", "10000", "--budget", "600e6", "--horizon", "20", "--start", "2026-04-01"),
    *("--programme-years", "10", "--currency", "JPY"),
]
_FIT_TITLE = Phrase("Inspection plan: simulated bridges")
_PLAN_TITLE = Phrase("Repair plan: simulated bridges, made-up costs")


@dataclass(frozen=True)
class DemoOptions(LanguageOptions):
    folder: str = flag("Where the results go.", default="rekka-demo", show_default=True)


def _titled(title: Phrase, language: str) -> list[str]:
    return ["--title", title.render(Reader(language)), "--language", language]


def _files(folder: Path, **names: str) -> list[str]:
    return [part for role, name in names.items() for part in (f"--{role}", str(folder / name))]


def _run(step: click.Command, arguments: list[str]) -> None:
    click.echo(f"\n$ rekka {step.name} {shlex.join(arguments)}\n")
    with step.make_context(step.name, arguments, parent=click.get_current_context()) as context:
        step.invoke(context)


@command
def demo(options: DemoOptions) -> None:
    """Go from simulated bridge inspections to a forecast, and to a programme of repairs for whole bridges.

    It writes report.html and plan.html, with the programme's workbook, GeoJSON and Word document. Unless those are in
    Japanese, it writes plan-ja.html too.

    \b
    Example:
      rekka demo --language ja
    """
    out = Path(options.folder).expanduser()
    records = out / "simulated_bridges.csv"
    bridges = out / "simulated_whole_bridges.csv"
    treatments = out / "made_up_bridge_treatments.csv"
    with plainly():
        out.mkdir(parents=True, exist_ok=True)
        for file in (records, bridges, treatments, out / "made_up_treatments.csv"):
            file.write_bytes((resources.files("rekka") / "data" / file.name).read_bytes())
    click.echo("These inspections are simulated, and the costs are made up. The first run compiles for a minute or so.")
    outputs = _files(out, report="report.html", save="fit.nc", advice="advice.xlsx")
    _run(fit, [str(records), *_FIT_FLAGS, *_titled(_FIT_TITLE, options.language), *outputs])
    inputs = [str(bridges), *_files(out, treatments=treatments.name)]
    outputs = _files(out, report="plan.html", programme="programme.xlsx", document="plan.docx", geojson="works.geojson")
    outputs += _files(out, works="works.xlsx", save="plan.nc")
    _run(plan, [*inputs, *_PLAN_FLAGS, *_titled(_PLAN_TITLE, options.language), *outputs])
    if options.language == ENGLISH:
        _run(report, [str(out / "plan.nc"), str(out / "plan-ja.html"), *_titled(_PLAN_TITLE, "ja")])
