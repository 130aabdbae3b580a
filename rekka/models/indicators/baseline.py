"""Baseline curves: the four of the thesis's Table 3.3, and a user's own. All are text, parsed and never run."""

import ast
import operator
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rekka.kernels.indicators.curve import ADD, CONSTANT, DIVIDE, EXP, LOG, MULTIPLY, PARAMETER, SUBTRACT, TIME
from rekka.messages.errors import DataError
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing, suggestion
from rekka.models.base.priors import log_normal, normal_vector
from rekka.support.hints import Array, Range, Tensor

Program = list[tuple[int, Any]]  # Postfix steps, each with a constant's value or a parameter's name.


class _Form(NamedTuple):
    text: str  # The curve as the thesis prints it.
    from_sampled: dict[str, str]  # Its parameters, from sampled ones that have no units. T is a typical age.
    ranges: Mapping[str, Range]  # Of the sampled ones.


# beta3 is held at 1, since theta's intercept already sets the curve's scale.
_BUILT_IN = {
    "polynomial": _Form(
        "beta1 * t**2 + beta2 * t + beta3",
        {"beta1": "bend / T**2", "beta2": "slope / T", "beta3": "1"},
        {"bend": (0.01, 30), "slope": (0.01, 30)},
    ),
    "power": _Form(
        "beta1 * t**beta2 + beta3",
        {"beta1": "rise / T**power", "beta2": "power", "beta3": "1"},
        {"rise": (0.03, 30), "power": (0.5, 5)},
    ),
    "power_from_zero": _Form(  # The limit of "power" as its rise grows. Here beta1 is the one held at 1.
        "beta1 * t**beta2 + beta3", {"beta1": "1", "beta2": "power", "beta3": "0"}, {"power": (0.3, 5)}
    ),
    "exponential": _Form(
        "beta1 * beta2**t + beta3",
        {"beta1": "rise / exp(growth)", "beta2": "exp(growth / T)", "beta3": "1"},
        {"rise": (0.1, 30), "growth": (0.3, 6)},
    ),
    "weibull": _Form(
        "C * (1 - exp(-(t / beta1)**beta2)) + beta3",
        {"beta1": "turn * T", "beta2": "power", "beta3": "1", "C": "rise"},
        {"rise": (0.3, 300), "turn": (0.4, 6), "power": (0.7, 5)},
    ),
}
_OPERATORS = {ast.Add: ADD, ast.Sub: SUBTRACT, ast.Mult: MULTIPLY, ast.Div: DIVIDE}
_ARITHMETIC = {ADD: operator.add, SUBTRACT: operator.sub, MULTIPLY: operator.mul, DIVIDE: operator.truediv}
_FUNCTIONS: dict[str, Program] = {
    "exp": [(EXP, 0)],
    "log": [(LOG, 0)],
    "sqrt": [(LOG, 0), (CONSTANT, 0.5), (MULTIPLY, 0), (EXP, 0)],
}
_MOST_CHARACTERS = 300
_MOST_STEPS = 1000


def _steps(node: ast.expr) -> Program:
    """An expression as postfix steps."""
    match node:
        case ast.Constant(value=int() | float() as value):
            steps: Program = [(CONSTANT, float(value))]
        case ast.Name(id=name):
            steps = [(TIME, 0) if name == "t" else (PARAMETER, name)]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            steps = [(CONSTANT, 0.0), *_steps(operand), (SUBTRACT, 0)]
        case ast.BinOp(left=base, op=ast.Pow(), right=ast.Constant(value=2 | 3 as power)):  # The base may be negative.
            steps = _steps(base) + [*_steps(base), (MULTIPLY, 0)] * (1 if power == 2 else 2)
        case ast.BinOp(left=base, op=ast.Pow(), right=exponent):
            steps = [*_steps(base), (LOG, 0), *_steps(exponent), (MULTIPLY, 0), (EXP, 0)]
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            steps = [*_steps(left), *_steps(right), (_OPERATORS[type(op)], 0)]
        case ast.Call(func=function, args=[argument], keywords=[]) if (
            ast.unparse(function).removeprefix("np.") in _FUNCTIONS
        ):
            steps = _steps(argument) + _FUNCTIONS[ast.unparse(function).removeprefix("np.")]
        case _:
            raise SyntaxError
    if len(steps) > _MOST_STEPS:
        raise SyntaxError
    return steps


def _program(text: object) -> Program:
    try:
        if not isinstance(text, str) or len(text) > _MOST_CHARACTERS:
            raise SyntaxError
        return _steps(ast.parse(text.strip().replace("^", "**"), mode="eval").body)
    except (SyntaxError, ValueError, OverflowError):
        raise DataError(
            f"A baseline is one of {listing(_BUILT_IN, quote=True)}, or short text such as '1 + a * sqrt(t)' that "
            f"uses t, numbers, parameters, + - * / **, exp, log and sqrt; not {text!r}."
        ) from None


