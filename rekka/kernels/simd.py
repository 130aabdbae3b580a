"""An exponential and a logarithm without calls or branches, which the compiler can vectorise."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from rekka.kernels.jit import inlined

_LN2_HIGH = float.fromhex("0x1.62e42ffp-1")  # Short enough that its product with an exponent is exact.
_LN2_LOW = -4.2009150726810846e-11
_ROUNDER = 1.5 * 2.0**52  # Adding this leaves the nearest integer in the low bits.
_EXP_TERMS = tuple(1 / math.factorial(k) for k in range(1, 13))
_LOG_TERMS = tuple(2 / (2 * k + 1) for k in range(12))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _bitcast(source: Any, target: Any) -> Any:
    def typer(typing: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), build

    return intrinsic(typer)


_bits = _bitcast(types.float64, types.int64)
_from_bits = _bitcast(types.int64, types.float64)


@inlined
def polynomial(x: float, c: Any) -> float:
    """Twelve terms by Estrin's scheme, whose chain of dependent steps is a third as long as Horner's."""
    x2 = x * x
    x4 = x2 * x2
    low = c[0] + c[1] * x + (c[2] + c[3] * x) * x2
    middle = c[4] + c[5] * x + (c[6] + c[7] * x) * x2
    high = c[8] + c[9] * x + (c[10] + c[11] * x) * x2
    return low + (middle + high * x4) * x4


@inlined
def exp(x: float) -> float:
    """``exp(x)`` for x up to 709, within two units of the last place. It is 0 below -708."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    power = rounded - _ROUNDER
    rest = x - power * _LN2_HIGH - power * _LN2_LOW
    value = 1.0 + rest * polynomial(rest, _EXP_TERMS)
    return 0.0 if x < -708.0 else value * _from_bits((_bits(rounded) + 1023) << 52)


@inlined
def log(x: float) -> float:
    """``log(x)`` for a positive, finite, normal x."""
    power = (_bits(x) - _ROOT_HALF_BITS) >> 52
    rest = _from_bits(_bits(x) - (power << 52))
    ratio = (rest - 1.0) / (rest + 1.0)
    whole = _from_bits(_bits(_ROUNDER) + power) - _ROUNDER
    return ratio * polynomial(ratio * ratio, _LOG_TERMS) + whole * math.log(2)


@inlined
def log1p(x: float) -> float:
    """``log(1 + x)`` for a finite x above -1."""
    whole = 1 + x
    return log(whole) + (x - (whole - 1)) / whole
