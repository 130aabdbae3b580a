"""Formulas applied to covariates, with everything needed to apply them again after loading."""

import copy
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.types import Factor

from rekka import limits
from rekka.messages.errors import DataError
from rekka.messages.wording import listing, rows_phrase
from rekka.models.base.aliases import column_of, readable
from rekka.models.base.covariates import as_numbers, positions
from rekka.models.base.formula import CONTEXT, FUNCTIONS, parse
from rekka.support.hints import Levels
from rekka.tables.cells import find_column, require


def _plain(value: Any) -> Any:
    """What formulaic has learnt, in JSON's types. A dict whose keys are not text is kept as pairs."""
    if isinstance(value, Mapping):
        if all(isinstance(key, str) for key in value):
            return {key: _plain(item) for key, item in value.items()}
        return {"pairs": [[_plain(key), _plain(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()} if value.ndim else value.item()
    if isinstance(value, list | tuple | pd.Index):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _rich(value: Any) -> Any:
    """The inverse of `_plain`."""
    if not isinstance(value, dict):
        return copy.deepcopy(value)
    if list(value) == ["array"]:
        return np.array(value["array"], float)
    return {key: _rich(item) for key, item in (value["pairs"] if list(value) == ["pairs"] else value.items())}


def _evaluate(formula: str, frame: pd.DataFrame, learnt: Mapping[str, Any]) -> tuple[np.ndarray, dict[str, Any]]:
    """The formula's matrix, and what it learnt: column names, spline knots and the like, and categories."""
    parsed = parse(formula)
    if [str(term) for term in parsed.formula] == ["1"]:
        return np.ones((len(frame), 1)), {"names": ["Intercept"], "transforms": {}, "categories": {}}
    data = frame[parsed.columns].reset_index(drop=True)
    for name in set(parsed.categorical) - set(parsed.numeric):  # So that terms read C(lanes)[T.2], not [T.2.0].
        if data[name].dtype.kind == "f" and (data[name] % 1 == 0).all():
            data[name] = data[name].astype(np.int64)
    looked_up = {
        factor.expr for term in parsed.formula for factor in term.factors if factor.eval_method.value == "lookup"
    }
    hidden = set(parsed.aliases.values()) - looked_up  # A column called scale must not hide that function.
    data = data.assign(**{alias: data[name] for alias, name in parsed.aliases.items()}).drop(
        columns=list(hidden & {*FUNCTIONS, "np", "contr"})
    )
    categories = {k: (Factor.Kind.CATEGORICAL, {"categories": v}) for k, v in learnt.get("categories", {}).items()}
    spec = ModelSpec(
        parsed.formula,
        output="numpy",
        na_action="ignore",
        transform_state=_rich(learnt.get("transforms", {})),
        encoder_state=categories,
    )
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            matrix = spec.get_model_matrix(data, context=CONTEXT)
    except DataMismatchWarning as unseen:
        categories_met = str(unseen).partition("): ")[2].partition(". They")[0]
        raise DataError(f"Formula {formula!r} meets categories that it does not know: {categories_met}.") from None
    except (FormulaicError, ValueError, TypeError, KeyError) as error:
        raise DataError(f"Formula {formula!r} cannot be evaluated: {readable(str(error))}") from None
    spec = matrix.model_spec
    values = np.asarray(matrix, float)
    names = [readable(name) for name in spec.column_names]
    for name, finite in zip(names, np.isfinite(values).T, strict=True):
        if not finite.all():
            raise DataError(
                f"Every term must be finite, but {name!r} is not in {rows_phrase(frame.index[~finite])}. "
                "For the logarithm of a column with zeros, use np.log1p."
            )
    return values, {
        "names": names,
        "transforms": _plain(spec.transform_state),
        "categories": {k: _plain(v["categories"]) for k, (_, v) in spec.encoder_state.items() if "categories" in v},
    }


def _refuse_too_many_terms(formula: str, frame: pd.DataFrame) -> None:
    """Count the columns that categories would make, before making them."""
    total = 0.0
    for term in parse(formula).formula:
        size = 1.0
        for factor in term.factors:
            if factor.eval_method.value == "lookup" and frame[column_of(factor.expr)].dtype == "category":
                size *= max(len(frame[column_of(factor.expr)].cat.categories) - 1, 1)
            elif factor.eval_method.value == "python" and factor.expr.startswith("C("):
                inner = parse(f"~ {factor.expr}")
                size *= max([1, *(frame[name].nunique() - 1 for name in inner.categorical)])
        total += size
    limits.check(total, limits.TERMS, f"terms, in formula {formula!r}", "Many categories are better as a group.")


@dataclass
class Design:
    """One formula for each linear predictor of a model, sharing one matrix. Every field is plain JSON."""

    formulas: list[str]
    levels: dict[str, list[str] | None]  # For each covariate its categories, or None if it is a number.
    learnt: dict[str, dict[str, Any]]  # For each distinct formula.
    average: list[float] | None = None  # Of each term, over the fitted observations.
    is_inherited = (
        False  # Whether it is an earlier fit's, so that a term need not vary in the records. It is not saved.
    )

    @classmethod
    def learn(cls, formulas: Sequence[str], frame: pd.DataFrame) -> tuple[Self, np.ndarray]:
        """The design of a frame of floats and categories, and its matrix."""
        levels = {str(n): list(c.cat.categories) if c.dtype == "category" else None for n, c in frame.items()}
        matrices = {}
        learnt = {}
        for formula in dict.fromkeys(formulas):
            _refuse_too_many_terms(formula, frame)
            matrices[formula], learnt[formula] = _evaluate(formula, frame, {})
        design = cls(list(formulas), levels, learnt)
        limits.check(len(design.terms), limits.TERMS, "terms in a formula")
        return design, design._join(matrices)

    @classmethod
    def without_data(cls, formulas: Sequence[str], levels: Levels | None) -> Self:
        """A design for known parameters. Covariates are numbers, except those with ``levels``."""
        levels = levels or {}
        rows = max([2, *map(len, levels.values())])
        frame = pd.DataFrame(index=range(rows))
        for parsed in map(parse, formulas):
            if lacking := [name for name in parsed.categorical if name not in levels]:
                raise DataError(f"Without records, pass levels={{{lacking[0]!r}: [...]}}, the reference first.")
            frame = frame.assign(**dict.fromkeys(parsed.columns, np.linspace(1.5, 2.5, rows)))
        for name, values in levels.items():
            frame[name] = pd.Categorical.from_codes(np.arange(rows) % len(values), [str(v) for v in values])
        design = cls.learn(formulas, frame)[0]
        if fitted := [name for learnt in design.learnt.values() for name in learnt["transforms"]]:
            raise DataError(
                f"{listing(fitted, quote=True)} depends on fitted records, so it cannot take given parameters."
            )
        return design

    @classmethod
    def of_terms(cls, terms: Iterable[str]) -> Self:
        """A design that only names the terms, for a model whose parts have designs of their own."""
        return cls(["~ 1"], {}, {"~ 1": {"names": list(dict.fromkeys(terms))}})

    @property
    def terms(self) -> list[str]:
        return list(dict.fromkeys(name for formula in self.formulas for name in self.learnt[formula]["names"]))

    @property
    def quantities(self) -> list[str]:
        """The covariates that are used as numbers."""
        categorical = {name for formula in self.learnt for name in parse(formula).categorical}
        return [name for name, levels in self.levels.items() if levels is None and name not in categorical]

    @property
    def mask(self) -> np.ndarray:
        """Which terms each predictor has."""
        return np.array([np.isin(self.terms, self.learnt[formula]["names"]) for formula in self.formulas])

    def _join(self, matrices: Mapping[str, np.ndarray]) -> np.ndarray:
        columns = {
            n: x for f, matrix in matrices.items() for n, x in zip(self.learnt[f]["names"], matrix.T, strict=True)
        }
        return np.column_stack([columns[term] for term in self.terms])

    def read(self, table: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
        """The covariates of new rows, and which rows have them all, in categories that the fit has seen."""
        frame = pd.DataFrame(index=table.index)
        usable = np.ones(len(table), bool)
        for name, levels in self.levels.items():
            column = find_column(table, name)
            if levels is None:
                frame[name] = as_numbers(column).to_numpy()
            else:
                frame[name] = pd.Categorical.from_codes(positions(column, levels)[0], levels)
            usable &= frame[name].notna().to_numpy()
            for learnt in self.learnt.values():
                for factor, seen in learnt["categories"].items():
                    if levels is None and factor not in self.levels and parse(f"~ {factor}").categorical == [name]:
                        frame[name] = frame[name].where(frame[name].isin(seen))
                        usable &= frame[name].notna().to_numpy()
        return frame, usable

    def matrix(self, table: pd.DataFrame) -> np.ndarray:
        """The (row, term) matrix of new rows."""
        frame, _ = self.read(table)
        for name, levels in self.levels.items():
            rule = f"be one of {listing(levels, 12, quote=True)}" if levels else "have a value that the fit can use"
            require(frame[name].notna().to_numpy(), find_column(table, name), f"Covariate {name!r} must {rule}.")
        matrices = {}
        for formula, learnt in self.learnt.items():
            matrices[formula], now = _evaluate(formula, frame, learnt)
            if now["names"] != learnt["names"]:
                raise DataError(f"Formula {formula!r} now gives the terms {now['names']}, not {learnt['names']}.")
            if now["transforms"].keys() != learnt["transforms"].keys():
                raise DataError(f"When formula {formula!r} was fitted, two of its columns were mixed up. Fit it again.")
        return self._join(matrices)
