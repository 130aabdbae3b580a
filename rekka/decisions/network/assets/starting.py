"""The treatments that a first plan starts from, and how to tell them from the user's own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.paving import EVERY_WORK, PAVEMENT, paving_treatments
from rekka.decisions.network.assets.treatments import Treatment
from rekka.decisions.network.assets.units import converted
from rekka.messages.catalogue import LANGUAGES
from rekka.messages.errors import DataError
from rekka.messages.language import takes_language
from rekka.messages.phrases import Phrase, Reader, rendered
from rekka.messages.wording import suggestion
from rekka.records.pavements import CLASSES
from rekka.records.scale import Scale
from rekka.records.thresholds import Thresholds
from rekka.support.hints import Rating
from rekka.tables.agencies.agency import agencies
from rekka.tables.agencies.budgeting import StartingTreatment
from rekka.tables.translation import own_table

EFFECTS_ARE_ASSUMED = Phrase("Every effect is an assumption: no published source gives the ratings after a work.")
_EDITED = Phrase("Changed from rekka's starting cost.")
_NOTES = (
    Phrase("These are starting costs for a first draft. Put in your own, and change the source to match."),
    EFFECTS_ARE_ASSUMED,
)
_OF_BRIDGES = Phrase("A cost is per square metre of deck, and a fixed cost is per work.")
_OF_PAVEMENTS = Phrase("A cost is in dollars a lane-mile, 12 feet wide, and a fixed cost is per work.")


def _rows(starting: StartingTreatment) -> pd.DataFrame:
    treatment = Treatment(
        rendered(starting.name),
        starting.cost,
        starting.effect,
        fixed_cost=starting.fixed_cost,
        where=starting.where or None,
        work_type=rendered(starting.work_type),
        source=rendered(starting.source),
    )
    return treatment.rows().assign(component=starting.component)


@takes_language
def starting_treatments(
    agency: str, scale: Sequence[Rating] | Thresholds | None = None, *, language: str | None = None
) -> pd.DataFrame:
    """Treatments for a first plan of ``"US"`` or ``"Japan"`` bridges, or of ``"pavement"``, for `read_treatments`.

    Each cost has its ``source``, or says that it is assumed. Every effect is assumed. `write_table` makes a
    spreadsheet to edit. ``language="ja"`` gives the treatments Japanese names.

    A pavement's costs are in dollars a lane-mile. Its effects are laid out on your ``scale``, from best to worst, which
    by default is Good, Fair and Poor.

    Examples:
        >>> import rekka
        >>> [each.name for each in rekka.read_treatments(rekka.starting_treatments("US"), "bridge")]
        ['rehabilitate bridge', 'replace bridge']
    """
    known = {name: each.budgeting.treatments for name, each in agencies().items() if each.budgeting.treatments}
    known[PAVEMENT] = paving_treatments(Scale(CLASSES if scale is None else scale))
    if agency not in known:
        raise DataError(f"rekka has no starting costs for {agency!r}. {suggestion(agency, known)}")
    if agency != PAVEMENT and scale is not None:
        raise DataError.of("Bridges have their agency's ratings, so {scale=} is only for pavement.")
    table = pd.concat(map(_rows, known[agency]), ignore_index=True).drop(columns="resets_age")
    if not table["component"].any():
        table = table.drop(columns="component")
    if agency == PAVEMENT:
        table["cost_per"] = known[agency][0].cost_per
    table.attrs["terms"] = [*_NOTES, _OF_PAVEMENTS if agency == PAVEMENT else _OF_BRIDGES]
    return own_table(table)


def _with_source(source: str) -> Iterator[StartingTreatment]:
    for starting in (*(x for agency in agencies().values() for x in agency.budgeting.treatments), *EVERY_WORK):
        if any(source == rendered(starting.source, Reader(language)) for language in LANGUAGES):
            yield starting


def in_unit(treatment: Treatment, size_unit: str | None) -> Treatment:
    """With its cost for each unit of size. A bridge's starting cost is per square metre, though no column says so."""
    if size_unit is None:
        if treatment.cost_per:
            raise DataError.of(
                "The cost of {name!r} is per {unit}. Say what the sizes are in, as in {size_unit=}.",
                name=treatment.name,
                unit=treatment.cost_per,
                size_unit="ft2",
            )
        return treatment
    cost_per = treatment.cost_per or next((x.cost_per for x in _with_source(treatment.source)), size_unit)
    return replace(treatment.with_cost_times(converted(cost_per, size_unit, treatment.name)), cost_per=size_unit)


def _is_cost_of(starting: StartingTreatment, rows: pd.DataFrame) -> bool:
    unit = rows["cost_per"].fillna("").iloc[0] if "cost_per" in rows else ""
    try:
        cost = starting.cost * converted(starting.cost_per, unit or starting.cost_per, starting.name)
    except DataError:
        return False
    return bool(np.allclose(rows["cost"], cost, rtol=1e-9, atol=0))


def _source_of(rows: pd.DataFrame) -> tuple[str, bool]:
    """A starting cost's source does not outlive a change in that cost."""
    source = rows["source"].iloc[0] if "source" in rows else ""
    if not (candidates := list(_with_source(source))):
        return source, False
    is_unchanged = any(_is_cost_of(each, rows) for each in candidates)
    return (candidates[0].source, True) if is_unchanged else (_EDITED, False)


def cost_sources(treatments: pd.DataFrame) -> dict[tuple[str, str], tuple[str, bool]]:
    """For each treatment of a plan, by component and name: its costs' source, and whether they are rekka's own."""
    by_treatment = treatments.groupby(["component", "treatment"], sort=False)
    return {(str(component), str(name)): _source_of(rows) for (component, name), rows in by_treatment}


def with_true_sources(treatments: pd.DataFrame) -> pd.DataFrame:
    """A plan's treatments, for the current reader."""
    sources = cost_sources(treatments)
    keys = zip(treatments["component"], treatments["treatment"], strict=True)
    return treatments.assign(source=[rendered(sources[key][0]) for key in keys])
