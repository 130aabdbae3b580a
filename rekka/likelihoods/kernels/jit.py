"""How kernels are compiled, linked and cached.

Numba pastes a callee into its caller and optimises it all again, and PyTensor adds several callers of its own, so a
deep kernel would be compiled ten times over. A `linked` kernel is compiled once, and its callers refer to it by name.
"""

import dis
import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

Function = Callable[..., Any]


@functools.cache
def source_version(module: str) -> str:
    """A digest of a module's source and of the kernels that it imports.

    Numba and PyTensor would otherwise keep using compiled code after a change in a function that it calls.
    """
    text = (Path(__file__).parent / f"{module.rpartition('.')[2]}.py").read_text(encoding="utf-8")
    imported = re.findall(r"(?m)^from rekka\.likelihoods\.kernels(?:\.| import )(\w+)", text)
    return hashlib.sha256("".join([text, *map(source_version, imported)]).encode()).hexdigest()[:16]


def _link_callees(function: Function) -> None:
    for name in {step.argval for step in dis.get_instructions(function) if step.opname == "LOAD_GLOBAL"}:
        callee = function.__globals__.get(name)
        if hasattr(callee, "link"):
            callee.link()  # type: ignore[union-attr]
        elif isinstance(callee, numba.core.dispatcher.Dispatcher):
            _link_callees(callee.py_func)


class _Cache(FunctionCache):
    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), source_version(self._py_func.__module__))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        _link_callees(self._py_func)  # Cached code must find every name that it refers to.
        return super().load_overload(sig, target_context)


def _compile(function: Function, *fastmath: str, **options: Any) -> Any:
    # Flags that are left unset are inherited from the caller, and PyTensor's callers reorder sums.
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(function, fastmath={"contract", *fastmath}, **options)
    dispatcher._cache = _Cache(function)
    return dispatcher


def kernel(function: Function) -> Any:
    """Compile on first use, keep the result on disk, and release the GIL while running."""
    return _compile(function, _nrt=True)


def inner(function: Function) -> Any:
    """A kernel that allocates nothing, compiled without reference counting for use in hot loops."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Any:
    """A scalar function that is always pasted into its caller, so the caller's loop can use SIMD."""
    return _compile(function, _nrt=False, forceinline=True)


def summing(function: Function) -> Any:
    """An `inner` kernel whose sums may be reordered, which SIMD needs. Only for sums that do not cancel by design."""
    return _compile(function, "reassoc", "nsz", _nrt=False)


def tensor_types(codes: str) -> list[tuple[str, int]]:
    """``"f2 i1"`` as ``[("float64", 2), ("int64", 1)]``."""
    return [({"f": "float64", "i": "int64"}[code[0].lower()], int(code[1])) for code in codes.split()]


def linked(codes: str) -> Callable[[Function], Any]:
    """A `kernel` with fixed argument types: f or i, and the number of dimensions. F marks an array that it writes."""
    takes = tensor_types(codes)
    arguments = tuple(
        types.Array(getattr(types, dtype), ndim, "C", readonly=code.islower()) if ndim else getattr(types, dtype)
        for code, (dtype, ndim) in zip(codes.split(), takes, strict=True)
    )

    def decorate(function: Function) -> Any:
        symbol = f"{function.__module__}.{function.__name__}.{source_version(function.__module__)}"
        dispatcher = kernel(function)

        @functools.cache
        def link() -> Any:
            with global_compiler_lock:  # Two threads may come here together.
                if not dispatcher.overloads:
                    dispatcher.compile(arguments)
                    dispatcher.disable_compile()
            compiled = dispatcher.overloads[arguments]
            llvmlite.binding.add_symbol(
                symbol, compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
            )
            return compiled.signature

        @functools.wraps(function)
        def call(*values: Any) -> Any:
            link()
            return dispatcher(*(np.asarray(v, dtype, "C")[()] for v, (dtype, _) in zip(values, takes, strict=True)))

        class Typing(AbstractTemplate):
            key = call

            def generic(self, *_: Any) -> Any:
                return link()

        infer_global(call, types.Function(Typing))

        @lower_builtin(call, types.VarArg(types.Any))
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            convention, typed = context.call_conv, (signature.return_type, signature.args)
            callee = cgutils.get_or_insert_function(builder.module, convention.get_function_type(*typed), symbol)
            status, result = convention.call_function(builder, callee, *typed, values)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        vars(call).update(link=link, takes=takes)
        return call

    return decorate
