"""Classes by name. Saved fits and the command line find models and records this way, rekka's own or anyone's."""

import functools
import importlib
import importlib.metadata
import pkgutil
from typing import TypeVar

T = TypeVar("T")
ENTRY_POINTS = "rekka.extensions"


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("rekka.")


def public_name(kind: type) -> str:
    return f"rekka.{kind.__name__}" if is_built_in(kind) else kind.__name__


def register(kinds: dict[str, type[T]], kind: type[T]) -> None:
    """List a class under its name. Defining it again, as in a notebook, replaces it; rekka's own keep their names."""
    earlier = kinds.get(kind.__name__)
    if earlier is None or is_built_in(kind) or not is_built_in(earlier):
        kinds[kind.__name__] = kind


@functools.cache
def import_all(package: str, named: str = "") -> None:
    """Import every module under a package, or those so ``named``, so that what they define registers itself."""
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        if not named or module.name.endswith(f".{named}"):
            importlib.import_module(module.name)


def import_extensions() -> None:
    """Import the modules that installed packages list under the entry points ``rekka.extensions``."""
    for extension in importlib.metadata.entry_points(group=ENTRY_POINTS):
        extension.load()
