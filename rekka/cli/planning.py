"""What ``rekka plan`` does: read, fit, plan, and write."""

import re
from collections.abc import Sequence
from typing import Any

import click
import pandas as pd

from rekka.cli.arguments import numbers_in, read_scale, split_list
from rekka.cli.choosing import Kind, kind_of, outside_model
from rekka.cli.flags import Flags
from rekka.cli.job import fit_records
from rekka.cli.messages import with_flags
from rekka.cli.reading import read_files, write_excluded
from rekka.decisions.network.budget import yearly_amounts
from rekka.decisions.network.component import penalty_by_state
from rekka.decisions.network.eligibility import conditions
from rekka.decisions.network.network import Network
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.target import Target
from rekka.decisions.network.treatments import Treatment, read_treatments
from rekka.messages.errors import DataError, InfeasibleError, collected_warnings, warn_of
from rekka.messages.wording import listing
from rekka.models.base.fit import Fit
from rekka.models.base.loading import load
from rekka.models.base.protocols import PredictsRatings
from rekka.models.indicators.paths.fit import PathFit
from rekka.records.inspections import Inspections
from rekka.records.quantities import Quantities
from rekka.records.scale import Scale
from rekka.records.thresholds import Thresholds
from rekka.report.page import write_report
from rekka.report.plan import comparison_headline, condition_headline, price_headline
from rekka.support.hints import Numbers, Rating
from rekka.tables.cells import find_column, matching_columns
from rekka.tables.write import check_format

_OTHER_BUDGETS = (0.5, 1.5)
_NOT_WITH_FIT = (
    *("formula", "repair_formula", "advancing", "group", "option"),
    *("draws", "chains", "tune", "target_accept", "save_fit"),
)


def _penalty(flags: Flags) -> dict[Rating, float]:
    try:
        pairs = [
            (rating.strip(), float(x)) for rating, x in (each.rsplit("=", 1) for each in split_list(flags["penalty"]))
        ]
    except ValueError:
        raise DataError(f"--penalty takes amounts by rating, such as 5=60,4=300, not {flags['penalty']!r}.") from None
    if len(dict(pairs)) < len(pairs):
        raise DataError(f"--penalty gives a rating twice: {flags['penalty']!r}.")
    return dict(pairs)


def _amounts(flags: Flags, name: str) -> list[float]:
    if re.fullmatch(r"[0-9]{1,3}(,[0-9]{3})+", flags[name]):
        raise DataError(
            f"Write --{name} without thousands separators. If {flags[name]} is a list, write 100.0 for 100."
        )
    return numbers_in(flags, name)


def _goal(flags: Flags) -> Numbers | Target:
    """The budget, or the target that it must meet."""
    if bool(flags["budget"]) == bool(flags["target"]):
        raise DataError("Give either --budget or --target.")
    if flags["budget"]:
        amounts = _amounts(flags, "budget")
        return yearly_amounts(amounts if len(amounts) > 1 else amounts[0], flags["horizon"])
    rating, *parts = split_list(flags["target"])
    try:
        share, year, probability = parts if len(parts) == 3 else (*parts, "0.9")
        values = (float(share), int(year), float(probability))
    except ValueError:
        raise DataError(f"--target takes a value such as Poor,0.1,10,0.9, not {flags['target']!r}.") from None
    return Target(rating, *values, component=None)


def _columns(flags: Flags, name: str) -> list[str] | None:
    return split_list(flags[name]) if flags[name] else None


def _check(
    table: pd.DataFrame, scale: Scale, treatments: Sequence[Treatment], columns: Sequence[str], flags: Flags
) -> None:
    """So that a slip shows before the wait for the fit."""
    with collected_warnings(silently=True):
        penalty_by_state(_penalty(flags), scale)
        for treatment in treatments:
            treatment.on(scale)
    for name in columns:
        find_column(table, name)


def _inspections(table: pd.DataFrame, flags: Flags) -> tuple[Kind, Inspections | Quantities]:
    kind = kind_of(flags)
    records = None if kind is None else kind.records(table, flags)
    if kind is None or not isinstance(records, Inspections | Quantities):
        raise DataError(
            "A plan needs ratings: --asset, --time, --rating and --scale. The columns are "
            f"{listing(table.columns, 60)}."
        )
    click.echo(with_flags(repr(records)) + "\n")
    write_excluded(records, flags)
    return kind, records


