"""The papers' search for covariates: fit subsets, keep those with the expected signs, and take the best."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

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
from rekka.records.base import Records
from rekka.selection.fit_many import Folder, each_fit, reason
from rekka.support.checks import require_choice
from rekka.support.parallel import Workers

Choice = tuple[tuple[str, ...], ...]  # The terms of each linear predictor.

_ALL_AT_ONCE = 256


@dataclass(repr=False)
class Search:
    """``best`` is the chosen fit, and ``table`` lists every candidate tried, the admissible ones first.

    ``exhaustive`` says whether those were all the candidates that there are.
    """

    best: Fit[Any]
    table: pd.DataFrame
    exhaustive: bool

    def __repr__(self) -> str:
        extent = "all there are" if self.exhaustive else "a search of one state at a time"
        return (
            f"Best of {counted(len(self.table), 'candidate')} ({extent}): "
            f"{self.best.model!r}\n{self.table.head(5).to_string()}"
        )


def criteria(fit: Fit[Any] | BaseException | None) -> dict[str, float]:
    """A candidate's columns in a search's table. They are blank if it has no fit."""
    return {name: getattr(fit, name, np.nan) for name in ("aic", "bic", "log_likelihood")}


class _Searcher:
    def __init__(
        self,
        model: Model[Any, Any],
        records: Records,
        terms: Sequence[str],
        signs: Mapping[str, str],
        criterion: str,
        each_fit: Callable[..., Iterator[tuple[Any, Fit[Any] | BaseException]]],
    ) -> None:
        self.model = model
        self.criterion = criterion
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
        for term, sign in signs.items():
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
        return "" if fit.diagnose_computation().ok else "fails its diagnostics"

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


@waiting("Searching the covariates")
def search_covariates(
    model: Model[Any, Any],
    records: Records,
    terms: Sequence[str],
    *,
    signs: Mapping[str, str] | None = None,
    per_state: bool = True,
    criterion: str = "bic",
    method: str = "mle",
    seed: int | None = 0,
    executor: Workers = None,
    folder: Folder = None,
    **options: Any,
) -> Search:
    """Add subsets of ``terms`` to the model's formula, and choose the one with the least AIC or BIC.

    The intervals of the chosen fit ignore the search, so they overstate how sure its effects are.

    Args:
        terms: Such as ``["np.log(traffic)", "coastal"]``.
        signs: The way in which a term must change wear, ``"faster"`` or ``"slower"``: ``{"coastal": "faster"}``.
        per_state: Give each state of a Markov model its own subset. Up to 256 candidates are all tried. Past that,
            each state's subsets are tried in turn, from the best common subset, until nothing improves.
        criterion: ``"bic"`` or ``"aic"``.
        method, seed, options: For each fit. One that fails, or fails its diagnostics, is listed and passed over.
            A model that samples its groups' effects has no ``"mle"``, and gets ``"laplace"`` in its place.
        executor, folder: As for `fit_many`: where the fits run, and where they are kept so that a search can resume.
    """
    require_choice(criterion, "criterion", ("aic", "bic"))
    if isinstance(records, Mapping):
        raise DataError("A search takes one set of records. Search each defect on its own, with MixedMarkovHazard.")
    if isinstance(terms, str) or not (terms := list(terms)) or len(set(terms)) < len(terms):
        raise DataError(f"terms must be a list of different terms, not {terms!r}.")
    limits.check(len(terms), limits.SEARCH_TERMS, "terms in a search")
    for term in terms:
        parse(f"~ {term}")
    if EARLIER in model.priors:
        raise DataError("A model that starts from an earlier fit must keep its formula, so it cannot be searched.")
    if method == "mle" and set(model.methods) == {"nuts", "laplace"}:
        method = "laplace"
    fitter = partial(each_fit, executor=executor, folder=folder, options={"method": method, "seed": seed, **options})
    searcher = _Searcher(model, records, terms, signs or {}, criterion, fitter)
    subsets = [subset for size in range(len(terms) + 1) for subset in itertools.combinations(terms, size)]
    states = len(searcher.bases)
    chosen = searcher.choose((subset,) * states for subset in subsets)
    exhaustive = not per_state or states == 1 or len(subsets) ** states <= _ALL_AT_ONCE
    if per_state and exhaustive:
        searcher.choose(itertools.product(subsets, repeat=states))
    earlier = None
    while not exhaustive and chosen != earlier:
        earlier = chosen
        for state in range(states):
            chosen = searcher.choose([chosen, *((*chosen[:state], subset, *chosen[state + 1 :]) for subset in subsets)])

    table = pd.DataFrame(searcher.rows.values())
    table = table.iloc[np.lexsort([table[criterion], table["rejected"] != ""])].reset_index(drop=True)
    if searcher.best is None:
        raise DataError(f"No candidate is admissible. The simplest: {next(iter(searcher.rows.values()))['rejected']}")
    searcher.best.diagnose().warn()
    return Search(searcher.best, table, exhaustive)
