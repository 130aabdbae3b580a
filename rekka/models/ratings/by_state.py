"""Formulas and priors for each state of a Markov model."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.models.base.coefficients import LEVEL_SD
from rekka.models.base.formula import checked_formula
from rekka.models.base.priors import NormalPrior, log_normal
from rekka.records.scale import Scale, rating_label
from rekka.support.hints import Range

T = TypeVar("T")
StateFormulas: TypeAlias = str | Sequence[str] | Mapping[Any, str]


def by_state(values: Mapping[Any, T], scale: Scale, default: T, what: str) -> list[T]:
    """One value for each state but the last, from a dict by rating."""
    result = [default] * (len(scale) - 1)
    for rating, value in values.items():
        if scale.state(rating) == len(result):
            raise DataError(f"{rating!r} is the worst rating, which an asset never leaves, so it has no {what}.")
        result[scale.state(rating)] = value
    return result


def checked_state_formulas(formula: StateFormulas) -> StateFormulas:
    """One formula, a list with one for each state, or a dict by rating, in JSON's types."""
    if isinstance(formula, Mapping):
        return {rating_label(rating): checked_formula(text) for rating, text in formula.items()}
    if isinstance(formula, list | tuple):
        return [checked_formula(text) for text in formula]
    return checked_formula(formula)


def state_formulas(formula: StateFormulas, scale: Scale) -> list[str]:
    if isinstance(formula, Mapping):
        return by_state(formula, scale, "~ 1", "formula")
    formulas = [formula] * (len(scale) - 1) if isinstance(formula, str) else list(formula)
    if len(formulas) != len(scale) - 1:
        raise DataError(f"The scale {scale} needs {len(scale) - 1} formulas, one for each rating but the worst.")
    return formulas


def by_repaired_state(values: Mapping[Any, T], scale: Scale, default: T, what: str) -> list[T]:
    """One value for each state but the first, from a dict by rating."""
    result = [default] * (len(scale) - 1)
    for rating, value in values.items():
        if scale.state(rating) == 0:
            raise DataError(f"{rating!r} is the best rating, which no repair improves, so it has no {what}.")
        result[scale.state(rating) - 1] = value
    return result


def hazard_levels(stay: Range | Mapping[str, Range] | None, scale: Scale, crude: float) -> dict[str, NormalPrior]:
    """The prior of each state's log hazard at the average covariates, from ranges of its expected stay."""
    ranges: list[Range | None]
    ranges = by_state(stay, scale, None, "stay") if isinstance(stay, Mapping) else [stay] * (len(scale) - 1)
    stays = [(np.log(crude), LEVEL_SD) if bounds is None else log_normal(bounds) for bounds in ranges]
    labelled = zip(scale.labels, stays, strict=False)
    return {Phrase("stay in {rating}", rating=label): NormalPrior(-mean, sd) for label, (mean, sd) in labelled}


def state_owners(scale: Scale) -> list[str]:
    """The ``owners`` of `coefficient_prior`, for each state but the last."""
    return [Phrase(" in {rating}", rating=label) for label in scale.labels[:-1]]
