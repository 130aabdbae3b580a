"""NumPy's ways with arrays, for arrays of millions.

With these, most time can go on getting fresh pages from the system. So they come from Arrow's pool, which holds the
text too, and hands out again what an earlier step has freed.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

_LONG = 100_000
_PIECE = 1 << 16


def pieces(size: int) -> list[slice]:
    """Slices of a long array, short enough for what is computed on the way to stay in the processor's cache."""
    return [slice(start, min(start + _PIECE, size)) for start in range(0, size, _PIECE)]


def empty(size: int, dtype: Any = float) -> np.ndarray:
    if size < _LONG:
        return np.empty(size, dtype)
    return np.frombuffer(pa.allocate_buffer(size * np.dtype(dtype).itemsize), dtype)


def filled(size: int, values: Any, dtype: Any = float) -> np.ndarray:
    """A new array of one value, or of an array's ``values``."""
    array = empty(size, dtype)
    array[:] = values
    return array


def _bits(values: np.ndarray) -> pa.Array:
    return pa.array(values.view(f"u{values.itemsize}"))


def _array(values: pa.Array, dtype: Any) -> np.ndarray:
    return np.frombuffer(values.buffers()[1], dtype, len(values))


def take(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """``values[codes]``, for codes of 0 or more."""
    return values[codes] if len(codes) < _LONG else _array(_bits(values).take(codes), values.dtype)


def coded(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Codes into the distinct numbers or dates, which are told apart by their bits."""
    if len(values) < _LONG:
        codes, found = pd.factorize(values.view(f"u{values.itemsize}"))
        return codes, found.view(values.dtype)
    encoded = _bits(values).dictionary_encode()
    return _array(encoded.indices, np.int32), _array(encoded.dictionary, values.dtype)
