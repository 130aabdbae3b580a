"""The papers' search for covariates: fit subsets, keep those with the expected signs, and take the best."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rekka import limits
from rekka.messages.errors import DataError, NoEstimateError
from rekka.messages.progress import waiting
from rekka.messages.wording import counted, suggestion
from rekka.models.base.coefficients import sharing
from rekka.models.base.fit import Fit
from rekka.models.base.formula import parse
from rekka.models.base.model import Model
from rekka.models.base.priors import EARLIER
from rekka.models.ratings.defects.model import CopulaMarkovHazard
from rekka.records.base import Records
from rekka.records.defects import Defects
from rekka.selection import subsets
from rekka.selection.fit_many import AnyRecords, Folder, each_fit, reason
from rekka.selection.subsets import Choice
from rekka.support.checks import require_choice
from rekka.support.parallel import Workers

EachFit: TypeAlias = Callable[..., Iterator[tuple[Any, Fit[Any] | BaseException]]]
_FEW_DRAWS = 100  # Of a fit that is only ranked.


@dataclass(repr=False)
class Search:
    """``best`` is the chosen fit, and ``table`` lists every candidate tried, the admissible ones first.

    ``exhaustive`` says whether those were all the candidates that there are.
    """

    best: Fit[Any]
    table: pd.DataFrame
    exhaustive: bool

    def __repr__(self) -> str:
        extent = "all there are" if self.exhaustive else "a search in steps"
        return (
            f"Best of {counted(len(self.table), 'candidate')} ({extent}): "
            f"{self.best.model!r}\n{self.table.head(5).to_string()}"
        )


def criteria(fit: Fit[Any] | BaseException | None) -> dict[str, float]:
    """A candidate's columns in a search's table. They are blank if it has no fit."""
    return {name: getattr(fit, name, np.nan) for name in ("aic", "bic", "log_likelihood")}


class _Searcher:
    def __init__(self, model: Model[Any, Any], records: Records, search: "CovariateSearch", each_fit: EachFit) -> None:
        terms = search.terms
        self.model = model
        self.criterion = search.criterion
        self.needs_diagnostics = search.needs_diagnostics
        self.each_fit = each_fit
        self.bases = model.searched_formulas(records)
        self.rows: dict[Choice, dict[str, Any]] = {}
        self.best: Fit[Any] | None = None
        self.rank = (np.inf, 0)
        # Criteria are comparable only on the same rows, so rows with any blank candidate go once, for all.
        self.fullest = (tuple(terms),) * len(self.bases)
        self.records = self.candidate(self.fullest).usable_records(records)
        self.signs: dict[str, int] = {}
        faster = model.fit_type.faster_sign
        coefficient_signs = {"faster": faster, "slower": -faster, "+": 1, "-": -1}
        for term, sign in (search.signs or {}).items():
            if term not in terms or sign not in tuple(coefficient_signs):
                raise DataError(
                    f"signs gives 'faster' or 'slower' for some of the terms, not {sign!r} for {term!r}. "
                    f"{suggestion(term, terms)}"
                )
            names = model.replace(formula=f"~ {term}", priors=None).problem(self.records).design.terms[1:]
            without = model.replace(formula="~ 1", priors=None).problem(self.records).design.terms
            names = [name for name in names if name not in without] or names  # Another formula has terms of its own.
            self.signs |= dict.fromkeys(names, coefficient_signs[sign])

    def candidate(self, choice: Choice) -> Model[Any, Any]:
        formulas = [
            " + ".join([base, *terms]).replace("~ 1 + ", "~ ", 1)
            for base, terms in zip(self.bases, choice, strict=True)
        ]
        model = self.model.replace(formula=formulas[0] if len(set(formulas)) == 1 else formulas)
        if (shared := getattr(model, "shared", None)) and choice != self.fullest:
            design = model.problem(self.records).design
            model = model.replace(shared=[name for name in shared if name in sharing(design, shared).names])
        effects = model.priors.get("effect")
        if not isinstance(effects, Mapping) or choice == self.fullest:
            return model
        absent = set(self.candidate(self.fullest).problem(self.records).design.terms) - set(
            model.problem(self.records).design.terms
        )
        return model.replace(priors=model.priors | {"effect": {k: v for k, v in effects.items() if k not in absent}})

    def objection(self, fit: Fit[Any]) -> str:
        beta = fit.posterior[fit.parameters[0]].mean(["chain", "draw"])
        for name, sign in self.signs.items():
            if name in beta["term"] and (sign * beta.sel(term=name) < 0).any():
                return f"wrong sign for {name}"
        return "fails its diagnostics" if self.needs_diagnostics and not fit.diagnose_computation().ok else ""

    def choose(self, choices: Iterable[Choice]) -> Choice:
        """The best admissible choice, or the first of equals."""
        choices = list(choices)
        models = {choice: self.candidate(choice) for choice in choices if choice not in self.rows}
        self.rows |= {choice: {"formula": model.formula} for choice, model in models.items()}
        for choice, fit in self.each_fit(models, self.records):
            if not any(choice) and isinstance(fit, DataError) and not isinstance(fit, NoEstimateError):
                raise fit
            self.rows[choice] |= criteria(fit) | {
                "rejected": reason(fit) if isinstance(fit, BaseException) else self.objection(fit)
            }
            rank = (self.score(choice), list(self.rows).index(choice))
            if isinstance(fit, Fit) and rank < self.rank:
                self.best = fit
                self.rank = rank
        return min(choices, key=self.score)

    def score(self, choice: Choice) -> float:
        return np.inf if self.rows[choice]["rejected"] else float(self.rows[choice][self.criterion])


@dataclass
class CovariateSearch:
    """The arguments of `search_covariates`, checked, for any number of models."""

    terms: Sequence[str]
    signs: Mapping[str, str] | None
    per_state: bool
    stepwise: bool | None
    criterion: str
    needs_diagnostics: bool = True  # Whether a candidate must pass them.

    def __post_init__(self) -> None:
        require_choice(self.criterion, "criterion", ("aic", "bic"))
        self.terms = self.terms if isinstance(self.terms, str) else list(self.terms)
        if isinstance(self.terms, str) or not self.terms or len(set(self.terms)) < len(self.terms):
            raise DataError(f"terms must be a list of different terms, not {self.terms!r}.")
        if self.stepwise is False:
            limits.check(len(self.terms), limits.SEARCH_TERMS, "terms in a search of every subset", "Search stepwise.")
        limits.check(len(self.terms), limits.STEPWISE_TERMS, "terms in a search")
        for term in self.terms:
            parse(f"~ {term}")

    def usable_records(self, model: Model[Any, Any], records: Records) -> Records:
        """Those that every candidate can use."""
        return _Searcher(model, records, self, each_fit).records

    def run(self, model: Model[Any, Any], records: Records, fitter: EachFit) -> Search:
        _refuse_earlier_fit(model)
        searcher = _Searcher(model, records, self, fitter)
        arguments = (searcher.choose, self.terms, len(searcher.bases), self.per_state)
        if self.stepwise or len(self.terms) > limits.SEARCH_TERMS:
            subsets.stepwise(*arguments)
            exhaustive = len(searcher.rows) == 2 ** (len(self.terms) * (len(searcher.bases) if self.per_state else 1))
        else:
            exhaustive = subsets.all_subsets(*arguments)
        table = pd.DataFrame(searcher.rows.values())
        if searcher.best is None:
            raise DataError(f"No candidate is admissible. The simplest: {table['rejected'][0]}")
        order = np.lexsort([table[self.criterion], table["rejected"] != ""])
        return Search(searcher.best, table.iloc[order].reset_index(drop=True), exhaustive)


def _refuse_earlier_fit(model: Model[Any, Any]) -> None:
    if EARLIER in model.priors:
        raise DataError("A model that starts from an earlier fit must keep its formula, so it cannot be searched.")


def _by_defect(
    search: CovariateSearch, model: CopulaMarkovHazard, records: AnyRecords, fitter: EachFit, joint_fitter: EachFit
) -> Search:
    """A copula leaves each defect's own model as it is. So each is searched alone, and then all are fitted together."""
    _refuse_earlier_fit(model)
    searches = {}
    for name, (alone, problem) in model.problem(records).defects.items():  # type: ignore[arg-type]
        try:
            searches[name] = search.run(alone, problem.records, fitter)
        except DataError as error:
            raise DataError.of("For {name!r}: {text}", name=name, text=error.args[0]) from None
    chosen = {name: each.best for name, each in searches.items()}
    priors = {name: fit.model.settings()["priors"] for name, fit in chosen.items()}
    priors |= {name: bounds for name, bounds in model.priors.items() if name == "dependence"}
    joint = model.replace(
        formula={name: fit.model.settings()["formula"] for name, fit in chosen.items()},
        priors={k: v for k, v in priors.items() if v},
    )
    ((_, best),) = joint_fitter({"joint": joint}, {name: fit.records for name, fit in chosen.items()})
    if isinstance(best, BaseException):
        raise best
    table = pd.concat({name: each.table for name, each in searches.items()}, names=["defect", "rank"]).reset_index()
    table = table.sort_values("rank", kind="stable", ignore_index=True).drop(columns="rank")
    return Search(best, table, all(each.exhaustive for each in searches.values()))


