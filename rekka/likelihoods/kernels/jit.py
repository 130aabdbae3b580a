"""How kernels are compiled and cached."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache


@functools.cache
def source_version() -> str:
    """A digest of every kernel's source. Numba and PyTensor do not notice a change in a callee."""
    files = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


class _VersionedCache(FunctionCache):
    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), source_version())


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    # Flags that are left unset are inherited from the caller, and PyTensor's callers reorder sums.
    dispatcher = numba.njit(function, nogil=True, fastmath={"contract"}, error_model="numpy", **options)
    dispatcher._cache = _VersionedCache(function)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, keep the result on disk, and release the GIL while running."""
    return _compile(function, _nrt=True)


def inner(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, compiled without reference counting for use in hot loops."""
    return _compile(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A scalar function that is always pasted into its caller, so the caller's loop can use SIMD."""
    return _compile(function, _nrt=False, forceinline=True)
