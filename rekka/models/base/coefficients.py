"""Regression coefficients in the user's units, sampled on a scale that does not depend on those units.

What is sampled is a predictor's *level*, its value at the average covariates, and then its slopes. Each has an
independent normal prior, and the coefficients are a linear function of them.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from rekka.messages.errors import DataError
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import listing, suggestion
from rekka.models.base.design import Design
from rekka.models.base.formula import parse
from rekka.models.base.priors import NormalPrior, log_normal
from rekka.models.base.problem import Problem
from rekka.support.hints import Range, Tensor

LEVEL_SD = 1.5  # By default a typical time is within a factor of 12 of the records' crude one.
Effects: TypeAlias = Range | Mapping[str, Range] | None


class WeightedRows(Protocol):
    """Rows of a design matrix, and how many observations each stands for."""

    @property
    def x(self) -> np.ndarray: ...

    @property
    def weight(self) -> np.ndarray: ...


class CoefficientPrior(NamedTuple):
    """The coefficients are ``centre + spread @ z``, for a standard normal z whose elements have ``names``."""

    names: list[str]
    centre: np.ndarray
    spread: np.ndarray


class _Terms(NamedTuple):
    """A summary of the columns of a design matrix."""

    names: np.ndarray
    mean: np.ndarray
    size: np.ndarray  # The gap between a term's two values, or else two standard deviations. A constant has 0.
    correlation: np.ndarray

    @classmethod
    def of(cls, design: Design, x: np.ndarray, weight: np.ndarray) -> "_Terms":
        x = np.asfortranarray(x)  # Much quicker to reduce by column.
        mean = weight @ x / weight.sum()
        centred = x - mean
        covariance = (centred.T * weight) @ centred / weight.sum()
        low = x.min(axis=0)
        high = x.max(axis=0)
        varies = high - low > 1e-12 * np.abs(mean)
        sd = np.where(varies, np.sqrt(np.diag(covariance)), np.inf)
        size = np.where(((x == low) | (x == high)).all(axis=0), high - low, 2 * sd)
        names = np.array(design.terms)
        if design.is_inherited and "Intercept" in names:  # The earlier fit has told the terms apart.
            return cls(names, mean, np.where(varies, size, names != "Intercept"), np.diag(1.0 * (names != "Intercept")))
        return cls(names, mean, np.where(varies, size, 0.0), covariance / np.outer(sd, sd))

    def only(self, mask: np.ndarray) -> "_Terms":
        return _Terms(self.names[mask], self.mean[mask], self.size[mask], self.correlation[np.ix_(mask, mask)])

    def intercept(self) -> np.ndarray:
        """The combination of the terms that is 1 in every row. There must be exactly one."""
        if fixed := [str(name) for name in self.names[self.size == 0] if name != "Intercept"]:
            raise DataError(
                f"A covariate must vary, but {listing(fixed, quote=True)} is constant. Remove it from the formula."
            )
        eigenvalues, eigenvectors = np.linalg.eigh(self.correlation)
        null = eigenvectors[:, eigenvalues < 1e-11]
        if null.shape[1] == 1:
            if "Intercept" in self.names:
                return (self.names == "Intercept").astype(float)
            indicators = np.where(np.abs(null[:, 0]) > 1e-6, 1 / self.size, 0.0)  # Of all of a covariate's categories.
            if np.isclose(indicators @ self.mean, 1):
                return indicators
        if tied := [str(name) for name in self.names[(null**2).sum(axis=1) > 1e-8] if name != "Intercept"]:
            raise DataError(
                f"The terms {listing(tied, quote=True)} determine each other, so their effects cannot be told apart. "
                "Remove one of them from the formula."
            )
        raise DataError("A formula needs an intercept, or else all the categories of one covariate.")


def intercept(design: Design, rows: WeightedRows) -> np.ndarray:
    """The coefficients that add 1 to the predictor in every row, with or without a term called Intercept."""
    if "Intercept" in design.terms:
        return (np.array(design.terms) == "Intercept").astype(float)
    return _Terms.of(design, rows.x, rows.weight).intercept()


def _slope_prior(effects: Effects, term: str, size: float, formula: str) -> NormalPrior:
    if isinstance(effects, Mapping) and term in effects:
        return log_normal(effects[term])
    if effects is None or isinstance(effects, Mapping):
        # Many terms share one allowance, or together they would allow absurd predictions from thin records.
        slopes = max(len(parse(formula).formula) - 1, 1)
        per_size = NormalPrior(0.0, min((2 / slopes) ** 0.5, 1.0))
    else:
        per_size = log_normal(effects)
    return NormalPrior(per_size.mean / size, per_size.sd / size)


def _effect_name(term: str, owner: str) -> str:
    """It has the owner's code. With an owner in plain words, the whole name stays English."""
    name = Message(getattr(owner, "code", ""), "effect of {term}{owner}", term=term, owner=owner)
    return name if isinstance(owner, Phrase) or not owner else str(name)


