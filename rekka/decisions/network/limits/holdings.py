"""What the solver and a budget need to know of the assets, whatever their kinds."""

from typing import Protocol

import numpy as np


class Holdings(Protocol):
    """Assets are in order of size, the largest first, and an asset's place in that order is its *position*.

    Attributes:
        size, weight: Of each position. Its weight is its share of all the size.
        unit: The money for each unit of size that the relaxation counts as 1; ``money_unit`` is that for all the size.
        fixed_cost, instalments: Of each action.
    """

    size: np.ndarray
    weight: np.ndarray
    unit: float
    money_unit: float
    fixed_cost: np.ndarray
    instalments: np.ndarray

    @property
    def draws(self) -> int: ...

    @property
    def has_deadlines(self) -> bool: ...

    @property
    def inspection_cost(self) -> np.ndarray:
        """Each position's, for a year."""

    def unlimited_budget(self) -> float:
        """A budget that can never run short."""
