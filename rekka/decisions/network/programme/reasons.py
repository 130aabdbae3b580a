"""Why each work is in a programme, in a sentence."""

import functools

import numpy as np

from rekka.decisions.network.assets.actions import NONE
from rekka.decisions.network.assets.states import NOT_DUE
from rekka.decisions.network.assets.treatments import is_removal
from rekka.decisions.network.programme.figures import ProgrammeFigures
from rekka.messages.phrases import Phrase, rendered
from rekka.messages.wording import sentences
from rekka.tables.agencies.agency import agency_named

_COMMITTED = Phrase("It was decided before this plan was made.")
_RETIRING = Phrase("It is closed, and marked for removal.")


def _is_committed(programme: ProgrammeFigures) -> np.ndarray:
    committed = programme.plan.works[programme.plan.works["committed"]]
    keys = set(zip(programme.lookup.rows(committed), committed["year"], strict=True))
    return np.array([key in keys for key in zip(programme.rows, programme.works["year"], strict=True)], bool)


def reasons(programme: ProgrammeFigures) -> list[str]:
    """For the current reader."""
    lookup = programme.lookup
    notation = programme.notation
    agency = agency_named(programme.plan.basis.agency)
    is_inferred = programme.plan.basis.infers_ratings

    @functools.cache
    def reason(number: int, state: int, year: int, due: int, is_retiring: bool, is_committed: bool) -> str:
        treatment = lookup.treatments.iloc[number]
        scale = lookup.scales[treatment["kind"]]
        rating = Phrase(
            "Its likeliest rating is {rating}." if is_inferred else "It is rated {rating}.", rating=scale.labels[state]
        )
        if len(lookup.parts[treatment["kind"]]) > 1:
            rating = Phrase(
                "Its lowest rating is {rating}." if treatment["part"] == NONE else "Its {part} is rated {rating}.",
                part=agency.worded(treatment["component"]) if agency else treatment["component"],
                rating=scale.labels[state],
            )
        if is_committed:
            why: str = _COMMITTED
        elif is_retiring and is_removal(treatment["result"], scale):
            why = _RETIRING
        elif state not in lookup.unit_costs(number).index:
            why = Phrase("It lies within a project." if programme.joining else "It may well need this work by then.")
        elif due != NOT_DUE:
            why = Phrase(
                "Its deadline is {due} or earlier." if due == 0 else "Its deadline is {due}.", due=notation.year(due)
            )
            why = sentences(why, Phrase("This work comes after that.") if year > due else "")
        elif state >= lookup.first_poor(treatment["kind"]):
            why = Phrase("That counts as poor, so the work is corrective.")
        else:
            why = Phrase("That is not yet poor, so the work is preventive.")
        return str(rendered(sentences(rating, why)))

    rows = programme.rows
    described = programme.plan.described
    columns = (
        programme.numbers,
        lookup.state_for(rows, programme.numbers),
        programme.works["year"].to_numpy(),
        lookup.due[rows],
        described["retiring"].to_numpy()[rows],
        _is_committed(programme),
    )
    return [reason(*facts) for facts in zip(*(column.tolist() for column in columns), strict=True)]
