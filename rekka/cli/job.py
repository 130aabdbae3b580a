"""What ``rekka fit`` does: read, fit, decide, and write."""

import sys
from collections.abc import Sequence
from typing import Any

import click

import rekka
from rekka.cli.messages import with_flags
from rekka.cli.reading import read_inspections, split_list
from rekka.decisions.life_cycle import INTERVALS
from rekka.errors import DataError
from rekka.models.parts.formula import parse
from rekka.report.blocks import banded
from rekka.tables.write import check_format

_NEED_COSTS = ("advice", "trigger", "intervals", "max_risk", "max_interval", "discount", "baseline")


def _numbers(flags: dict[str, Any], name: str) -> list[float]:
    try:
        return [float(part) for part in split_list(flags[name])]
    except ValueError:
        raise DataError(f"--{name} takes numbers separated by commas, not {flags[name]!r}.") from None


def _costs(flags: dict[str, Any]) -> rekka.RepairCosts | None:
    if not flags["costs"]:
        if given := [name.replace("_", "-") for name in _NEED_COSTS if flags[name]]:
            raise DataError(f"--{given[0]} needs --costs.")
        return None
    if len(prices := _numbers(flags, "costs")) != 3:
        raise DataError("--costs takes three amounts without thousands separators, such as 300000,1000000,2000000.")
    return rekka.RepairCosts(inspection=prices[0], preventive=prices[1], emergency=prices[2])


def _plan(fit: Any, costs: rekka.RepairCosts, flags: dict[str, Any]) -> tuple[rekka.LifeCycleCost, dict[str, Any]]:
    options = {name: flags[name] for name in ("trigger", "max_risk", "max_interval")}
    options["intervals"] = _numbers(flags, "intervals") if flags["intervals"] else INTERVALS
    return rekka.LifeCycleCost(
        fit, costs, horizon=flags["horizon"], discount=flags["discount"], period=flags["period"]
    ), options


def _write_excluded(records: Any, flags: dict[str, Any]) -> None:
    if flags["excluded"]:
        rekka.write_table(records.excluded.rename_axis("row"), flags["excluded"])


def run(files: Sequence[str], flags: dict[str, Any]) -> None:
    formulas = list(flags["formula"]) or ["~ 1"]
    formula = formulas if len(formulas) > 1 else formulas[0]
    model = rekka.MixedMarkovHazard(formula, group=flags["group"]) if flags["group"] else rekka.MarkovHazard(formula)
    costs = _costs(flags)
    for name in ("excluded", "advice"):
        if flags[name]:
            check_format(flags[name])
    columns = [*(name for text in formulas for name in parse(text).columns), *model._label_columns()]
    records = read_inspections(files, columns, flags)
    click.echo(with_flags(repr(records)) + "\n")
    _write_excluded(records, flags)  # Now, since it is most wanted when the fit is refused.
    if costs:  # On an asset that never changes, so that a slip in a flag shows before the wait.
        still = rekka.MarkovHazard().with_parameters(
            beta=[[-99]] * (len(records.scale) - 1), scale=records.scale.entries
        )
        cost, options = _plan(still, costs, flags)
        cost.optimize(**options)

    options = {name: flags[name] for name in ("method", "seed", "draws", "chains", "tune", "target_accept")}
    fit = model.fit(
        records, progress=sys.stderr.isatty() if flags["progress"] is None else flags["progress"], **options
    )
    if flags["save"]:
        fit.save(flags["save"])
    _write_excluded(fit.records, flags)
    life = banded(rekka.bands(fit.expected_life("average")).iloc[0], unit=fit.time_unit, space=" ")
    click.echo(f"{fit!r}\n\nLog-likelihood: {fit.log_likelihood:.3f}")
    click.echo(f"Expected life{', at the average covariates' if fit.covariates else ''}: {life}")

    inventory = fit.inventory(since=flags["since"]) if costs or flags["report"] else None
    decision = None
    if costs:
        cost, options = _plan(fit, costs, flags)
        decision = rekka.Decision.of(cost, inventory, baseline=flags["baseline"], **options)
        click.echo(decision.headline(space=" "))
        if flags["advice"]:
            rekka.write_table(decision.advice, flags["advice"])
    if flags["report"]:
        rekka.write_report(fit, flags["report"], title=flags["title"], decision=decision, inventory=inventory)
