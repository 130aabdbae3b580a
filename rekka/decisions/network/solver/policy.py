"""A plan's rule for choosing works, which outlives the network and the fit that it came from."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self, get_origin, get_type_hints

import numpy as np
import xarray as xr

from rekka.kernels.planning.accounts import Money
from rekka.kernels.planning.beliefs import Observer
from rekka.kernels.planning.choosing import Assets, Menu, Strategy, Works, choose_works
from rekka.kernels.planning.simulate import listed

_NO_GAINS = np.zeros((0, 0))


class States(NamedTuple):
    """How to find the states of one kind's assets from what is known of them. Assets are as in its `Menu`."""

    levels: np.ndarray  # As in `StateSpace`.
    rating: np.ndarray  # (part, condition); these three are as in `Conditions`, padded with a rating of -1.
    has_restarted: np.ndarray
    clock: np.ndarray
    deadlines: np.ndarray  # (deadline, its state and years)
    least_gap: int
    first_state: np.ndarray  # (asset)
    recorded: np.ndarray  # (asset, part)


class Policy(NamedTuple):
    menus: list[Menu]
    states: list[States]
    assets: Assets
    money: Money
    strategy: Strategy
    treatment: np.ndarray  # (action, part): the number of the treatment that the part gets, or -1.
    row: np.ndarray  # Each planned asset's place among all.
    observers: Sequence[Observer] = ()  # Of the kinds whose true ratings are hidden.

    def works(
        self, year: int, states: np.ndarray, available: Mapping[int, np.ndarray], gains: np.ndarray = _NO_GAINS
    ) -> Works:
        """As `choose_works`. ``available`` has some funds' money of this year, and may go on to later ones."""
        free = self.money.free.copy()
        for fund, own in enumerate(free):
            if self.money.carries_over:  # Nothing is taken to be left from earlier years but what commitments need.
                own[:year] = 0
                own[year] -= min(own.cumsum().min(), 0)
            if (given := available.get(fund)) is not None:
                last = year + len(given) - 1
                if year > 0:  # Instalments of earlier works only fall, so no later year owes more than the last given.
                    due = max(self.money.free[fund, last] - given[-1], 0)
                    own[last + 1 : year + self.money.instalments.max() - 1] -= due
                own[year : last + 1] = given
        money = self.money._replace(free=free)
        spent = np.zeros(free.shape)
        return choose_works(listed(self.menus), self.assets, money, self.strategy, year, states, gains, spent)

    def saved(self) -> xr.Dataset:
        """Each array is named by its path, such as ``menus.0.work.root``."""
        arrays = dict(_arrays(self, ""))
        return xr.Dataset({name: ([f"{name}:{axis}" for axis in range(x.ndim)], x) for name, x in arrays.items()})

    @classmethod
    def restore(cls, saved: xr.Dataset) -> Self:
        policy: Self = _restored(cls, saved, "")
        return policy


def _arrays(value: Any, path: str) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, list | tuple):
        for name, part in zip(getattr(value, "_fields", range(len(value))), value, strict=True):
            yield from _arrays(part, f"{path}{name}.")
    else:
        yield path[:-1], np.asarray(value)


def _restored(kind: Any, saved: xr.Dataset, path: str) -> Any:
    if get_origin(kind) in (list, Sequence):
        count = len({str(name).removeprefix(path).split(".")[0] for name in saved if str(name).startswith(path)})
        return [_restored(kind.__args__[0], saved, f"{path}{number}.") for number in range(count)]
    if issubclass(kind, tuple):
        return kind(*(_restored(hint, saved, f"{path}{name}.") for name, hint in get_type_hints(kind).items()))
    values = np.array(saved[path[:-1]].values, order="C")
    return values if kind is np.ndarray else kind(values)
