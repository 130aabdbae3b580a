"""`pandas.factorize`, made quicker for millions of short ids."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

LONG = 200_000
_MIX = np.uint64(0x9E3779B97F4A7C15)


def sort_with_order(key: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whole numbers, 0 or more, in order, and their stable ``argsort``."""
    bits = len(key).bit_length()
    if int(key.max(initial=0)).bit_length() + bits > 63:
        order = np.argsort(key, kind="stable")
        return key[order], order
    packed = key << bits  # Sorting values alone is several times quicker, so each carries its position.
    packed |= np.arange(len(key))
    packed.sort()
    order = packed & ((1 << bits) - 1)
    packed >>= bits
    return packed, order


def _many_ids(column: pd.Series) -> bool:
    if len(column) < LONG or column.dtype != "str":
        return False
    starts = np.random.default_rng(0).integers(len(column), size=30)  # Slices, since taking rows joins Arrow's chunks.
    sample = pd.concat([column.iloc[start : start + 100] for start in starts])
    return bool(sample.nunique() > 0.95 * len(sample))


def _words(column: pd.Series) -> np.ndarray | None:
    """Each cell's bytes as up to three 64-bit words, padded with a byte that UTF-8 never uses."""
    text = pa.chunked_array(pa.array(column)).cast(pa.large_binary())
    shortest, longest = (x.as_py() for x in pc.min_max(pc.binary_length(text)).values())
    if text.null_count or not 0 < longest <= 24:
        return None
    width, parts = -(-longest // 8) * 8, []
    for chunk in text.chunks:
        if shortest < width:
            chunk = pc.binary_replace_slice(chunk, width, width, b"\xff" * (width - shortest))
            chunk = chunk if shortest == longest else pc.binary_slice(chunk, 0, width)
        if len(chunk):
            _, offsets, data = chunk.buffers()
            start = int(np.frombuffer(offsets, np.int64)[chunk.offset])
            parts.append(np.frombuffer(data, np.uint64, len(chunk) * width // 8, start))
    return np.concatenate(parts).reshape(len(column), -1)


def factorize(column: pd.Series) -> tuple[np.ndarray, Any]:
    """Codes, and the distinct values in any order. A missing value has a code too.

    A hash table of very many ids does not fit the processor's cache, so those are grouped by sorting their hashes.
    """
    if _many_ids(column) and (words := _words(column)) is not None:
        key = np.zeros(len(words), np.uint64)
        for word in words.T:
            key ^= word
            key *= _MIX
            key ^= key >> 32
        key *= _MIX
        key >>= len(key).bit_length() + 1
        hashes, order = sort_with_order(key.view(np.int64))
        begins, words = np.append(True, hashes[1:] != hashes[:-1]), words.take(order, axis=0)
        codes, firsts = np.empty(len(order), np.int32), order[begins]
        codes[order] = np.cumsum(begins, dtype=np.int32) - 1
        clashes = np.flatnonzero((words[1:] != words[:-1]).any(axis=1) & ~begins[1:])
        if len(clashes):  # Different ids with one hash are told apart by their text.
            rows = np.flatnonzero(np.isin(codes, codes[order[clashes]]))
            own, first = np.unique(column.iloc[rows].to_numpy(object), return_index=True, return_inverse=True)[:0:-1]
            numbers = np.unique(codes[rows])
            numbers = np.append(numbers, len(firsts) + np.arange(len(first) - len(numbers)))
            firsts = np.resize(firsts, max(len(firsts), numbers.max() + 1))
            codes[rows], firsts[numbers] = numbers[own], rows[first]
        return codes, pd.Index(column.array[firsts])
    return pd.factorize(column, use_na_sentinel=False)  # type: ignore[no-any-return]
