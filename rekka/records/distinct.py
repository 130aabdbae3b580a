"""Equal rows found once, in an order that does not depend on how the rows came."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd


def distinct_rows(columns: Iterable[Any], rows: int) -> tuple[np.ndarray, np.ndarray]:
    """A position of each distinct row, sorted by the columns in turn, and each row's place among those."""
    key, size = np.zeros(rows, np.int64), 1
    for column in columns:
        column = column.astype("str") if column.dtype == object else column
        codes, values = pd.factorize(column, sort=True, use_na_sentinel=False)
        if size * len(values) >= 2**62:
            key, kept = pd.factorize(key, sort=True)
            size = len(kept)
        key, size = key * len(values) + codes, size * len(values)
    place, kept = pd.factorize(key, sort=True)
    first = np.empty(len(kept), np.int64)
    first[place[::-1]] = np.arange(rows)[::-1]
    return first, place