@waiting("Searching the covariates")
def search_covariates(
    model: Model[Any, Any],
    records: AnyRecords,
    terms: Sequence[str],
    *,
    signs: Mapping[str, str] | None = None,
    per_state: bool = True,
    stepwise: bool | None = None,
    criterion: str = "bic",
    method: str = "mle",
    seed: int | None = 0,
    executor: Workers = None,
    folder: Folder = None,
    **options: Any,
) -> Search:
    """Add subsets of ``terms`` to the model's formula, and choose the one with the least AIC or BIC.

    The intervals of the chosen fit ignore the search, so they overstate how sure its effects are.

    With a `CopulaMarkovHazard`, each defect is searched alone, as a `MixedMarkovHazard` and by default by Laplace's
    method, and the table has a column ``defect``. The best of each are then fitted together by NUTS, and only that
    fit is diagnosed.

    Args:
        terms: Such as ``["np.log(traffic)", "coastal"]``.
        signs: The way in which a term must change wear, ``"faster"`` or ``"slower"``: ``{"coastal": "faster"}``.
        per_state: Give each state of a Markov model its own subset.
        stepwise: Add, drop or swap one term at a time, until nothing improves. That is the default for over ten terms.
            Otherwise up to 256 candidates are all tried; past that, each state's subsets are tried in turn, from the
            best common subset.
        criterion: ``"bic"`` or ``"aic"``.
        method, seed, options: For each fit. One that fails, or fails its diagnostics, is listed and passed over.
            A model that samples its groups' effects has no ``"mle"``, and gets ``"laplace"`` in its place.
        executor, folder: As for `fit_many`: where the fits run, and where they are kept so that a search can resume.
    """
    search = CovariateSearch(terms, signs, per_state, stepwise, criterion)

    def fitter(method: str, **sizes: int) -> EachFit:
        return partial(
            each_fit, executor=executor, folder=folder, options={"method": method, "seed": seed, **options, **sizes}
        )

    if isinstance(model, CopulaMarkovHazard):
        # Covariates that explain the groups' differences leave phi with no maximum-likelihood estimate.
        alone = fitter("laplace", draws=_FEW_DRAWS, chains=1) if method == "mle" else fitter(method)
        result = _by_defect(replace(search, needs_diagnostics=False), model, records, alone, fitter("nuts"))
    elif isinstance(records, Mapping | Defects):
        raise DataError("The records of several defects need a CopulaMarkovHazard.")
    else:
        lacks_mle = method == "mle" and set(model.methods) == {"nuts", "laplace"}
        result = search.run(model, records, fitter("laplace" if lacks_mle else method))
    result.best.diagnose().warn()
    return result
