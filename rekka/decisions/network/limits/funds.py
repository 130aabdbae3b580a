"""Where the money comes from, and which assets each fund may pay for."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from rekka import limits
from rekka.decisions.network.assets.eligibility import Where
from rekka.decisions.network.assets.portfolio import Portfolio
from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Heading
from rekka.messages.wording import counted, listing, suggestion

BUDGET = Heading("budget")  # The name of the only fund, if there is no other.


class Funds(NamedTuple):
    """The most restricted comes first, and is drawn on first. Assets that may use the same funds have one *payer*."""

    names: list[str]
    may_use: np.ndarray  # (payer, fund)
    payer: np.ndarray  # Of each position.

    @classmethod
    def of(cls, portfolio: Portfolio, names: Sequence[str], wheres: Mapping[str, Where] | None) -> Self:
        limits.check(len(names), limits.FUNDS, "funds")
        if wheres is not None and not isinstance(wheres, Mapping):
            raise DataError.of("{funds=} must be a dict that says which assets each fund may pay for.")
        for name in wheres or ():
            if name not in names:
                raise DataError.of(
                    "{funds=} names {name!r}, which has no budget. {advice}", name=name, advice=suggestion(name, names)
                )
        by_asset = np.array(
            [portfolio.by_position([kind.meeting((wheres or {}).get(x)) for kind in portfolio.kinds]) for x in names]
        )
        for name, may_use in zip(names, by_asset, strict=True):
            if not may_use.any():
                raise DataError(f"No asset meets the conditions of the fund {name!r}, so nothing could use it.")
        if (has_none := ~by_asset.any(axis=0)).any():
            warn(
                "no-fund",
                "No fund may pay for {assets} ({ids}), so they get no works.",
                assets=counted(has_none.sum(), "asset"),
                ids=listing(portfolio.ids[has_none], 3),
            )
        order = np.argsort(by_asset @ portfolio.size, kind="stable")
        _, first, payer = np.unique(2 ** np.arange(len(names)) @ by_asset, return_index=True, return_inverse=True)
        return cls([names[fund] for fund in order], by_asset[order][:, first].T.copy(), payer)
