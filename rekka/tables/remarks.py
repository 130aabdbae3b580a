"""Warnings that travel with a table, in its ``attrs``, to the records and on to a report."""

import functools
from collections.abc import Callable
from typing import ParamSpec

import pandas as pd

from rekka.messages.errors import collected_warnings

P = ParamSpec("P")


def keeping_warnings(make_table: Callable[P, pd.DataFrame]) -> Callable[P, pd.DataFrame]:
    """Add the warnings that a function gives to ``attrs["warnings"]`` of the table that it returns."""

    @functools.wraps(make_table)
    def made(*args: P.args, **kwargs: P.kwargs) -> pd.DataFrame:
        with collected_warnings() as messages:
            table = make_table(*args, **kwargs)
        if messages:
            table.attrs["warnings"] = list(dict.fromkeys([*table.attrs.get("warnings", ()), *messages]))
        return table

    return made
