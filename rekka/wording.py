"""Amounts in words, for sentences."""

import math

from rekka.language.current import in_large_units


def amount(value: float) -> str:
    """About three significant digits, without an exponent unless it is extreme."""
    if value == math.inf:
        return "no end"
    if value and not 1e-4 <= abs(value) < 1e15:
        return f"{value:.3g}"
    return f"{value:,.{max(2 - math.floor(math.log10(abs(value))), 0) if value else 0}f}"


def money(value: float) -> str:
    """Three significant digits: 4.52 billion and 300,000; or in a Japanese report, 45.2億 and 30万."""
    return in_large_units(float(f"{value:.3g}"))
