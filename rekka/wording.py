"""Amounts in words, for sentences."""

import math


def amount(value: float) -> str:
    """About three significant digits, without an exponent unless it is extreme."""
    if value == math.inf:
        return "no end"
    if value and not 1e-4 <= abs(value) < 1e15:
        return f"{value:.3g}"
    return f"{value:,.{max(2 - math.floor(math.log10(abs(value))), 0) if value else 0}f}"


def money(value: float) -> str:
    """Three significant digits: 4.52 billion, 300,000."""
    value = float(f"{value:.3g}")
    for size, name in ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"), (0, "")):
        if abs(value) >= size:
            return f"{value / (size or 1):,g}{name}"
    return str(value)
