"""Fits ranked by how well they predict what was left out."""

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
import scipy.special

from rekka.inference.importance import pareto_k_limit, smoothed_weights
from rekka.messages.errors import ConvergenceWarning, DataError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.progress import waiting
from rekka.messages.wording import counted, listing
from rekka.models.base.fit import Fit
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.selection.common_pairs import CommonPairs, have_common_pairs
from rekka.support.parallel import Workers, results
from rekka.support.spellings import old_spelling
from rekka.tables.translation import own_table

_DRAWS_ON_COMMON_PAIRS = 1000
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


def _log_mean(log_values: np.ndarray, weights: np.ndarray) -> float:
    top = log_values.max()
    mean = weights @ np.exp(log_values - top)
    return np.log(mean) + top if mean > 1e-250 else scipy.special.logsumexp(log_values, b=weights)


def _score(log_likelihood: np.ndarray, log_allowed: np.ndarray | None = None) -> tuple[float, float, bool]:
    """Of one unit, given that its outcome is among some whose log chance is ``log_allowed``."""
    weights, pareto_k = smoothed_weights(-log_likelihood)
    both = (weights, np.full(len(weights), 1 / len(weights)))
    elpd, within = (
        _log_mean(log_likelihood, each) - (0 if log_allowed is None else _log_mean(log_allowed, each)) for each in both
    )
    return elpd, within - elpd, pareto_k > pareto_k_limit(len(weights))


def _leave_one_out(fit: Fit[Any], leave_out: str | None) -> _Scores:
    """One copy of a unit is left out at a time, so its importance ratios never involve its weight."""
    units = fit.left_out_units(leave_out)
    scores = [_score(log_likelihood) for batch in units.batches for log_likelihood in batch.T]
    return _Scores(units.unit, units.copies, *np.array(scores)[units.inverse_index].T)


def _leave_common_out(pairs: CommonPairs, leave_out: str | None, max_draws: int | None) -> _Scores:
    (seen, allowed), index, copies = pairs.units(leave_out, max_draws or _DRAWS_ON_COMMON_PAIRS)
    scores = list(map(_score, seen.T, allowed.T))
    return _Scores(leave_out or "pair", copies, *np.array(scores)[index].T)


def _total(values: np.ndarray, copies: np.ndarray) -> tuple[float, float]:
    """A sum over units, and its standard error."""
    total = copies @ values
    count = copies.sum()
    return total, np.sqrt(copies @ (values - total / count) ** 2 * count / max(count - 1, 1))


def _require_same_records(fits: Mapping[Any, Fit[Any]]) -> None:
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

    Models of ratings may use different pairs of the records, as a plain and a hidden one do. They are then scored on
    the ``pairs`` that all use: each later rating is predicted from those before it, given that all models allow it.

    Args:
        fits: By name.
        leave_out: What is predicted from all the rest. By default it is one observation, such as a ``"pair"``;
            or ``"asset"``, ``"group"`` (the mixed models' group), or the name of any column.
        max_draws: Use at most this many draws of each fit. On common pairs it is 1,000 by default.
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
    if given := [name for name, fit in fits.items() if getattr(fit, "records", None) is None]:
        raise DataError(f"compare needs fits to records, and {given[0]!r} is not one.")
    are_alike = len({(fit.records.fingerprint(), fit.density_of()) for fit in fits.values()}) == 1
    units = {fit.observation_unit() for fit in fits.values()}
    have_one_unit = len(units) == 1 if leave_out is None else leave_out != "pair" or units in ({None}, {"pair"})
    common = None
    if not (are_alike and have_one_unit) and have_common_pairs(fits):
        common = CommonPairs.of(cast(Mapping[Any, MarkovFit], fits))
    else:
        _require_same_records(fits)
    table = _criteria(fits, None if are_alike else common)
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
        if common:
            scores = results(_leave_common_out, {name: (common[name], leave_out, max_draws) for name in fits}, executor)
        else:
            jobs = {name: (fit.thin(max_draws), leave_out) for name, fit in fits.items()}
            scores = results(_leave_one_out, jobs, executor)
        if len({len(each.copies) for each in scores.values()}) > 1:
            raise DataError(
                f"The fits do not agree on what a {leave_out or 'unit'} is, so they cannot be compared by it."
            )
        table = pd.concat([_loo_table(scores, leave_out), table], axis=1).sort_values(
            "elpd", ascending=False, kind="stable"
        )
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return own_table(table)


def _criteria(fits: Mapping[Any, Fit[Any]], common: Mapping[Any, CommonPairs] | None) -> pd.DataFrame:
    if not common:
        names = ("aic", "bic", "log_likelihood")
        return pd.DataFrame([[getattr(fit, name) for name in names] for fit in fits.values()], list(fits), names)
    pairs = int(next(iter(common.values())).weight.sum())
    log_likelihood = np.array([each.log_likelihood() for each in common.values()])
    parameters = np.array([fit.idata.attrs["parameters"] for fit in fits.values()])
    columns = {"aic": 2 * parameters - 2 * log_likelihood, "bic": np.log(pairs) * parameters - 2 * log_likelihood}
    return pd.DataFrame(columns | {"log_likelihood": log_likelihood, "pairs": pairs}, list(fits))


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
