"""Candidate correspondences between a former scale and the current one, and their ranking."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from rekka import limits
from rekka.messages.errors import DataError
from rekka.messages.progress import waiting
from rekka.messages.wording import listing
from rekka.models.base.fit import Fit
from rekka.models.ratings.hidden.model import HiddenMarkovHazard
from rekka.models.ratings.parts.errors import history_breaks
from rekka.models.ratings.parts.recording import Correspondence, checked_allowed
from rekka.records.inspections import Inspections
from rekka.records.scale import Scale, several
from rekka.selection.covariates import CovariateSearch, EachFit, Search, criteria
from rekka.selection.fit_many import Folder, each_fit, reason
from rekka.support.checks import require_choice
from rekka.support.hints import Rating
from rekka.support.parallel import Workers

_MOST_CANDIDATES = 1000


def correspondences(
    scale: Sequence[Rating], former: Sequence[Rating], *, required: Correspondence | None = None, overlap: int = 1
) -> list[dict[str, list[str]]]:
    """Every correspondence that keeps the order of both scales, as values for ``allowed=``, the simplest first.

    Each former rating stands for a run of current ones, the runs move down the scale, and every rating is in one.

    Args:
        required: Links that are known, such as ``{"B": [2, 3]}``.
        overlap: The most current ratings that two successive former ratings can share.
    """
    new = Scale(scale)
    old = Scale(former)
    needed: list[set[int]] = [set() for _ in old.labels]
    for rating, counterparts in (required or {}).items():
        needed[old.state(rating)] |= {new.state(other) for other in several(counterparts)}
    candidates: list[list[range]] = [[]]
    for k in range(len(old)):
        candidates = [
            [*runs, range(low, stop)]
            for runs in candidates
            for low in (range(max(runs[-1].start, runs[-1].stop - overlap), runs[-1].stop + 1) if runs else [0])
            for stop in range(max(low + 1, runs[-1].stop if runs else 0, len(new) * (k == len(old) - 1)), len(new) + 1)
            if needed[k] <= set(range(low, stop))
        ]
        limits.check(
            len(candidates), 100 * _MOST_CANDIDATES, "partial correspondences", "Give the known links in required=."
        )
    candidates.sort(key=lambda runs: sum(map(len, runs)))
    return [
        {label: [new.labels[s] for s in run] for label, run in zip(old.labels, runs, strict=True)}
        for runs in candidates
    ]


def _searched(
    search: CovariateSearch, fitter: EachFit, models: Mapping[int, HiddenMarkovHazard], records: Inspections
) -> Iterator[tuple[int, Fit[Any] | DataError]]:
    """As ``fitter``, with each model's own best covariates."""
    for name, model in models.items():
        try:
            yield name, search.run(model, records, fitter).best
        except DataError as error:
            yield name, error


@waiting("Ranking the correspondences")
def rank_correspondences(
    model: HiddenMarkovHazard,
    records: Inspections,
    candidates: Sequence[Correspondence | Sequence[Correspondence]],
    *,
    terms: Sequence[str] | None = None,
    signs: Mapping[str, str] | None = None,
    per_state: bool = True,
    stepwise: bool | None = None,
    criterion: str = "bic",
    method: str = "laplace",
    seed: int | None = 0,
    executor: Workers = None,
    folder: Folder = None,
    **options: Any,
) -> Search:
    """Fit ``model`` with each candidate as ``allowed=``, and rank them by the BIC or AIC of the marginal likelihood.

    All are fitted to the same histories, which are split only where no candidate can explain them. A candidate that
    makes one of those histories impossible is refuted by it: the table names the assets, and it is not fitted.
    ``method``, ``seed`` and other ``options`` go to each fit; ``executor`` and ``folder`` are as for `fit_many`.

    With ``terms``, each candidate gets its own covariates, and the table their ``formula``. That argument, ``signs``,
    ``per_state`` and ``stepwise`` are as for `search_covariates`. Only the best fit is diagnosed.
    """
    require_choice(criterion, "criterion", ("aic", "bic"))
    if isinstance(candidates, Mapping) or not candidates or not isinstance(records, Inspections):
        raise DataError("Give rekka.Inspections, and a list of candidates such as rekka.correspondences makes.")
    limits.check(len(candidates), _MOST_CANDIDATES, "candidates")
    models = [model.replace(allowed=candidate) for candidate in candidates]
    supports = [each.recording(records.scale, records.former).possible() for each in models]
    union = [
        {
            old: list(dict.fromkeys(itertools.chain(*(table.get(old, []) for table in tables))))
            for old in set().union(*tables)
        }
        for tables in zip(*(checked_allowed(candidate) or [] for candidate in candidates), strict=True)
    ]
    widest = model.replace(allowed=union)
    fitter: EachFit = partial(
        each_fit, executor=executor, folder=folder, options={"method": method, "seed": seed, **options}
    )
    if terms is None:
        if signs or stepwise is not None or not per_state:
            raise DataError("signs, per_state and stepwise are for a search of covariates, so give terms too.")
        histories = widest.usable_records(records)
    else:
        search = CovariateSearch(terms, signs, per_state, stepwise, criterion, needs_diagnostics=False)
        histories = cast(Inspections, search.usable_records(widest, records))
        fitter = partial(_searched, search, fitter)

    rows: list[dict[str, Any]] = []
    for candidate, support in zip(candidates, supports, strict=True):
        stuck = (
            np.logical_or(*history_breaks(histories, support, model.repair)) & ~histories.visits["begins"].to_numpy()
        )
        assets = dict.fromkeys(histories.asset_labels(histories.visits["source"].to_numpy()[stuck]))
        rejected = f"impossible for {listing(assets, 3)}" if assets else ""
        rows.append({"allowed": candidate, **criteria(None), "impossible": len(assets), "rejected": rejected})
    possible = {k: each for k, each in enumerate(models) if not rows[k]["impossible"]}
    best = None
    rank = (np.inf, 0)
    for k, fit in fitter(possible, histories):
        rows[k] |= {"rejected": reason(fit)} if isinstance(fit, BaseException) else criteria(fit)
        if isinstance(fit, Fit) and terms is not None:
            rows[k]["formula"] = fit.model.settings()["formula"]
        if isinstance(fit, Fit) and (rows[k][criterion], k) < rank:
            best = fit
            rank = (rows[k][criterion], k)
    table = pd.DataFrame(rows).sort_values([criterion, "impossible"], kind="stable", ignore_index=True)
    if best is None:
        raise DataError(f"No candidate could be fitted. The nearest: {table['rejected'][0]}.")
    best.diagnose().warn()
    return Search(best, table, exhaustive=terms is None)
