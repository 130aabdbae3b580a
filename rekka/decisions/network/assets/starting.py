"""The treatments that a first plan starts from, and how to tell them from the user's own."""

from collections.abc import Iterator

import pandas as pd

from rekka.decisions.network.assets.treatments import Treatment
from rekka.messages.catalogue import LANGUAGES
from rekka.messages.errors import DataError
from rekka.messages.language import takes_language
from rekka.messages.phrases import Phrase, Reader, rendered
from rekka.messages.wording import suggestion
from rekka.tables.agencies.agency import agencies
from rekka.tables.agencies.budgeting import StartingTreatment
from rekka.tables.translation import own_table

EFFECTS_ARE_ASSUMED = Phrase("Every effect is an assumption: no published source gives the ratings after a work.")
_EDITED = Phrase("Changed from rekka's starting cost.")
_NOTES = (
    Phrase("These are starting costs for a first draft. Put in your own, and change the source to match."),
    EFFECTS_ARE_ASSUMED,
    Phrase("A cost is per square metre of deck, and a fixed cost is per work."),
)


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
def starting_treatments(agency: str, *, language: str | None = None) -> pd.DataFrame:
    """Treatments for a first plan of ``"US"`` or ``"Japan"`` bridges, as the table that `read_treatments` reads.

    Each cost has its ``source``, or says that it is assumed. Every effect is assumed. `write_table` makes a
    spreadsheet to edit. ``language="ja"`` gives the treatments Japanese names.

    Examples:
        >>> import rekka
        >>> [each.name for each in rekka.read_treatments(rekka.starting_treatments("US"), "bridge")]
        ['rehabilitate bridge', 'replace bridge']
    """
    known = {name: each.budgeting.treatments for name, each in agencies().items() if each.budgeting.treatments}
    if agency not in known:
        raise DataError(f"rekka has no starting costs for {agency!r}. {suggestion(agency, known)}")
    table = pd.concat(map(_rows, known[agency]), ignore_index=True).drop(columns="resets_age")
    if not table["component"].any():
        table = table.drop(columns="component")
    table.attrs["terms"] = list(_NOTES)
    return own_table(table)


def _with_source(source: str) -> Iterator[StartingTreatment]:
    for agency in agencies().values():
        for starting in agency.budgeting.treatments:
            if any(source == rendered(starting.source, Reader(language)) for language in LANGUAGES):
                yield starting


def _source_of(rows: pd.DataFrame) -> tuple[str, bool]:
    """A starting cost's source does not outlive a change in that cost."""
    source = rows["source"].iloc[0] if "source" in rows else ""
    if not (candidates := list(_with_source(source))):
        return source, False
    is_unchanged = any((rows["cost"] == each.cost).all() for each in candidates)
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
