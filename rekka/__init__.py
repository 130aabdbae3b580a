"""Deterioration forecasts and maintenance decisions from infrastructure inspection records."""

import sys

import lazy_loader

from rekka._version import __version__  # noqa: F401
from rekka.messages import errors

sys.modules["rekka.errors"] = errors  # Tracebacks of 0.1.0 gave this path, so programs may import it.

# The public names are listed in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
