"""How kernels are compiled and cached."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache


@functools.cache
def source_version(module: str) -> str:
    """A digest of a module's source and of the kernels that it imports.

    Numba and PyTensor would otherwise keep using compiled code after a change in a function that it calls.
    """
    text = (Path(__file__).parent / f"{module.rpartition('.')[2]}.py").read_text(encoding="utf-8")
    imported = re.findall(r"(?m)^from rekka\.likelihoods\.kernels(?:\.| import )(\w+)", text)
    return hashlib.sha256("".join([text, *map(source_version, imported)]).encode()).hexdigest()[:16]


class _VersionedCache(FunctionCache):
    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), source_version(self._py_func.__module__))


def _compile(function: Callable[..., Any], *fastmath: str, **options: Any) -> Any:
    # Flags that are left unset are inherited from the caller, and PyTensor's callers reorder sums.
    dispatcher = numba.njit(function, nogil=True, fastmath={"contract", *fastmath}, error_model="numpy", **options)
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


def summing(function: Callable[..., Any]) -> Any:
    """An `inner` kernel whose sums may be reordered, which SIMD needs. Only for sums that do not cancel by design."""
    return _compile(function, "reassoc", "nsz", _nrt=False)
