"""Old spellings of arguments and hooks. Released programs use them, so they keep working, without a warning."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from rekka.support.checks import require_choice

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, repr=False)
class OldSpelling:
    """Stands in a signature as the default of an old argument. ``values`` translates a choice among words."""

    new: str
    values: Mapping[str, object] | None = None

    def __repr__(self) -> str:
        return f"<old spelling of {self.new}>"


def respelt(function: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments of a function or a class, with any old spellings replaced by the new."""
    parameters = inspect.signature(function).parameters
    return _translated({name: each.default for name, each in parameters.items()}, arguments)


def _translated(spellings: Mapping[str, object], arguments: Mapping[str, Any]) -> dict[str, Any]:
    translated = {}
    for name, value in arguments.items():
        spelling = spellings.get(name)
        if not isinstance(spelling, OldSpelling):
            translated[name] = value
        elif spelling.new in arguments:
            raise TypeError(f"{name}= is the old spelling of {spelling.new}=. Give only one.")
        elif spelling.values is None:
            translated[spelling.new] = value
        else:
            require_choice(value, name, spelling.values)
            translated[spelling.new] = spelling.values[value]
    return translated


def old_spelling(old: str, new: str, values: Mapping[str, object] | None = None) -> Callable[[Function], Function]:
    """Let a function take the keyword ``old`` for its argument ``new``."""
    spelling = OldSpelling(new, values)

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def call(*positional: Any, **keywords: Any) -> Any:
            return function(*positional, **_translated({old: spelling}, keywords))

        signature = inspect.signature(function)
        added = inspect.Parameter(old, inspect.Parameter.KEYWORD_ONLY, default=spelling)
        parameters = sorted([*signature.parameters.values(), added], key=lambda each: each.kind)
        vars(call)["__signature__"] = signature.replace(parameters=parameters)
        return cast(Function, call)

    return decorate


def join_spellings(subclass: type, **new_by_old: str) -> None:
    """Give a subclass both names of each attribute that it defines under one, so that either overrides the other."""
    defined = dict(vars(subclass))
    for old, new in new_by_old.items():
        if new in defined:
            setattr(subclass, old, defined[new])
        elif old in defined:
            setattr(subclass, new, defined[old])
