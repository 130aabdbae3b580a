"""What ``rekka plan`` does: read, fit, plan, and write."""

import functools
import operator
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from rekka.cli import plan_outputs
from rekka.cli.arguments import amounts_by_name, read_scale, split_list
from rekka.cli.choosing import Kind, kind_of, outside_model
from rekka.cli.flags import given
from rekka.cli.job import fit_records, refuse_fitting
from rekka.cli.messages import say
from rekka.cli.options import (
    FitOptions,
    MapOptions,
    ModelOptions,
    PlanOptions,
    PlanOutputs,
    ProgrammeOptions,
    ProjectOptions,
    ReadOptions,
    RecordOptions,
)
from rekka.cli.outputs import OutputFiles
from rekka.cli.plan_flags import Goal, projects_of
from rekka.cli.plan_works import Works, is_for_pavement
from rekka.cli.reading import Settled, read_files, read_geometry_of, write_excluded
from rekka.cli.rehearsal import stand_in
from rekka.decisions.network.network import Network
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.whole import together
from rekka.messages.errors import DataError, collected_warnings, warn
from rekka.messages.wording import listing
from rekka.models.base.fit import Fit
from rekka.models.base.loading import load
from rekka.models.base.model import Model
from rekka.models.base.protocols import PredictsRatings
from rekka.models.indicators.paths.model import DegradationPath
from rekka.models.indicators.predictions import IndicatorFit
from rekka.models.indicators.ratings import last_inspections
from rekka.records.base import Records
from rekka.records.codes import is_coded
from rekka.records.inspections import Inspections
from rekka.records.measurements import Measurements
from rekka.records.quantities import Quantities
from rekka.records.scale import Scale
from rekka.records.thresholds import Thresholds
from rekka.report.headlines import comparison_headline, condition_headline, price_headline
from rekka.support.checks import require_count
from rekka.support.files import check_outputs
from rekka.tables.agencies.agency import agency_named
from rekka.tables.agencies.budgeting import DOLLARS
from rekka.tables.cells import blanks, find_column, label_key, matching_columns
from rekka.tables.times import as_dates
from rekka.tables.translation import own_table
from rekka.tables.write import write_table

Assets: TypeAlias = Inspections | Quantities | pd.DataFrame | None
_DAYS = 0.01  # In years. The first of a month is not quite a whole twelfth of one.


class _Source(NamedTuple):
    """What one component's network is made from."""

    fit: Any
    assets: Assets
    recording: RecordOptions


def _of_component(path: str | None, component: str) -> str | None:
    """``fit.nc`` as ``fit-deck.nc``."""
    return str(Path(path).with_stem(f"{Path(path).stem}-{component}")) if path and component else path


def _inspections(table: pd.DataFrame, kind: Kind | None) -> tuple[Kind, Inspections | Quantities]:
    records = None if kind is None else kind.records(table)
    if kind is None or not isinstance(records, Inspections | Quantities):
        columns = listing(table.columns, 60)
        raise DataError(f"A plan needs ratings: --asset, --time, --rating and --scale. The columns are {columns}.")
    say(repr(records), "")
    return kind, records


class _ToFit(NamedTuple):
    model: Model[Any, Any]
    records: Records
    assets: Inspections | Quantities


def _of_ratings(table: pd.DataFrame, recording: RecordOptions, modelling: ModelOptions) -> _ToFit:
    kind, records = _inspections(table, kind_of(recording, modelling))
    return _ToFit(kind.model(modelling), records, records)


def _thresholds(scale: object) -> Thresholds:
    thresholds = read_scale(scale) if isinstance(scale, str) else None
    if not isinstance(thresholds, Thresholds):
        raise DataError("A plan from readings needs a --scale such as good=80,fair=60,poor=0, or federal-iri.")
    return thresholds


def _of_readings(table: pd.DataFrame, recording: RecordOptions, modelling: ModelOptions) -> _ToFit:
    """By default each asset has a path of its own. Until that is fitted, its last reading gives its rating."""
    thresholds = _thresholds(recording.scale)
    modelling = replace(modelling, model=modelling.model or DegradationPath.__name__)
    kind = kind_of(replace(recording, scale=None), modelling)
    if kind is None or not isinstance(records := kind.records(table), Measurements):
        raise DataError("A plan from readings needs --asset, --time and --value.")
    say(repr(records), "")
    readings = records.observations.drop_duplicates("asset", keep="last")["value"].to_numpy()
    return _ToFit(kind.model(modelling), records, last_inspections(records, readings, thresholds))


def _without_missing(table: pd.DataFrame, recording: RecordOptions) -> pd.DataFrame:
    """A table of today's ratings, with those of --missing blank."""
    if not (recording.rating and recording.missing):
        return table
    ratings = find_column(table, recording.rating)
    is_missing = is_coded(ratings, [code for flag in recording.missing for code in split_list(flag)])
    return table.assign(**{str(ratings.name): ratings.mask(is_missing)})