def _replaced(program: Program, parts: Mapping[str, Program]) -> Program:
    """The program with these parts in place of the parameters, or the ``t``, that they are named for."""
    result: Program = []
    for op, value in program:
        name = "t" if op == TIME else value
        result += parts[name] if op in (TIME, PARAMETER) and name in parts else [(op, value)]
    return result


def evaluate(program: Program, t: Array, values: Mapping[str, Array], xp: ModuleType = np) -> Array:
    """The program's result, in NumPy or in PyTensor."""
    stack: list[Array] = []
    with np.errstate(all="ignore"):
        for op, value in program:
            if op <= TIME:
                stack.append(np.float64(value) if op == CONSTANT else t if op == TIME else values[value])
            elif op < EXP:
                stack[-2:] = [_ARITHMETIC[op](*stack[-2:])]
            else:
                stack[-1] = (xp.exp if op == EXP else xp.log)(stack[-1])
    return stack[0]


def encoded(program: Program, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The program as the kernels take it: its operations, and their constants or the positions of their parameters."""
    operations = np.array([op for op, _ in program])
    arguments = np.array([names.index(value) if op == PARAMETER else value for op, value in program], float)
    return operations, arguments


def parameter_label(name: str) -> Phrase:
    """What messages call a sampled parameter."""
    return Phrase("the baseline's {name}", name=name)


class SampledCurve(NamedTuple):
    """A baseline f within a PyMC model, as a program for ``f(t) / f(typical age)``."""

    operations: np.ndarray
    arguments: np.ndarray
    values: Tensor  # Of its parameters.
    log_scale: Tensor  # ``log f(typical age)``


class Baseline:
    """``program`` is the curve in its printed parameters, ``names``. Those that are sampled have ``ranges``."""

    def __init__(self, text: str, ranges: Mapping[str, Range]) -> None:
        built_in = isinstance(text, str) and text in _BUILT_IN
        self.text, self._from_sampled, self.ranges = _BUILT_IN[text] if built_in else _Form(text, {}, dict(ranges))
        self.program = _program(self.text)
        self.names = list(self._from_sampled or dict.fromkeys(value for op, value in self.program if op == PARAMETER))
        if (TIME, 0) not in self.program:
            raise DataError(f"A baseline must increase with t, and {text!r} has no t. {suggestion(text, _BUILT_IN)}")
        if built_in and ranges:
            raise DataError("ranges= is for the parameters of your own baseline.")

    def sampled(self, typical_age: float) -> tuple[dict[str, Program], Program]:
        """Programs in terms of the sampled parameters: one for each printed parameter, and one for the curve."""
        if lacking := [name for name in self.names if not self._from_sampled and name not in self.ranges]:
            raise DataError(
                f"To fit this baseline, give the range of each parameter, as in ranges={{{lacking[0]!r}: (0.1, 10)}}."
            )
        age: dict[str, Program] = {"T": [(CONSTANT, typical_age)]}
        parts = {name: _replaced(_program(text), age) for name, text in self._from_sampled.items()}
        parts = parts or {name: [(PARAMETER, name)] for name in self.names}
        return parts, _replaced(self.program, parts)

    def prior_centre(self) -> dict[str, float]:
        """The median of each sampled parameter."""
        return {name: np.exp(log_normal(bounds).mean) for name, bounds in self.ranges.items()}

    def add_to_model(self, typical_age: float) -> SampledCurve:
        """Add the printed parameters to the current PyMC model, with log-normal priors on the sampled ones."""
        import pymc as pm
        import pytensor.tensor as pt

        printed, curve = self.sampled(typical_age)
        if self.ranges:
            labels = [parameter_label(name) for name in self.ranges]
            values = pt.exp(normal_vector("curve", "curve", labels, [log_normal(x) for x in self.ranges.values()]))
        else:
            values = pm.Data("no_parameters", np.empty(0))
        by_name = {name: values[k] for k, name in enumerate(self.ranges)}
        for name, program in printed.items():
            pm.Deterministic(name, pt.as_tensor_variable(evaluate(program, None, by_name, pt)))
        log_scale = pt.log(evaluate(curve, np.float64(typical_age), by_name, pt))
        return SampledCurve(*encoded(normalised(curve, typical_age), list(self.ranges)), values, log_scale)

    def require_increasing(self, program: Program, values: Mapping[str, ArrayLike], ages: np.ndarray) -> None:
        """``values`` may be arrays of draws."""
        curve = evaluate(program, ages, {name: np.reshape(value, (-1, 1)) for name, value in values.items()}).reshape(
            -1, len(ages)
        )
        wrong = ~(curve > 0)
        wrong[:, 1:] |= curve[:, 1:] < curve[:, :-1] * (1 - 1e-12)
        wrong[:, -1] |= curve[:, -1] == curve[:, 0]
        if wrong.any():
            raise DataError(
                f"A baseline must be positive and increase with age, but {self.text!r} does not at t = "
                f"{ages[wrong.any(axis=0)][0]:.3g}. For an indicator that falls, pass direction='falls'."
            )


def normalised(program: Program, age: float) -> Program:
    """The curve divided by its value at ``age``."""
    return [*program, *_replaced(program, {"t": [(CONSTANT, age)]}), (DIVIDE, 0)]
