"""Commands made from frozen dataclasses of options. A field is its flag, so the two cannot drift apart."""

import dataclasses
import enum
import glob
import inspect
import os
from collections.abc import Callable
from typing import Any, get_args, get_origin

import click

from rekka.messages.phrases import flag_of

FILE = click.Path(dir_okay=True, readable=False)  # Only so that a shell completes it. The readers check it.
_LONGEST_LIST = 20  # With more flags than this, --help puts them under headings.


class Group(enum.StrEnum):
    """The headings of ``--help``, in order."""

    MAIN = "Most used"
    PLAN = "The plan"
    LIMITS = "Its aim and limits"
    INSPECTIONS = "Routine and closer inspections"
    PROGRAMME = "The programme"
    PROJECTS = "Projects of neighbouring segments"
    MAP = "The map"
    NEXT_YEAR = "Next year"
    OUTPUT = "Output"
    ADVICE = "When to inspect"
    MODEL = "The model"
    FITTING = "Fitting"
    FILES = "Reading the files"
    RECORDS = "Several kinds of record"
    RATINGS = "Ratings"
    ELEMENTS = "Elements"
    LIFETIMES = "Lifetimes"
    COUNTS = "Counts"
    MEASUREMENTS = "Measurements"
    PAVEMENTS = "US federal classes of pavement"
    TUNNELS = "Tunnel surveys"


def flag(text: str, group: Group = Group.MAIN, metavar: str | None = None, **settings: Any) -> Any:
    """A field that is the flag of its name. ``settings`` are click's; ``negatable=True`` adds ``--no-name``.

    The field's type gives the flag's. A tuple may be repeated, and a bool is a switch. Any other flag is required,
    unless it has a ``default`` or may be None.
    """
    return dataclasses.field(metadata={"help": text, "group": group, "metavar": metavar, **settings})


def file_argument(**settings: Any) -> Any:
    """A field that is a positional path; or several, if it is a tuple."""
    return dataclasses.field(metadata={"type": FILE, "required": True, **settings})


def given(**arguments: object) -> dict[str, Any]:
    """Without those that are None, so that the library's own defaults hold."""
    return {name: value for name, value in arguments.items() if value is not None}


def first_given(**values: object) -> str | None:
    """The flag of the first of these that has a value."""
    return next((flag_of(name) for name, value in values.items() if value), None)


class _Option(click.Option):
    def __init__(self, name: str, group: Group, negatable: bool = False, **settings: Any) -> None:
        super().__init__([f"{flag_of(name)}/{flag_of('no_' + name)}" if negatable else flag_of(name)], **settings)
        self.group = group


class _Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if len(self.params) <= _LONGEST_LIST:
            return super().format_options(ctx, formatter)
        rows: dict[Group, list[tuple[str, str]]] = {group: [] for group in Group}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                rows[parameter.group if isinstance(parameter, _Option) else Group.MAIN].append(row)
        for group in filter(rows.get, Group):
            with formatter.section(group):
                formatter.write_dl(rows[group])


def _matching_files(pattern: str) -> list[str]:
    """Windows' shells leave ``*.csv`` to the program."""
    path = os.path.expanduser(pattern)  # noqa: PTH111
    return [pattern] if os.path.lexists(path) else sorted(glob.glob(path)) or [pattern]  # noqa: PTH207


def _expanded(context: click.Context, parameter: click.Parameter, patterns: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(file for pattern in patterns for file in _matching_files(pattern))


def _parameter(field: dataclasses.Field[Any]) -> click.Parameter:
    is_many = get_origin(field.type) is tuple
    if "group" not in field.metadata:
        many: dict[str, Any] = {"nargs": -1, "callback": _expanded} if is_many else {}
        return click.Argument([field.name], **many, **field.metadata)
    kind, *others = get_args(field.type) or [field.type]
    implied: dict[str, Any] = {"is_flag": True} if kind is bool else {"type": kind, "multiple": is_many}
    implied["required"] = not (kind is bool or others or "default" in field.metadata)
    return _Option(field.name, **{**implied, **field.metadata})


def _flags(options: Any) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(options) if field.metadata]


def command(function: Callable[..., None], **more: type) -> click.Command:
    """The command that calls ``function`` with an instance of each dataclass in its signature, and of any ``more``."""
    hints = {name: each.annotation for name, each in inspect.signature(function).parameters.items()}
    kinds = {name: kind for name, kind in hints.items() if dataclasses.is_dataclass(kind)} | more

    def run(**parsed: object) -> None:
        def instance(kind: Any) -> object:
            return kind(**{field.name: parsed[field.name] for field in _flags(kind)})

        function(**{name: instance(kind) for name, kind in kinds.items()})

    parameters = [_parameter(field) for kind in kinds.values() for field in _flags(kind)]
    return _Command(function.__name__.replace("_", "-"), callback=run, params=parameters, help=function.__doc__)
