"""The mark of errors in ratings: a worsening that the next inspection takes back."""

from collections.abc import Iterator

import numpy as np

from rekka.inference.predictive import Comparison
from rekka.messages.phrases import Phrase
from rekka.models.base.checking import band_edges
from rekka.models.ratings.pasts import Changes
from rekka.records.inspections import Inspections

REVERSALS = Phrase("how often a worsening is taken back")


def reversal_comparisons(observed: float, mean: float, variance: float, worsenings: float) -> Iterator[Comparison]:
    """Nothing if there are clearly fewer than expected, which shows only that repairs take time to arrange."""
    comparison = Comparison.of_counts(
        REVERSALS,
        [Phrase("improvements by one rating straight after a worsening")],
        np.array([observed]),
        mean=np.array([mean]),
        variance=np.array([variance]),
        events=worsenings,
        remedy=Phrase(
            "Unless repairs are that prompt and that slight, these are errors in the ratings. Errors also add false "
            "worsenings, so lives come out too short. Try HiddenMarkovHazard with {errors=}.",
            errors="neighbours",
        ),
    )
    if observed >= comparison.least.item():
        yield comparison


def unmodelled_reversals(records: Inspections, changes: Changes) -> Iterator[Comparison]:
    """For a model that takes each improvement for a repair, and says nothing of when those come.

    They are then expected as often after a worsening as at other times, from the same rating and over a like interval.
    The mean and the variance are those of the Mantel-Haenszel test.
    """
    end = np.flatnonzero(changes.goes_on)
    is_back = changes.steps[end] == -1
    if not is_back.any():
        return
    interval = records.since_last()[1][end].round(1)
    band = np.searchsorted(band_edges(interval, 3), interval)
    stratum = band * len(records.scale) + records.visits["state"].to_numpy()[end - 1]
    just_worsened = changes.just_worsened[end - 1]
    size = np.maximum(np.bincount(stratum), 1)
    exposed = np.bincount(stratum, just_worsened)
    chance = np.bincount(stratum, is_back) / size
    variance = exposed * chance * (1 - chance) * (size - exposed) / np.maximum(size - 1, 1)
    if not variance.any():
        yield Comparison.not_made(REVERSALS, Phrase("Too few assets were inspected three times or more."))
        return
    observed = float((is_back & just_worsened).sum())
    yield from reversal_comparisons(observed, float(exposed @ chance), variance.sum(), float((changes.steps > 0).sum()))