def _saved_fit(path: str, has_files: bool, scale: object) -> Any:
    fit = load(path)
    if not isinstance(fit, Fit):
        raise DataError(f"--fit takes a saved fit, and {path!r} holds a {type(fit).__name__}.")
    if isinstance(fit, IndicatorFit):
        if has_files:
            raise DataError("A plan from a saved fit of readings takes no files. To fit those, leave out --fit.")
        return fit.as_ratings(_thresholds(scale))
    if has_files and not isinstance(fit, PredictsRatings):
        raise DataError(
            f"To plan other assets than those fitted, --fit needs a fit of one rating, not a {type(fit).__name__}."
        )
    return fit


def _read_as_fitted(
    fit: Any,
    reading: ReadOptions,
    recording: RecordOptions,
    modelling: ModelOptions,
    columns: Sequence[str],
    method: str,
) -> Settled:
    """Where the flags say nothing, the files are read as the fit's own records were."""
    settings = {} if fit.records is None else fit.records.settings
    if "states" not in settings:
        scale = recording.scale or fit.scale.thresholds or fit.scale.entries
        recording = replace(recording, rating=recording.rating or settings.get("rating"), scale=scale)
    table, recording, _ = read_files(reading, recording, modelling, [*columns, *fit.needed_columns], method)

    def fitted(role: str) -> Any:
        return settings[role] if settings.get(role) and matching_columns(table.columns, settings[role]) else None

    return table, replace(recording, asset=recording.asset or fitted("asset"), time=recording.time or fitted("time"))


def _stays(text: str | None, component: str, previous: Plan | None) -> Any:
    """The argument of `Network`. An earlier plan passes on the mean stays that it was given."""
    if text is not None:
        is_list = "=" in label_key(text) and not Path(text).exists()
        return (
            amounts_by_name(text, "--stays", "I=15,II=25,III=20")
            if is_list
            else load(str(_of_component(text, component)))
        )
    if previous is None:
        return None
    basis = previous.basis
    name = component or basis.kinds[0]
    if not basis.option(name, "has_given_stays", False):
        return None
    if name not in basis.stays:
        raise DataError("The earlier plan rests on an earlier fit. Give that again as --stays.")
    return dict(zip(Scale(basis.scales[name]).labels, basis.stays[name], strict=False))


def _next_start(records: Sequence[Inspections], first: float, since: str | None) -> str:
    """The first time after the records end that is a whole number of years, 0 or more, after ``first``."""
    with collected_warnings(silently=True):
        end = max(stand_in(each).inventory(each, since=since).start for each in records)
    return str(as_dates(np.array([first + max(np.floor(end - first + _DAYS) + 1, 0)]))[0].astype("datetime64[D]"))


def _with_agency_defaults(goal: Goal, sources: Mapping[str, _Source], works: Works, since: str | None) -> Goal:
    """A programme follows its agency's cycle of inspections and its fiscal years, or those of the earlier plan."""
    assets = (source.fit.records if source.assets is None else source.assets for source in sources.values())
    records = [each for each in assets if isinstance(each, Inspections) and each.settings["years"]]
    agency = agency_named(records[0].settings.get("agency")) if records else None
    defaults: dict[str, Any] = {}
    if agency and works.are_for_programme:
        new_year = (agency.budgeting.first_month - 1) / 12
        defaults = {"interval": round(agency.usual_interval), "start": _next_start(records, new_year, since)}
    if records and goal.previous and (start := goal.previous.basis.start_time) is not None:
        defaults["start"] = _next_start(records, start + 1, since)
    return replace(goal, of_network=goal.of_network | defaults | given(**goal.of_network))


def _network(
    sources: Mapping[str, _Source], works: Works, goal: Goal, planning: PlanOptions, since: str | None
) -> Network:
    def network(name: str, **options: Any) -> Network:
        fit, assets, recording = sources[name]
        if isinstance(assets, pd.DataFrame):
            options |= {"rating": recording.rating, "asset": recording.asset}
        options["stays"] = _stays(planning.stays, name, goal.previous)
        return Network(fit, assets, works.by_component[name], since=since, **goal.of_network, **options)

    networks = [network(name, **goal.of_kind) for name in sources if name in works.apart]
    if parts := [network(name) for name in sources if name not in works.apart]:
        networks.insert(0, together(*parts, setup_cost=goal.setup_cost, whole=works.whole, **goal.of_kind))
    return functools.reduce(operator.add, networks)


def _write_unplanned(plan: Plan, path: str, language: str) -> None:
    write_table(own_table(plan.excluded.to_frame(), cells={"reason": plan.basis.reasons}), path, language=language)


