"""What the solver needs of a limit on a plan."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rekka.kernels.planning.bellman import Prices, Usage


@dataclass(frozen=True)
class Stages:
    """A plan's years; and if its limits ``go_on``, all time after them, in which they hold on discounted average."""

    horizon: int
    discount_factor: float
    go_on: bool

    def __len__(self) -> int:
        return self.horizon + self.go_on

    def discounts(self, years: int) -> np.ndarray:
        return self.discount_factor ** np.arange(years)

    @property
    def later_weight(self) -> float:
        """The present value of 1 a year from the horizon on."""
        return self.discount_factor**self.horizon / (1 - self.discount_factor)

    @property
    def weights(self) -> np.ndarray:
        return np.append(self.discounts(self.horizon), self.later_weight)[: len(self)]


class Limit(Protocol):
    """Rows that couple the assets: each amount that they use together is ``at_most`` some value.

    Each row has a shadow price, as a present value. At the best prices, the assets keep to the rows on average.
    """

    @property
    def names(self) -> list[str]:
        """Of each row."""

    @property
    def years(self) -> np.ndarray:
        """Of each row; `LATER` for the time after the horizon."""

    @property
    def weights(self) -> np.ndarray:
        """Of each row: what its price is divided by, to be in its own year's money."""

    @property
    def at_most(self) -> np.ndarray: ...

    @property
    def signs(self) -> np.ndarray:
        """A square matrix. Prices are valid if ``signs @ prices >= 0``."""

    @property
    def holds_always(self) -> bool:
        """Whether the rows hold in every future, and not just on average."""

    def charge(self, prices: np.ndarray, total: Prices) -> None:
        """Add what the rows' prices make each cost and measure count for."""

    def used(self, prices: np.ndarray, usage: Usage) -> np.ndarray:
        """By each row."""


LATER = -1
