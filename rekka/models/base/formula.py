"""Formulas, checked before they run.

To formulaic a formula is Python code, and a saved fit holds formulas. So a formula may use only columns,
arithmetic, comparisons and the functions listed here.
"""

import ast
import functools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS, stateful_transform

from rekka import limits
from rekka.messages.errors import DataError, warn
from rekka.models.base.aliases import aliased, column_of, readable, stand_ins

_NUMPY = [
    "log",
    "log1p",
    "log2",
    "log10",
    "exp",
    "expm1",
    "sqrt",
    "abs",
    "square",
    "minimum",
    "maximum",
    "clip",
    "where",
]
_PLAIN = ["log", "log2", "log10", "exp", "I", "C", "center", "scale", "poly", "bs", "cr", "cc"]
_CONTRASTS = ["Treatment", "Sum", "contr.treatment", "contr.sum"]
FUNCTIONS = frozenset([*(f"np.{name}" for name in _NUMPY), *_PLAIN, *_CONTRASTS])
_RESERVED = frozenset([*FUNCTIONS, *TRANSFORMS, "np", "contr"])
_SIZED = ("poly", "bs", "cr", "cc")
_OPERATORS = (ast.BinOp, ast.UnaryOp, ast.Compare)


@stateful_transform
def _spline(x: pd.Series, *args: Any, _state: Any = None, **kwargs: Any) -> object:
    """formulaic's ``bs``, but warning and not failing beyond the fitted range."""
    if "lower_bound" in _state and (np.min(x) < _state["lower_bound"] or np.max(x) > _state["upper_bound"]):
        warn(
            "extended-spline",
            "A spline was fitted from {lower:g} to {upper:g}, and is extended past that.",
            lower=_state["lower_bound"],
            upper=_state["upper_bound"],
        )
    return TRANSFORMS["bs"](x, *args, _state=_state, **({"extrapolation": "extend"} | kwargs))


CONTEXT = {"bs": _spline}


class GroupsInFormulaError(DataError):
    """A formula has groups, and its model takes none there."""


@dataclass
class Parsed:
    formula: SimpleFormula
    columns: list[str]
    categorical: list[str]  # Columns given straight to C().
    numeric: list[str]  # Columns that arithmetic is done on.
    aliases: dict[str, str]  # The column that each stand-in in ``formula`` is for.


class _Checker:
    def __init__(self, text: str) -> None:
        self.text = text
        self.quoted: dict[str, str] = {}
        self.uses: list[tuple[str, str]] = []

    def refuse(self, node: ast.AST) -> DataError:
        return DataError(
            f"A formula may use columns, arithmetic, comparisons and {', '.join(sorted(FUNCTIONS))}. "
            f"{self.text!r} has {readable(ast.unparse(node))!r}. Compute that as a column of the table."
        )

    def alias(self, quoted: re.Match[str]) -> str:
        self.quoted[f"_quoted_{len(self.quoted)}"] = quoted[1]
        return f"_quoted_{len(self.quoted) - 1}"

    def expression(self, code: str) -> None:
        if (
            "`" in code
            and re.search(r"[\"'\\#]", code)
            and not re.fullmatch(r"(?:`[^`\"'\\#]*`|'[^`\"'\\]*'|[^`\"'\\#])*", code)
        ):
            raise DataError(f"Formula {self.text!r} mixes backticks and quotation marks. Rename the column.")
        tree = ast.parse(re.sub("`([^`]*)`", self.alias, code).strip(), mode="eval").body
        if not self.visit(tree, "any"):
            raise self.refuse(tree)

    def literal(self, node: ast.AST) -> object:
        try:
            return ast.literal_eval(node)
        except (ValueError, TypeError):
            raise self.refuse(node) from None

    def visit(self, node: ast.AST, use: str) -> bool:
        """Check a node, and say whether it involves a column."""
        if isinstance(node, ast.Name) and node.id not in ("np", "contr"):
            self.uses.append((self.quoted.get(node.id, column_of(node.id)), use))
            return True
        if isinstance(node, ast.Constant) and (use == "any" or isinstance(node.value, int | float)):
            return False
        if isinstance(node, _OPERATORS):
            equality = isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq)
            parts = [
                self.visit(x, "any" if equality else "numeric")
                for x in ast.iter_child_nodes(node)
                if isinstance(x, ast.expr)
            ]
            if any(parts) or not isinstance(getattr(node, "op", None), ast.Pow | ast.LShift):  # 9**9**9 never ends.
                return any(parts)
        if isinstance(node, ast.Call) and (name := ast.unparse(node.func)) in FUNCTIONS:
            return self.call(node, name)
        raise self.refuse(node)

    def call(self, node: ast.Call, name: str) -> bool:
        if any(keyword.arg is None or keyword.arg.startswith("_") for keyword in node.keywords):
            raise self.refuse(node)
        arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
        if name.startswith("np.") or name == "I":
            return any([self.visit(x, "any" if name == "I" else "numeric") for x in arguments])  # noqa: C419
        data = [] if name in _CONTRASTS else node.args[:1]
        sizes = [*node.args[1:], *(k.value for k in node.keywords if k.arg in ("df", "degree"))]
        for option in arguments[len(data) :]:
            if name == "C" and isinstance(option, ast.Call) and ast.unparse(option.func) in _CONTRASTS:
                self.call(option, ast.unparse(option.func))
            elif not (name == "C" and ast.unparse(option) in _CONTRASTS):
                value = self.literal(option)
                if name in _SIZED and option in sizes and isinstance(value, int | float):
                    limits.check(value, limits.TERMS, "terms in a formula")
        return any(self.visit(x, "categorical" if name == "C" else "numeric") for x in data)


