"""A rating scale made by banding an index."""

from collections.abc import Iterator, Mapping
from numbers import Real

import numpy as np

from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import joined
from rekka.support.hints import Label


class Thresholds:
    """A scale that bands readings into ratings. Give it wherever a scale is wanted.

    Args:
        worst: For each rating, from best to worst, the worst reading that still has it. For an index that falls with
            wear, ``{"good": 70, "fair": 60, "poor": 0}``; for one that rises, ``{"good": 1.5, "fair": 2.7, "poor":
            np.inf}``.
    """

    def __init__(self, worst: Mapping[Label, float]) -> None:
        if not isinstance(worst, Mapping) or len(worst) < 2 or not all(isinstance(x, Real) for x in worst.values()):
            raise DataError(f"Thresholds takes a dict of two or more ratings, each with a number, not {worst!r}.")
        self.worst = {rating: float(reading) for rating, reading in worst.items()}
        self._bounds = np.array(list(self.worst.values()))
        self._sign = 1 if self._bounds[-1] > self._bounds[0] else -1
        if not (self._sign * self._bounds[1:] > self._sign * self._bounds[:-1]).all():
            raise DataError(f"Thresholds must all fall, or all rise, from the best rating to the worst: {worst!r}.")

    def __iter__(self) -> Iterator[Label]:
        return iter(self.worst)

    def __len__(self) -> int:
        return len(self.worst)

    def __repr__(self) -> str:
        return f"Thresholds({self.worst!r})"

    def states(self, readings: np.ndarray) -> np.ndarray:
        """The state of each reading, from 0; or the number of states, for one past the last threshold."""
        return np.searchsorted(self._sign * self._bounds, self._sign * readings)

    def describe(self) -> str:
        bands = (
            Phrase(
                "{rating} up to {worst:g}" if self._sign > 0 else "{rating} down to {worst:g}",
                rating=rating,
                worst=worst,
            )
            for rating, worst in self.worst.items()
        )
        return joined(bands, "; ")
