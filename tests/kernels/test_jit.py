"""How kernels are cached and linked, and the internals of other libraries that this rests on."""

import ctypes
import importlib
import runpy
from pathlib import Path
from unittest import mock

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from rekka.kernels import jit
from rekka.kernels.cache_files import CheckedFiles
from tests.helpers import run_python

INNER = "from rekka.kernels.jit import inner\n\n@inner\ndef scaled(x):\n    return {} * x\n"
OUTER = """
from rekka.kernels.jit import linked
from .{} import scaled

@linked("f0")
def outer(x):
    return scaled(x)
"""


def test_a_change_in_a_callee_clears_the_disk_cache(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)  # So that the cache lies beside the source.
    (package := tmp_path / "mine").mkdir()
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(OUTER.format("middle"))
    (package / "middle.py").write_text("from mine.inner import scaled\n")
    code = "import sys; sys.dont_write_bytecode = True; sys.path.append(sys.argv[1])\n"
    code += "from mine.outer import outer; print(outer(1))"
    for factor in (2, 3):
        (package / "inner.py").write_text(INNER.format(factor))
        assert run_python(code, tmp_path) == f"{factor}.0\n"
    assert list(package.rglob("*.nbi")), "Numba's cache of functions has changed: see _Cache in rekka/kernels/jit.py"


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda x: b"", lambda x: x[: len(x) // 2], lambda x: x[:-600] + b"\xff" * 300 + x[-300:]],
    ids=["emptied", "cut", "overwritten"],
)
def test_a_damaged_cache_mends_itself(tmp_path, suffix, damage):
    (source := tmp_path / "lone.py").write_text("def doubled(x):\n    return 2 * x\n")
    function = runpy.run_path(str(source))["doubled"]

    def is_cached():
        kernel = jit.inner(function)
        assert kernel(4.0) == 8
        return bool(kernel.stats.cache_hits)

    with mock.patch.object(jit, "source_version", lambda function: "1"):
        assert not is_cached() and is_cached()
        (file,) = Path(jit.inner(function).stats.cache_path).glob(f"lone*{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert not is_cached() and is_cached()


def test_a_file_left_by_another_kernel_is_not_taken_after_a_failed_write(tmp_path):
    files = CheckedFiles(str(tmp_path), "kernel", 0)
    files.save("earlier", "its code")
    (tmp_path / "kernel.nbi").write_bytes(b"")
    with mock.patch.object(files, "_save_data", side_effect=OSError("No space left on device")):
        files.save("later", "other code")
    assert files.load("later") is None


def test_the_version_of_one_of_rekkas_kernels_covers_its_callees(monkeypatch):
    function = importlib.import_module("rekka.kernels.ratings.mixed").split_rows.py_func
    read = jit._source_and_imports
    version = jit.source_version.__wrapped__(function)
    for module, matters in {"rekka.kernels.ratings.forward": True, "rekka.messages.errors": False}.items():
        monkeypatch.setattr(
            jit, "_source_and_imports", lambda name, m=module: (read(name)[0] + "#" * (name == m), read(name)[1])
        )
        assert (jit.source_version.__wrapped__(function) != version) == matters


def test_a_kernel_without_a_file_runs_and_can_be_defined_again():
    for factor in (2, 3):
        names = {"jit": jit, "__name__": "__main__"}
        exec(
            f"@jit.linked('f0')\ndef callee(x): return {factor} * x\n@jit.kernel\ndef caller(x): return callee(x)",
            names,
        )
        assert names["caller"](1.0) == factor, "Numba's linking has changed: see `linked` in rekka/kernels/jit.py"


def test_a_kernel_runs_where_no_folder_can_hold_its_cache(tmp_path):
    (tmp_path / "lone.py").write_text(INNER.format(2))
    (tmp_path / "__pycache__").touch()  # No folder can be made in place of a file, even by an administrator.
    code = "import os, sys; blocked = os.path.join(sys.argv[1], '__pycache__')\n"
    code += "os.environ.update(NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked, HOME=blocked)\n"
    code += "sys.path.append(sys.argv[1]); from lone import scaled; print(scaled(4))"
    assert run_python(code, tmp_path) == "8\n"
    assert not list(tmp_path.rglob("*.nbi"))


def test_pytensor_still_hands_over_its_bare_numba_function():
    x = pt.dscalar()
    machine = pytensor.function([x], [2 * x], mode="NUMBA").vm
    assert hasattr(machine, "jit_fn"), "PyTensor's linker has changed: see _compile in rekka/inference/graphs.py"
    assert isinstance(machine.jit_fn.targetoptions, dict)
    assert machine.jit_fn(np.array(2.0))[0] == 4


def test_a_thread_can_still_keep_its_interpreter_state():
    assert hasattr(ctypes.pythonapi, "PyGILState_Ensure"), "See _keep_thread_state in rekka/inference/nuts.py"


AHEAD = """
import sys, threading
sys.path.append(sys.argv[1])
from mine.outer import outer
from rekka.kernels import ahead
ahead.cores = lambda: 2
print(outer.stamp.is_lacking())
ahead.compile_ahead(outer)
for thread in set(threading.enumerate()) - {threading.main_thread()}:
    thread.join()
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    print(outer.stamp.is_lacking(), outer(1), len(compiled.buffer))
"""


def test_a_second_process_compiles_a_kernel_for_the_first(tmp_path):
    (package := tmp_path / "mine").mkdir()
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(OUTER.format("inner"))
    (package / "inner.py").write_text(INNER.format(2))
    assert run_python(AHEAD, tmp_path) == "True\nFalse 2.0 0\n"
