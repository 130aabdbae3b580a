"""`InspectionMethod`: a closer inspection that a plan may pay for."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Phrase
from rekka.models.ratings.parts.recording import USUAL_ERROR, Errors, Recording, checked_errors
from rekka.records.scale import Scale, several
from rekka.support.checks import number
from rekka.tables.agencies.agency import Agency

INSPECTIONS = Phrase("inspections")  # The routine ones, in a plan's spending.


@dataclass(frozen=True)
class InspectionMethod:
    """A closer inspection that a plan may pay for, from the same budget as the works.

    It takes the place of a work in its year, and its rating is known when next year's works are chosen. It comes on top
    of the routine inspections, and puts none of them off.

    Attributes:
        name: What the plan calls it.
        cost: Per unit of size.
        errors: The chance that it records a neighbouring rating in place of the true one; or a (true, recorded) matrix,
            as in `HiddenMarkovHazard`. By default it makes none.
        fixed_cost: For each inspection, whatever the asset's size.

    Examples:
        >>> import rekka
        >>> close_up = rekka.InspectionMethod("close-up", cost=12, errors=0.02)
    """

    name: str
    cost: float
    errors: Errors = 0.0
    _: KW_ONLY
    fixed_cost: float = 0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise DataError(f"An inspection method's name must be some text, not {self.name!r}.")
        number(self.cost, f"The cost of {self.name!r}")
        number(self.fixed_cost, f"The fixed cost of {self.name!r}")
        try:
            errors = checked_errors(0.0 if self.errors is None else self.errors)
        except DataError:
            errors = None
        if errors is None or isinstance(errors, str):
            raise DataError.of(
                "The errors of {name!r} must be a probability below 1, or a matrix whose rows sum to 1. It has a row "
                "for each true rating, and a column for each recorded one.",
                name=self.name,
            )
        object.__setattr__(self, "errors", errors)
        if not isinstance(errors, float | dict):  # Those need the scale.
            self._check_informative(np.array(errors))

    def _check_informative(self, matrix: np.ndarray) -> None:
        if np.allclose(matrix, matrix[0]):
            raise DataError.of(
                "{name!r} tells nothing: it records each rating with the same chance, whatever the true one.",
                name=self.name,
            )

    def on(self, scale: Scale) -> np.ndarray:
        """Its errors, shaped (true state, recorded state)."""
        matrix = Recording(scale, [], None, self.errors, USUAL_ERROR).tables[0]
        self._check_informative(matrix)
        return matrix


def method_list(methods: InspectionMethod | Iterable[InspectionMethod] | None) -> list[InspectionMethod]:
    listed = [] if methods is None else several(methods)
    if not all(isinstance(each, InspectionMethod) for each in listed):
        raise DataError.of("{inspections=} takes a list of rekka.InspectionMethod.")
    return [each for place, each in enumerate(listed) if each not in listed[:place]]


def check_methods(methods: Sequence[InspectionMethod], treatments: Collection[str], scale: Scale) -> None:
    """``treatments`` are the names of the same assets' works."""
    names = [*treatments, INSPECTIONS, *(each.name for each in methods)]
    for method in methods:
        method.on(scale)
        if names.count(method.name) > 1:
            raise DataError.of(
                "{name!r} is already the name of a treatment, or of other inspections. Give each method its own.",
                name=method.name,
            )


def check_interval(interval: int, agency: Agency, has_methods: bool) -> None:
    """Of the routine inspections."""
    if interval > agency.max_interval and has_methods:
        raise DataError.of(
            "A paid inspection takes the place of no routine one, so {interval=:g} is too long. {law}",
            interval=interval,
            law=agency.law,
        )
    if interval > agency.max_interval:
        warn("interval-above-law", "Check that the law allows {interval=:g}. {law}", interval=interval, law=agency.law)
    elif interval > agency.usual_interval and has_methods:
        warn(
            "interval-above-usual",
            "With {interval=:g}, every asset must qualify for that interval by law. {law}",
            interval=interval,
            law=agency.law,
        )