@functools.lru_cache(256)
def parse(text: str) -> Parsed:
    """Check a one-sided formula such as ``"~ np.log1p(traffic) + material"``, without running it."""
    limits.check(len(text), 20 * limits.TERMS, "characters in a formula")
    bare = re.sub(r"`[^`]*`|(?<=\w)\([^()]*\)", "", text)
    limits.check(bare.count("*") - 2 * bare.count("**"), 12, "uses of * in a formula")
    for power in re.findall(r"\)\s*(?:\*\*|\^)\s*(\d+)", bare):
        limits.check(int(power), 4, "as the power of a sum in a formula")
    if re.search(r"(?:^|[~+*:])\s*\([^()]*\|", re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", "", text)):
        raise GroupsInFormulaError(
            f"Only MultiStateHazard takes groups in a formula, as in {text!r}, and each must be added on with '+'. "
            "Other models with groups take group=."
        )
    checker = _Checker(text)
    try:
        code = aliased(text, _RESERVED)
        formula = Formula(code)
        if not isinstance(formula, SimpleFormula):
            raise DataError(f"A formula has a right side only, as in '~ traffic', and no '|'. This is {text!r}.")
        limits.check(len(formula), limits.TERMS, "terms in a formula")
        for factor in (factor for term in formula for factor in term.factors):
            if factor.eval_method.value == "lookup":
                checker.uses.append((column_of(factor.expr), "any"))
            elif factor.eval_method.value == "python":
                checker.expression(factor.expr)
    except (FormulaicError, SyntaxError, RecursionError) as error:
        raise DataError(f"Formula {text!r} cannot be read: {str(error).splitlines()[0]}") from None

    def used(*uses: str) -> list[str]:
        return list(dict.fromkeys(name for name, use in checker.uses if use in uses))

    columns = used("any", "categorical", "numeric")
    aliases = {alias: column_of(alias) for alias in stand_ins(code) if column_of(alias) in columns}
    return Parsed(formula, columns, used("categorical"), used("numeric"), aliases)


def is_rearranged(text: str) -> bool:
    """Whether its terms stand in another order than the one written, as they do if an interaction comes early."""
    written = Formula(aliased(text, _RESERVED), _ordering="none")
    return list(written) != list(parse(text).formula)


def checked_formula(formula: object) -> str:
    """A model's argument ``formula``, if it is text that `parse` allows."""
    if not isinstance(formula, str):
        raise DataError(f"A formula is text such as '~ traffic', not {type(formula).__name__}. Records go to fit().")
    parse(formula)
    return formula
