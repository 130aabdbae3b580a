"""Which sections a report has, by the type of its subject. A new kind of fit or of plan registers its own."""

import functools
import inspect
from collections.abc import Iterable
from typing import Any

from rekka.messages.errors import DataError
from rekka.models.base.fit import Fit
from rekka.report.blocks import Section
from rekka.support.registry import import_all


@functools.singledispatch
def report_sections(subject: object) -> list[Section]:
    """The findings of a report on a fit or on a decision. A fit that registers none gets only the common sections.

    Register a function for your own class with ``@report_sections.register``. Its keyword arguments become options of
    `rekka.write_report`. `inherited_sections` gives those that the class would have had.
    """
    raise DataError(f"A report cannot describe a {type(subject).__name__}.")


@functools.singledispatch
def report_headline(fit: Fit[Any]) -> str:
    """The main result of a fit in a line, which ``rekka fit`` prints. It is registered like `report_sections`."""
    return fit.describe()


@report_sections.register(Fit)
def _no_findings(fit: Fit[Any]) -> list[Section]:
    return []


def _load() -> None:
    import_all("rekka.report.findings")


def sections_of(subject: object, **options: Any) -> list[Section]:
    _load()
    return report_sections(subject, **options)


def headline_of(fit: Fit[Any]) -> str:
    _load()
    return report_headline(fit)


def inherited_sections(kind: type, subject: object, **options: Any) -> list[Section]:
    """The sections that ``subject`` gets from the base of its class ``kind``, for a function that adds to them."""
    _load()
    return report_sections.dispatch(kind.__mro__[1])(subject, **options)


def foreign_options(kind: type, options: Iterable[str]) -> list[str]:
    """Those of ``options`` that the report on this kind of fit does not take."""
    _load()
    parameters = inspect.signature(report_sections.dispatch(kind)).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return foreign_options(kind.__mro__[1], [name for name in options if name not in parameters])
    return [name for name in options if name not in parameters]
