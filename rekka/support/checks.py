"""Checks on the single values that users pass."""

import math
import numbers
from collections.abc import Collection

from rekka.messages.errors import DataError, warn
from rekka.messages.wording import suggestion

_HIGHEST_USUAL_DISCOUNT = 0.3


def number(value: object, name: str, *, positive: bool = False, most: float = math.inf) -> float:
    """One finite number, 0 or more."""
    checked = float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(checked) and (checked > 0 if positive else checked >= 0) and checked <= most):
        bounds = ("above 0" if positive else "0 or more") + (f" and at most {most:g}" if most < math.inf else "")
        raise DataError(f"{name} must be a number, {bounds}, not {value!r}.")
    return checked


def require_count(value: object, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def require_choice(value: object, name: str, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"There is no {name} {value!r}. {suggestion(value, choices)}")


def discount_rate(value: object) -> float:
    """A rate such as 0.04. One so high that it may be a discount factor, such as 0.95, brings a warning."""
    rate = number(value, "discount (0.04 is 4%)", most=0.999)
    if rate > _HIGHEST_USUAL_DISCOUNT:
        warn(
            "high-discount",
            "The discount is a rate, so {rate:g} means {percent:g}%, and later costs count for little. If it is a "
            "discount factor, pass {discount=:.3g}.",
            rate=rate,
            percent=100 * rate,
            discount=1 / rate - 1,
        )
    return rate