def coefficient_prior(
    design: Design,
    x: np.ndarray,
    weight: np.ndarray,
    levels: Mapping[str, tuple[float, float]],
    effects: Effects,
    owners: Sequence[str],
    first: int = 0,
    shared: Mapping[str, str] | None = None,
) -> CoefficientPrior:
    """The prior of a (predictor, term) matrix of coefficients.

    Args:
        levels: For each predictor, the name of its level, with that level's mean and standard deviation.
        effects: Ranges of the ratio for one more unit of each named term, or one range for a typical change in any.
        owners: For each predictor, words to put after the names of its slopes, such as ``" in 7"``.
        first: The position of the first of these predictors among the design's.
        shared: The terms that have one slope in all the predictors, each with its owner.
    """
    terms = _Terms.of(design, x, weight)
    for term in effects if isinstance(effects, Mapping) else ():
        if term == "Intercept" or term not in design.terms:
            raise DataError(f"There is no term {term!r} to give a prior. {suggestion(term, design.terms[1:])}")
    mask = design.mask[first : first + len(levels)]
    centre = np.zeros(mask.shape)
    spread: dict[object, np.ndarray] = {}  # For each quantity.
    names: dict[object, str] = {}
    for predictor, (has_term, level_name, owner) in enumerate(zip(mask, levels, owners, strict=True)):
        constant = np.zeros(len(has_term))
        constant[has_term] = terms.only(has_term).intercept()
        quantities: list[tuple[object, str, np.ndarray, NormalPrior]]
        quantities = [(predictor, level_name, constant, NormalPrior(*levels[level_name]))]
        for k in np.setdiff1d(np.flatnonzero(has_term), np.flatnonzero(constant)[:1]):
            term = terms.names[k]
            centred_term = (np.arange(len(has_term)) == k) - terms.mean[k] * constant
            prior = _slope_prior(effects, term, terms.size[k], design.formulas[first + predictor])
            if shared and term in shared:
                prior = _slope_prior(effects, term, terms.size[k], design.formulas[first + mask[:, k].argmax()])
                quantities.append((term, _effect_name(term, shared[term]), centred_term, prior))
            else:
                quantities.append(((predictor, term), _effect_name(term, owner), centred_term, prior))
        for key, name, direction, prior in quantities:
            names[key] = name
            centre[predictor] += direction * prior.mean
            spread.setdefault(key, np.zeros(mask.shape))[predictor] = direction * prior.sd
    return CoefficientPrior(list(names.values()), centre, np.column_stack([each.ravel() for each in spread.values()]))


class Sharing(NamedTuple):
    terms: list[str]
    names: set[str]  # Those that pick out some term.


def sharing(design: Design, names: Sequence[str]) -> Sharing:
    """The design's terms that are among ``names``, or that use no other columns."""
    terms = []
    used = set()
    for term in design.terms:
        written = re.sub(r"\[[^\[\]]*\](?=:|$)", "", term)
        columns = {written} if written in design.levels else set(parse(f"~ {written}").columns)
        spellings = {
            name for name in names if name.replace(" ", "") in (term.replace(" ", ""), written.replace(" ", ""))
        }
        if term != "Intercept" and (spellings or columns <= set(names)):
            terms.append(term)
            used |= spellings | columns
    return Sharing(terms, used)


def shared_terms(design: Design, names: Sequence[str]) -> list[str]:
    """Those of `sharing`, if each name picks out one or more."""
    terms, used = sharing(design, names)
    if unused := [name for name in names if name not in used]:
        hint = suggestion(unused[0], [*design.levels, *design.terms[1:]])
        raise DataError(f"shared names {unused[0]!r}, but no formula has a term of it alone. {hint}".strip())
    return terms


def standardised(names: list[str], centre: np.ndarray, spread: np.ndarray) -> Tensor:
    """Add the variables of a `CoefficientPrior` to the current PyMC model, and return the coefficients."""
    import pymc as pm

    pm.modelcontext(None).add_coord("quantity", names)
    standard = pm.Normal("standardised", dims="quantity")
    mean = pm.Data("prior_centre", centre)
    deviation = pm.Data("prior_spread", spread) @ standard
    return mean + (deviation if centre.ndim == 1 else deviation.reshape(mean.shape, ndim=centre.ndim))


def coefficients(
    problem: Problem[Any],
    *,
    level: tuple[float, float],
    effect: Effects = None,
    level_name: str = "level",
    name: str | None = "beta",
    rows: WeightedRows | None = None,
) -> Tensor:
    """Add the coefficients of one linear predictor, ``x @ beta``, to the current PyMC model.

    Args:
        level: The prior mean and standard deviation of the predictor at the average covariates.
        effect: The model's ``priors.get("effect")``. By default, a typical change in a term moves the predictor by
            about 1.
        level_name: What messages call the level.
        name: The name that the posterior keeps them under, or None if you will transform them first.
        rows: The distinct rows with their weights, if you have found them. That saves time.
    """
    import pymc as pm

    rows = rows or problem
    prior = coefficient_prior(problem.design, rows.x, rows.weight, {level_name: level}, effect, [""])
    beta = standardised(prior.names, prior.centre[0], prior.spread)
    return beta if name is None else pm.Deterministic(name, beta, dims="term")
