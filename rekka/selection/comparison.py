"""Fits ranked by how well they predict what was left out."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.special

from rekka.inference.importance import pareto_k_limit, smoothed_weights
from rekka.messages.errors import ConvergenceWarning, DataError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.progress import waiting
from rekka.messages.wording import counted, listing
from rekka.models.base.fit import Fit
from rekka.support.parallel import Workers, results
from rekka.support.spellings import old_spelling
from rekka.tables.translation import own_table

_OWN_UNITS = (
    *(Phrase("asset"), Phrase("cell"), Phrase("group"), Phrase("history")),
    *(Phrase("lifetime"), Phrase("pair"), Phrase("record")),
)


class _Scores(NamedTuple):
    """One fit's leave-one-out results. The arrays have a value for each unit."""

    unit: str
    copies: np.ndarray
    elpd: np.ndarray  # The expected log predictive density.
    effective_parameters: np.ndarray
    is_doubtful: np.ndarray  # 1 where Pareto k is past its limit.


def _leave_one_out(fit: Fit[Any], leave_out: str | None) -> _Scores:
    """One copy of a unit is left out at a time, so its importance ratios never involve its weight."""
    units = fit.left_out_units(leave_out)
    scores = []
    for batch in units.batches:
        for log_likelihood in batch.T:
            weights, pareto_k = smoothed_weights(-log_likelihood)
            top = log_likelihood.max()
            scaled = np.exp(log_likelihood - top)
            mean = weights @ scaled
            elpd = np.log(mean) + top if mean > 1e-250 else scipy.special.logsumexp(log_likelihood, b=weights)
            scores.append((elpd, np.log(scaled.mean()) + top - elpd, pareto_k > pareto_k_limit(len(weights))))
    return _Scores(units.unit, units.copies, *np.array(scores)[units.inverse_index].T)


def _total(values: np.ndarray, copies: np.ndarray) -> tuple[float, float]:
    """A sum over units, and its standard error."""
    total = copies @ values
    count = copies.sum()
    return total, np.sqrt(copies @ (values - total / count) ** 2 * count / max(count - 1, 1))


def _require_same_records(fits: Mapping[Any, Fit[Any]]) -> None:
    if given := [name for name, fit in fits.items() if getattr(fit, "records", None) is None]:
        raise DataError(f"compare needs fits to records, and {given[0]!r} is not one.")
    (leader, reference), *others = fits.items()
    for name, fit in others:
        if fit.density_of() != reference.density_of():
            raise DataError(
                f"The likelihood of {leader!r} is a density of {reference.density_of()}, and that of {name!r} of "
                f"{fit.density_of()}, so they cannot be compared."
            )
        if fit.records.fingerprint() != reference.records.fingerprint():
            sizes = [counted(len(each.records), each.records.unit) for each in (reference, fit)]
            fewer = leader if len(reference.records) < len(fit.records) else name
            remedy = f" If a blank covariate left rows out, fit every model to the .records of {fewer!r}."
            if len({getattr(each.records, "has_repairs", False) for each in (reference, fit)}) > 1:
                remedy = " Only one of them uses the pairs with a repair. Judge them by backtest(..., repaired=True)."
            raise DataError(
                f"Fits can be compared only on the same records. {leader!r} has {sizes[0]} and {name!r} has {sizes[1]}"
                + (f".{remedy}" if sizes[0] != sizes[1] else ", but their values or their order differ.")
            )


@old_spelling("draws", "max_draws")
@waiting("Comparing the models")
def compare(
    fits: Mapping[Any, Fit[Any]],
    *,
    leave_out: str | None = None,
    max_draws: int | None = None,
    executor: Workers = None,
) -> pd.DataFrame:
    """Rank fits to the same records by PSIS leave-one-out cross-validation, with AIC and BIC beside it.

    Args:
        fits: By name.
        leave_out: What is predicted from all the rest. By default it is one observation, such as a ``"pair"``;
            or ``"asset"``, ``"group"`` (the mixed models' group), or the name of any column.
        max_draws: Use at most this many draws of each fit.
        executor: A `concurrent.futures` executor or a Dask client, to work on the fits at once.

    Returns:
        A row for each fit, the best first. ``elpd`` is the expected log predictive density, with its ``se``;
        ``elpd_diff`` is the gap to the best, with its ``dse``; ``p_loo`` the effective number of parameters; and
        ``high_k`` the number of units whose Pareto k is above its limit: 0.7, or less with under 2,200 draws.
        If any fit is by ``"mle"``, which has no
        posterior, these are omitted and the ranking is by AIC.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise DataError("compare takes a dict of fits by name.")
    _require_same_records(fits)
    names = ("aic", "bic", "log_likelihood")
    table = pd.DataFrame([[getattr(fit, name) for name in names] for fit in fits.values()], list(fits), names)
    if any(fit.method == "mle" for fit in fits.values()):
        if leave_out is not None:
            raise DataError("Leaving out needs posterior draws. Fit with method='nuts' or 'laplace'.")
        table = table.assign(ranked_by="aic").sort_values("aic", kind="stable")
    else:
        if leave_out == "group":
            groups = list({column for fit in fits.values() for column in fit.model.group_columns})
            if len(groups) > 1:
                raise DataError(
                    f"These fits have {counted(len(groups), 'group column')}. Name the column to leave out."
                )
            leave_out = groups[0] if groups else leave_out
        scores = results(
            _leave_one_out, {name: (fit.thin(max_draws), leave_out) for name, fit in fits.items()}, executor
        )
        if len({len(each.copies) for each in scores.values()}) > 1:
            raise DataError(
                f"The fits do not agree on what a {leave_out or 'unit'} is, so they cannot be compared by it."
            )
        table = pd.concat([_loo_table(scores, leave_out), table], axis=1).sort_values(
            "elpd", ascending=False, kind="stable"
        )
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return own_table(table)


def _loo_table(scores: Mapping[Any, _Scores], leave_out: str | None) -> pd.DataFrame:
    best = max(scores.values(), key=lambda each: each.copies @ each.elpd)
    copies = best.copies
    is_users_column = leave_out not in (None, "asset")
    rows = [
        (
            *_total(each.elpd, copies),
            *_total(best.elpd - each.elpd, copies),
            copies @ each.effective_parameters,
            int(copies @ each.is_doubtful),
        )
        for each in scores.values()
    ]
    table = pd.DataFrame(rows, list(scores), ["elpd", "se", "elpd_diff", "dse", "p_loo", "high_k"])
    if len(doubtful := table.index[table["high_k"] > 0]):
        warn(
            "high-pareto-k",
            "Leaving out one {unit} changes {fits} too much to be approximated well (Pareto k above its limit for up "
            "to {most:,} of {total:,.0f}), so elpd may be too high. Use more draws, leave out a smaller unit, or judge "
            "by AIC.",
            ConvergenceWarning,
            unit=best.unit if is_users_column else next((x for x in _OWN_UNITS if x == best.unit), best.unit),
            fits=listing(doubtful, quote=True),
            most=table["high_k"].max(),
            total=copies.sum(),
        )
    return table.assign(left_out=next(iter(scores.values())).unit)
