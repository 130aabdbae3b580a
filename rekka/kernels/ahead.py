"""Compiling kernels on another core, before they are called.

Numba compiles one function at a time in a process. So this module is run as a second process, which leaves its work in
the disk cache while the first imports PyMC and compiles its graph. If it fails, the first compiles what it needs.
"""

import contextlib
import functools
import importlib
import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from rekka.support.parallel import cores


def _run(names: list[str]) -> None:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    silence = subprocess.DEVNULL
    with contextlib.suppress(OSError):
        command = [sys.executable, "-P", "-m", __name__, *names]
        subprocess.run(command, env=environment, stdin=silence, stdout=silence, stderr=silence)


@functools.cache
def compile_ahead(*kernels: Any) -> None:
    """Start on those of these `linked` kernels that the disk cache lacks, in order, and return at once."""
    names = [f"{kernel.__module__}:{kernel.__name__}" for kernel in kernels if kernel.stamp.is_lacking()]
    can_start_python = Path(sys.executable or "").name.startswith("python")  # It is not, within another application.
    if names and can_start_python and cores() > 1:
        threading.Thread(target=_run, args=(names,), daemon=True).start()


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        module, _, name = argument.partition(":")
        getattr(importlib.import_module(module), name).link()
