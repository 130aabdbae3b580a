"""How many records hold few events and many, beside the numbers that a fit expects."""

import itertools

import numpy as np
import scipy.special

from rekka.inference.predictive import Comparison
from rekka.messages.phrases import Phrase

_SHARES = (0.25, 0.5, 0.75, 0.9, 0.99)  # Of the records with an event, by the end of each band.
UNDATED = Comparison.not_made(
    Phrase("the rate of events in each period"),
    Phrase("Counts have no dates. To look for a change, put the year in the formula."),
)


def _at_most(count: float, mean: np.ndarray, shape: np.ndarray) -> np.ndarray:
    if np.isinf(shape).all():
        return scipy.special.gammaincc(count + 1, mean)
    return scipy.special.betainc(shape, count + 1, shape / (shape + mean))


def _span(lower: float, upper: float) -> str:
    return f"{upper:g}" if lower == upper else Phrase("{lower} to {upper}", lower=f"{lower:g}", upper=f"{upper:g}")


def count_comparison(subject: str, count: np.ndarray, mean: np.ndarray, shape: np.ndarray) -> Comparison:
    """``mean`` is (draw, record), and ``shape`` is (draw, 1), as in `CountDistribution`."""
    ends = np.unique(np.append(0, np.quantile(count[count > 0], _SHARES, method="inverted_cdf")))
    distinct, copies = np.unique(mean, axis=1, return_counts=True)
    chances = np.diff([_at_most(end, distinct, shape) for end in ends], axis=0, prepend=0, append=1)
    expected = chances @ copies
    spans = [_span(a + 1, b) for a, b in itertools.pairwise([-1, *ends])]
    spans.append(Phrase("{lower:g} or more", lower=ends[-1] + 1))
    return Comparison.of_counts(
        subject,
        [Phrase("records with a count of {span}", span=span) for span in spans],
        np.bincount(np.searchsorted(ends, count), minlength=len(ends) + 1),
        mean=expected.mean(axis=1),
        variance=(chances * (1 - chances)).mean(axis=1) @ copies + expected.var(axis=1) / len(mean),
        events=int(np.count_nonzero(count)),
        remedy=Phrase(
            "If events come in bursts, or some sections have more, try PoissonGamma, with or without {group=}, or "
            "more covariates."
        ),
    )
