"""A rating scale made by banding an index."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import joined, listing, prefixed
from rekka.support.hints import Json, Label
from rekka.tables.cells import label_key, labels, require, text_of


def _checked_bands(worst: object) -> dict[Label, float]:
    if not isinstance(worst, Mapping) or len(worst) < 2 or not all(isinstance(x, Real) for x in worst.values()):
        is_nested = isinstance(worst, Mapping) and any(isinstance(x, Mapping) for x in worst.values())
        remedy = " For bands that differ by category, name the categories' column as by=." if is_nested else ""
        raise DataError(f"Thresholds takes a dict of two or more ratings, each with a number, not {worst!r}.{remedy}")
    bounds = np.array(list(worst.values()), float)
    if not ((bounds[1:] > bounds[:-1]).all() or (bounds[1:] < bounds[:-1]).all()):
        raise DataError(f"Thresholds must all fall, or all rise, from the best rating to the worst: {worst!r}.")
    return {rating: float(reading) for rating, reading in worst.items()}


def _checked_categories(worst: object, by: object) -> dict[Label, dict[Label, float]]:
    if not isinstance(by, str):
        raise DataError(f"by must be the name of a column, not {by!r}.")
    if not (isinstance(worst, Mapping) and worst and all(isinstance(x, Mapping) for x in worst.values())):
        raise DataError(f"With by=, Thresholds takes a dict of bands for each value of {by!r}, not {worst!r}.")
    if len(set(map(label_key, worst))) < len(worst):
        raise DataError(f"Thresholds lists a value of {by!r} twice, among {listing(worst, 12, quote=True)}.")
    bands = {category: _checked_bands(each) for category, each in worst.items()}
    first, ratings = next(iter(bands.items()))
    for category, each in bands.items():
        if list(map(text_of, each)) != list(map(text_of, ratings)):
            raise DataError(
                f"Every category needs the same ratings in the same order. {first!r} has {listing(ratings, 30)}, and "
                f"{category!r} has {listing(each, 30)}."
            )
    return bands


class Thresholds:
    """A scale that bands readings into ratings. Give it wherever a scale is wanted.

    Args:
        worst: For each rating, from best to worst, the worst reading that still has it. For an index that falls with
            wear, ``{"good": 70, "fair": 60, "poor": 0}``; for one that rises, ``{"good": 1.5, "fair": 2.7, "poor":
            np.inf}``.
        by: A column whose categories have bands of their own. ``worst`` then has a dict for each, with the same
            ratings: ``{"steel": {"good": 70, "poor": 0}, "concrete": {"good": 60, "poor": 0}}``.
    """

    def __init__(self, worst: Mapping[Label, Any], by: str | None = None) -> None:
        self.by = by
        self.worst: dict[Label, Any] = _checked_bands(worst) if by is None else _checked_categories(worst, by)
        self._bands: list[Any] = [self.worst] if by is None else list(self.worst.values())
        self.table = np.array([list(each.values()) for each in self._bands])  # (category, rating)
        rises = self.table[:, -1] > self.table[:, 0]
        if rises.any() != rises.all():
            raise DataError(f"The thresholds of every category must fall, or those of every one rise: {worst!r}.")
        self.sign = 1 if rises.all() else -1

    def __iter__(self) -> Iterator[Label]:
        return iter(self._bands[0])

    def __len__(self) -> int:
        return len(self._bands[0])

    def __repr__(self) -> str:
        return f"Thresholds({self.worst!r})" if self.by is None else f"Thresholds({self.worst!r}, by={self.by!r})"

    def bounds(self, categories: pd.Series | None = None, needed: np.ndarray | bool = True) -> np.ndarray:
        """The worst reading of each rating. With ``by`` there is a row for each of ``categories``.

        Rows that are ``needed`` must have a category with bands.
        """
        if self.by is None:
            return self.table[0]
        if categories is None:
            raise DataError(f"These thresholds differ by {self.by!r}, so each reading needs that column too.")
        known = {label_key(category): position for position, category in enumerate(self.worst)}
        cells = labels(categories)
        position = np.array([*(known.get(label_key(label), -1) for label in cells.categories), -1])[cells.codes]
        rule = f"Thresholds has bands only where {self.by!r} is one of {listing(self.worst, 12, quote=True)}."
        require((position >= 0) | ~np.asarray(needed), categories, rule, "Give bands for every category.")
        return self.table[position]

    def states(self, readings: np.ndarray, categories: pd.Series | None = None) -> np.ndarray:
        """The state of each reading, from 0; or the number of states, for one past the last threshold."""
        if self.by is None:
            return np.searchsorted(self.sign * self.bounds(), self.sign * readings)
        bounds = self.bounds(categories, needed=~np.isnan(readings))
        return (self.sign * bounds < self.sign * readings[:, None]).sum(axis=1)

    def describe(self) -> str:
        if self.by is not None:
            by_category = (prefixed(text_of(name), Thresholds(each).describe()) for name, each in self.worst.items())
            return joined(by_category, " / ")
        bands = (
            Phrase(
                "{rating} up to {worst:g}" if self.sign > 0 else "{rating} down to {worst:g}",
                rating=rating,
                worst=worst,
            )
            for rating, worst in self.worst.items()
        )
        return joined(bands, "; ")

    def saved(self) -> Json:
        """Settings for `restore`. The readings are text, since one may be infinite."""
        bands = [{text_of(rating): str(worst) for rating, worst in each.items()} for each in self._bands]
        if self.by is None:
            return {"thresholds": bands[0]}
        return {"thresholds": dict(zip(map(text_of, self.worst), bands, strict=True)), "thresholds_by": self.by}

    @classmethod
    def restore(cls, settings: Json) -> Self:
        def numbers(bands: Mapping[str, str]) -> dict[Label, float]:
            return {rating: float(worst) for rating, worst in bands.items()}

        if "thresholds_by" not in settings:
            return cls(numbers(settings["thresholds"]))
        return cls({name: numbers(bands) for name, bands in settings["thresholds"].items()}, settings["thresholds_by"])
