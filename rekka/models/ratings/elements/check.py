"""The quantities that left each state, beside those that a fit expects of the same pairs."""

from collections.abc import Iterator, Sequence

import numpy as np

from rekka.inference.predictive import Comparison
from rekka.models.base.checking import band_edges, band_names
from rekka.models.ratings.elements.flows import Flows

_LEAST_SHARE = 0.1  # Of all that moved.


def _classes(flows: Flows) -> Iterator[tuple[str, np.ndarray, Sequence[str], str]]:
    """Ways to divide the pairs: the subject, each pair's class, the classes' names, and what to try."""
    yield (
        "the quantity that leaves each state",
        np.zeros(len(flows.case), np.int64),
        ["in all"],
        "The priors may conflict with the records. Widen them.",
    )
    yield (
        "how the damage already there bears on new damage",
        (flows.before[:, 0] < 1 - 1e-9).astype(np.int64),
        ["of elements that had no damage", "of elements that had some"],
        "If damage spreads faster once it has begun, forecasts for sound elements are too gloomy, and for damaged ones "
        "too kind. Try a covariate such as age, or whether the element has any damage.",
    )
    interval = flows.interval[flows.case].round(1)
    edges = band_edges(interval, 3)
    yield (
        "how worsening grows with the interval",
        np.searchsorted(edges, interval),
        [f"over intervals {name}" for name in band_names(edges)],
        "Quantities may be copied forward between inspections, or repairs hidden in long intervals. Try the pairs of "
        "one length alone.",
    )


def flow_comparisons(flows: Flows, chance: np.ndarray, patches: np.ndarray, states: Sequence[str]) -> list[Comparison]:
    """In whole elements: two that each lose half count as 1. ``chance`` is (pair, state), and ``patches`` by state."""
    expected = flows.at_risk * chance
    comparisons: list[Comparison] = []
    for subject, membership, names, remedy in _classes(flows):
        present = np.unique(membership)
        if comparisons and len(present) < 2:
            continue
        is_member = present[:, None] == membership
        comparisons.append(
            Comparison.of_counts(
                subject,
                [f"elements' worth that left {state}, {names[k]}" for k in present for state in states],
                (is_member @ flows.moved).ravel(),
                mean=(is_member @ expected).ravel(),
                variance=(is_member @ (expected * (1 - chance)) / patches).ravel(),
                events=flows.moved.sum(),
                remedy=remedy,
                least_share=_LEAST_SHARE,
                unit=np.tile(1 / patches, len(present)),
            )
        )
    return comparisons