def _new_fit(
    files: Sequence[str], flags: Flags, treatments: Sequence[Treatment], columns: Sequence[str]
) -> tuple[Any, Inspections | Quantities]:
    if not files:
        raise DataError("Give the files of inspections, or a saved fit as --fit.")
    table = read_files(files, flags, columns)
    kind, records = _inspections(table, flags)
    _check(table, records.scale, treatments, columns, flags)
    return fit_records(kind.model(flags), records, flags, flags["save_fit"]), records


def _saved_fit(
    files: Sequence[str], flags: Flags, columns: Sequence[str]
) -> tuple[Any, Inspections | Quantities | pd.DataFrame | None]:
    if given := [name.replace("_", "-") for name in _NOT_WITH_FIT if flags[name]]:
        raise DataError(f"--{given[0]} is for a new fit, and --fit gives a saved one.")
    outside_model(flags)
    fit = load(flags["fit"])
    if not isinstance(fit, Fit):
        raise DataError(f"--fit takes a saved fit, and {flags['fit']!r} holds a {type(fit).__name__}.")
    if isinstance(fit, PathFit):
        thresholds = read_scale(flags["scale"] or "")
        if files or not isinstance(thresholds, Thresholds):
            raise DataError(
                "A plan from degradation paths takes no files, and a --scale such as good=80,fair=60,poor=0."
            )
        return fit.as_ratings(thresholds), None
    if not files:
        return fit, None
    if not isinstance(fit, PredictsRatings):
        raise DataError(
            f"To plan other assets than those fitted, --fit needs a fit of one rating, not a {type(fit).__name__}."
        )
    settings = {} if fit.records is None else fit.records.settings
    if "states" not in settings:
        flags["rating"] = flags["rating"] or settings.get("rating")
        flags["scale"] = flags["scale"] or (fit.scale.thresholds or fit.scale.entries)
    table = read_files(files, flags, [*columns, *fit.needed_columns])
    for role in ("asset", "time"):
        if not flags[role] and settings.get(role) and matching_columns(table.columns, settings[role]):
            flags[role] = settings[role]
    return fit, _inspections(table, flags)[1] if flags["time"] else table


def _other_plans(network: Network, plan: Plan, flags: Flags, options: Flags) -> list[Plan]:
    budgets: list[Numbers] = []
    if flags["budgets"] and flags["budgets"] != "none":
        budgets += _amounts(flags, "budgets")
    elif flags["report"] and not flags["budgets"] and plan.budget.any():
        budgets += [share * plan.budget.to_numpy() for share in _OTHER_BUDGETS]
    horizon: Flags = {"horizon": plan.horizon}
    others = []
    for budget in budgets:
        try:
            with collected_warnings(silently=True):  # The report shows each budget's own.
                others.append(network.plan(budget, **(options | horizon)))
        except InfeasibleError as error:
            warn_of(f"One of the other budgets is left out. {error}")
    return others


def run(files: Sequence[str], flags: Flags) -> None:
    goal = _goal(flags)
    penalty = _penalty(flags)
    if flags["budgets"] not in (None, "none"):
        _amounts(flags, "budgets")
    for name in ("excluded", "works"):
        if flags[name]:
            check_format(flags[name])
    treatments = read_treatments(flags["treatments"])
    columns = [column for name in ("size", "importance") for column in _columns(flags, name) or ()]
    columns += [condition.column for treatment in treatments for condition in conditions(treatment.where)]
    fit, assets = _saved_fit(files, flags, columns) if flags["fit"] else _new_fit(files, flags, treatments, columns)
    network = Network(
        fit,
        assets,
        flags["treatments"],
        penalty=penalty,
        size=_columns(flags, "size"),
        importance=_columns(flags, "importance"),
        interval=flags["years_unseen"],
        **{name: flags[name] for name in ("discount", "since", "start", "period")},
        **{name: flags[name] for name in ("asset", "rating") if isinstance(assets, pd.DataFrame)},
    )
    options = {name: flags[name] for name in ("horizon", "carry_over", "committed", "runs", "seed")}
    if isinstance(goal, Target):
        plan = network.least_budget(goal.rating, goal.share, goal.year, goal.probability, **options)
    else:
        plan = network.plan(goal, **options)
    headlines = [repr(plan), condition_headline(plan, space=" "), comparison_headline(plan), price_headline(plan)]
    click.echo("\n".join(["", repr(network), *headlines]))
    if flags["save"]:
        plan.save(flags["save"])
    others = _other_plans(network, plan, flags, options)
    if flags["works"]:
        plan.write_workbook(flags["works"], others, language=flags["language"])
    if flags["report"]:
        title = {"title": flags["title"]} if flags["title"] else {}
        write_report([plan, *others], flags["report"], language=flags["language"], **title)
