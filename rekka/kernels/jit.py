"""How kernels are compiled, linked and cached.

Numba pastes a callee into its caller and optimises it all again, and PyTensor adds several callers of its own, so a
deep kernel would be compiled ten times over. A `linked` kernel is compiled once, and its callers refer to it by name.
This rests on Numba's internals, which docs/developing.md lists.
"""

import ast
import contextlib
import dis
import functools
import hashlib
import importlib.util
import sys
import uuid
from collections.abc import Callable, Iterator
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

from rekka.kernels.cache_files import CheckedFiles
from rekka.kernels.compiling import Stamp
from rekka.support import states

Function = Callable[..., Any]


def _imported_modules(name: str, source: str) -> Iterator[str]:
    """The modules that a module's source imports, of those that may hold kernels or their constants."""
    package = name.partition(".")[0]
    followed = ("rekka.kernels.", f"{states.__name__}.", *([] if package == "rekka" else [f"{package}."]))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            candidates = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parent = importlib.util.resolve_name("." * node.level + (node.module or ""), sys.modules[name].__package__)
            candidates = [parent, *(f"{parent}.{alias.name}" for alias in node.names)]
        else:
            continue
        yield from (each for each in candidates if each in sys.modules and f"{each}.".startswith(followed))


@functools.cache
def _source_and_imports(name: str) -> tuple[str, list[str]]:
    file = getattr(sys.modules[name], "__file__", None) or ""
    source = Path(file).read_text(encoding="utf-8") if file.endswith(".py") else ""
    return source, list(_imported_modules(name, source))


@functools.cache
def source_version(function: Function) -> str:
    """A digest of the source of a kernel's module, and of every module of kernels that it leads to.

    Numba and PyTensor would otherwise keep using compiled code after a change in a function that it calls. A kernel
    without a file, as in a notebook, gets a new version each time that it is defined.
    """
    if getattr(sys.modules.get(function.__module__), "__file__", None) != function.__code__.co_filename:
        return uuid.uuid4().hex[:16]
    sources: dict[str, str] = {}
    waiting = [function.__module__, __name__]
    while waiting:
        name = waiting.pop()
        if name not in sources:
            sources[name], imported = _source_and_imports(name)
            waiting += imported
    return hashlib.sha256("".join(sorted(sources.values())).encode()).hexdigest()[:16]


def _link_callees(function: Function) -> None:
    for name in {step.argval for step in dis.get_instructions(function) if step.opname == "LOAD_GLOBAL"}:
        callee = function.__globals__.get(name)
        if hasattr(callee, "link"):
            callee.link()  # type: ignore[union-attr]
        elif isinstance(callee, numba.core.dispatcher.Dispatcher):
            _link_callees(callee.py_func)


class _Cache(FunctionCache):
    def __init__(self, function: Function) -> None:
        super().__init__(function)
        source_stamp = self._impl.locator.get_source_stamp()
        self._cache_file = CheckedFiles(self.cache_path, self._impl.filename_base, source_stamp)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), source_version(self._py_func))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        _link_callees(self._py_func)  # Cached code must find every name that it refers to.
        return super().load_overload(sig, target_context)


def _compile(function: Function, *fastmath: str, **options: Any) -> Any:
    # Flags that are left unset are inherited from the caller, and PyTensor's callers reorder sums.
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(function, fastmath={"contract", *fastmath}, **options)
    with contextlib.suppress(RuntimeError):  # It has no file, or no folder can be written. It then runs uncached.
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
    """Compile a function as a kernel with fixed argument types, which a `KernelOp` can wrap.

    ``codes`` has a word for each argument: f (float) or i (integer), then its number of dimensions, as in ``"f2 i1"``.
    A capital marks an array that the kernel writes to.
    """
    takes = tensor_types(codes)
    arguments = tuple(
        types.Array(getattr(types, dtype), ndim, "C", readonly=code.islower()) if ndim else getattr(types, dtype)
        for code, (dtype, ndim) in zip(codes.split(), takes, strict=True)
    )

    def decorate(function: Function) -> Any:
        symbol = f"{function.__module__}.{function.__name__}.{source_version(function)}"
        dispatcher = kernel(function)
        stamp = Stamp(dispatcher.stats.cache_path, symbol)

        @functools.cache
        def link() -> Any:
            with global_compiler_lock, stamp.claimed():  # Two threads, or two processes, may come here together.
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
            convention = context.call_conv
            typed = (signature.return_type, signature.args)
            callee = cgutils.get_or_insert_function(builder.module, convention.get_function_type(*typed), symbol)
            status, result = convention.call_function(builder, callee, *typed, values)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        vars(call).update(link=link, takes=takes, symbol=symbol, stamp=stamp)
        return call

    return decorate
