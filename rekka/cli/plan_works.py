"""The treatments of ``rekka plan``: the user's, an earlier plan's, or the agency's starting ones."""

from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from rekka.cli.arguments import read_scale
from rekka.cli.options import PlanOptions, RecordOptions
from rekka.decisions.network.assets.eligibility import conditions
from rekka.decisions.network.assets.paving import PAVEMENT
from rekka.decisions.network.assets.starting import starting_treatments
from rekka.decisions.network.assets.treatments import Treatment, treatments_by_component
from rekka.decisions.network.plan import Plan
from rekka.messages.errors import DataError, warn
from rekka.messages.wording import listing
from rekka.models.base.loading import load
from rekka.tables.agencies.agency import Agency, agencies, agency_named
from rekka.tables.agencies.format import format_of
from rekka.tables.cells import column_key
from rekka.tables.sources import sources_of

_WHOLE = ("", "whole", "bridge", "橋梁", "全体")  # In the treatments' column of components.


def _is_apart(component: str) -> bool:
    return not component or any(component in agency.apart for agency in agencies().values())


def _agency_and_rating(files: tuple[str, ...], fit: str | None) -> tuple[Agency | None, str | None]:
    """Those of a single saved fit; or else the agency of the files."""
    records = getattr(load(fit), "records", None) if fit and Path(fit).expanduser().is_file() else None
    settings = {} if records is None else records.settings
    layout = next(filter(None, map(format_of, sources_of(files))), None) if files else None
    return layout.agency if layout else agency_named(settings.get("agency")), settings.get("rating")


def is_for_pavement(planning: PlanOptions) -> bool:
    """Whether --treatments asks for the starting ones, and names no file."""
    return planning.treatments == PAVEMENT and not Path(PAVEMENT).is_file()


def _scale(recording: RecordOptions, fit: str | None) -> Any:
    """That of the flag, or else that of a saved fit; None stands for the federal classes."""
    if isinstance(recording.scale, str):
        return read_scale(recording.scale)
    scale = getattr(load(fit), "scale", None) if fit else None
    return None if scale is None else scale.entries


def _of_earlier_plan(previous: Plan) -> pd.DataFrame:
    if previous.basis.inflation:
        warn(
            "earlier-costs",
            "The costs are still those of the earlier plan's first year. Give today's as {treatments=}.",
        )
    return previous.treatments.replace({"component": dict.fromkeys(previous.basis.parts, "whole")})


class Works(NamedTuple):
    """The treatments of each component that is planned, and those of the whole. A lone component has no name."""

    by_component: dict[str, list[Treatment] | str]
    whole: list[Treatment]
    columns: list[str]  # Those of the assets that they need.
    resets_age: bool
    are_for_programme: bool  # Whether they have work types and sources, as the starting ones do.
    rating: str | None = None  # That of a lone component, if it is known.

    @classmethod
    def of(
        cls,
        planning: PlanOptions,
        previous: Plan | None,
        files: tuple[str, ...],
        recording: RecordOptions,
        language: str,
    ) -> Self:
        rating = recording.rating
        if is_for_pavement(planning):
            sheet = starting_treatments(PAVEMENT, _scale(recording, planning.fit), language=language)
            return cls._in(sheet, rating, planning.setup_cost)
        if planning.treatments:
            return cls._in(planning.treatments, rating, planning.setup_cost)
        if previous:
            return cls._in(_of_earlier_plan(previous), rating, planning.setup_cost)
        agency, fitted = _agency_and_rating(files, planning.fit)
        if agency is None or not agency.budgeting.treatments:
            raise DataError(
                "Give your --treatments. rekka has starting ones only for NBI, SNBI and xROAD files, and as "
                "--treatments pavement."
            )
        return cls._in(starting_treatments(agency.name, language=language), rating or fitted, planning.setup_cost)

    @classmethod
    def _in(cls, sheet: str | pd.DataFrame, rating: str | None, setup_cost: float | None) -> Self:
        by_component = treatments_by_component(sheet)
        every = [treatment for treatments in by_component.values() for treatment in treatments]
        wheres = {each.where for each in every} - {agency.retiring for agency in agencies().values()}
        columns = sorted(condition.column for where in wheres for condition in conditions(where))
        facts = (any(x.resets_age for x in every), any(x.work_type for x in every) and any(x.source for x in every))
        is_overall = any(column_key(rating) == agency.overall for agency in agencies().values())
        wanted = [column_key(rating), *(_WHOLE if is_overall else ())] if rating else []
        own = next((name for name in wanted if name in by_component), None)
        if len(by_component) == 1 or own is not None:
            if setup_cost:
                raise DataError(
                    "--setup-cost is for whole bridges, whose treatments name their components, or for --route."
                )
            if own is not None and len(by_component) > 1:
                return cls({"": by_component[own]}, [], columns, *facts, rating)
            named = (x for agency in agencies().values() for x in agency.components if x in by_component)
            return cls(
                {"": sheet if isinstance(sheet, str) else every}, [], columns, *facts, rating or next(named, None)
            )
        if rating:
            raise DataError(f"No treatment is for {rating!r}. They are for {listing(filter(None, by_component))}.")
        whole = [treatment for name in _WHOLE for treatment in by_component.pop(name, [])]
        if not by_component:
            raise DataError("The treatments are all of the whole. Name a component for some, or drop that column.")
        if whole and all(map(_is_apart, by_component)):
            raise DataError("Some treatments are of the whole, but none names one of its components.")
        return cls(dict(by_component), whole, [*columns, *by_component], *facts)

    @property
    def apart(self) -> list[str]:
        """The components that are a kind of asset of their own."""
        return list(filter(_is_apart, self.by_component))