def _outputs_of(outputs: PlanOutputs, component: str) -> PlanOutputs:
    excluded, save_fit = (_of_component(path, component) for path in (outputs.excluded, outputs.save_fit))
    return replace(outputs, excluded=excluded, save_fit=save_fit)


def run(
    reading: ReadOptions,
    recording: RecordOptions,
    modelling: ModelOptions,
    fitting: FitOptions,
    planning: PlanOptions,
    naming: ProgrammeOptions,
    joining: ProjectOptions,
    mapping: MapOptions,
    outputs: PlanOutputs,
    files: OutputFiles,
) -> None:
    if projects := projects_of(joining, planning.setup_cost):
        if naming.programme_price is not None:
            raise DataError("Projects hold no reserve, so --programme-price does not apply with --route.")
        # Keeping some of an earlier project's segments would break it up.
        planning = replace(planning, setup_cost=None, keep=bool(planning.keep) if planning.previous else planning.keep)
    if is_for_pavement(planning) and naming.currency is None:
        naming = replace(naming, currency=DOLLARS)
    goal = Goal.of(planning, require_count(fitting.seed, "--seed", least=0))
    plan_outputs.check(naming, outputs, goal.horizon)
    goal = replace(goal, projects=projects, of_network=goal.of_network | {"geometry": read_geometry_of(mapping)})
    works = Works.of(planning, goal.previous, reading.files, recording, outputs.language)
    columns = [*goal.columns, *works.columns]
    recordings = {name: replace(recording, rating=name or works.rating) for name in works.by_component}
    own_outputs = {name: _outputs_of(outputs, name) for name in recordings}
    check_outputs(reading.files, [path for x in own_outputs.values() for path in (x.excluded, x.save_fit) if path])

    def saved(name: str, path: str) -> _Source:
        fit = _saved_fit(path, bool(reading.files), recording.scale)
        source = _Source(fit, None, recordings[name])
        if reading.files:
            table, own = _read_as_fitted(fit, reading, recordings[name], modelling, columns, fitting.method)
            assets = _inspections(table, kind_of(own, modelling))[1] if own.time else _without_missing(table, own)
            source = _Source(fit, assets, own)
        if isinstance(records := fit.records if source.assets is None else source.assets, Records):
            files.write(own_outputs[name].excluded, lambda _: write_excluded(records, own_outputs[name]))
        return source

    def fitted() -> dict[str, _Source]:
        table, settled, model_options = read_files(
            reading, next(iter(recordings.values())), modelling, columns, fitting.method
        )
        sources = {}
        models = {}
        for name in recordings:
            if name and blanks(find_column(table, name)).all():
                warn("unrated-component", "No asset has a rating of {name!r}, so it is not planned.", name=name)
                continue
            own = replace(settled, rating=name or settled.rating)
            model, records, assets = (_of_readings if own.value else _of_ratings)(table, own, model_options)
            write_excluded(records, own_outputs[name])  # Now, since it is most wanted when the fit is refused.
            models[name] = model, records
            sources[name] = _Source(stand_in(assets), assets, own)
        if not sources:
            raise DataError(f"No asset has a rating of any of the treatments' components: {listing(recordings)}.")
        if not works.resets_age:  # The stand-in has no age.
            with collected_warnings(silently=True):  # So that a slip shows before the wait. The real plan gives them.
                own_goal = _with_agency_defaults(goal, sources, works, fitting.since)
                own_goal.check(_network(sources, works, own_goal, planning, fitting.since))
        for name, (model, records) in models.items():
            fit = fit_records(model, records, fitting, own_outputs[name], own_outputs[name].save_fit, files)
            sources[name] = sources[name]._replace(fit=fit)
            if isinstance(fit, IndicatorFit):
                sources[name] = sources[name]._replace(fit=fit.as_ratings(_thresholds(recording.scale)), assets=None)
        return sources

    if planning.fit:
        refuse_fitting(modelling, fitting, outputs.save_fit)
        outside_model(modelling.model)
        sources = {name: saved(name, str(_of_component(planning.fit, name))) for name in recordings}
    elif reading.files:
        sources = fitted()
    else:
        raise DataError("Give the files of inspections, or a saved fit as --fit.")

    goal = _with_agency_defaults(goal, sources, works, fitting.since)
    network = _network(sources, works, goal, planning, fitting.since)
    plan = goal.plan(network)
    say("", repr(network), repr(plan), condition_headline(plan), comparison_headline(plan), price_headline(plan))
    if any(isinstance(source.assets, pd.DataFrame) for source in sources.values()):
        files.write(outputs.excluded, partial(_write_unplanned, plan, language=outputs.language))
    plan_outputs.hand_on(plan, network, goal, naming, outputs, files, works.are_for_programme or bool(goal.previous))
