"""What each figure can be drawn of."""

import functools
import inspect
import types
from collections.abc import Callable
from typing import ParamSpec, get_args, get_origin

from matplotlib.axes import Axes

from rekka.messages.errors import DataError
from rekka.messages.language import takes_language
from rekka.models.base.fit import Fit

P = ParamSpec("P")


def _is_outside_fit(subject: object) -> bool:
    """A user's own class of fit may have the methods that a figure calls, whatever its bases."""
    return isinstance(subject, Fit) and not type(subject).__module__.startswith("rekka.")


def figure(draw: Callable[P, Axes]) -> Callable[P, Axes]:
    """Draw in the ``language`` asked for, and refuse a first argument that is not of the annotated type."""
    first = next(iter(inspect.signature(draw).parameters.values()))
    annotations = get_args(first.annotation) if isinstance(first.annotation, types.UnionType) else [first.annotation]
    kinds = tuple(get_origin(annotation) or annotation for annotation in annotations)

    @functools.wraps(draw)
    def checked(*args: P.args, **kwargs: P.kwargs) -> Axes:
        subject = args[0] if args else kwargs.get(first.name)
        if not (isinstance(subject, kinds) or _is_outside_fit(subject)):
            raise DataError(
                f"The figure {draw.__name__} needs a {' or '.join(kind.__name__ for kind in kinds)}, "
                f"and was given the type {type(subject).__name__}. See help(rekka.plots.{draw.__name__})."
            )
        return draw(*args, **kwargs)

    return takes_language(checked)
