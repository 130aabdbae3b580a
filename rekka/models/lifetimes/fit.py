"""What any fit of lifetimes can predict, from its `LifeDistribution` alone."""

import numpy as np
import pandas as pd
import xarray as xr

from rekka import limits
from rekka.inference.predictive import Comparison
from rekka.inference.summary import SAMPLE, tails
from rekka.messages.errors import DataError, ModelWarning, warn_of
from rekka.messages.phrases import Message, Phrase
from rekka.messages.progress import waiting
from rekka.messages.wording import amount, counted
from rekka.models.base.arguments import amounts, per_row, risks
from rekka.models.base.batches import batches, check_size
from rekka.models.base.checking import FAR
from rekka.models.base.covariates import At
from rekka.models.base.exporting import Replicates, each_observation
from rekka.models.base.fit import FEW_EVENTS, Fit
from rekka.models.base.groups import observations_by_group, warn_of_unused_histories
from rekka.models.base.protocols import LifeDistribution
from rekka.models.base.simulation import with_covariates
from rekka.models.lifetimes.check import Remedies, failure_comparisons, usual_remedies
from rekka.models.lifetimes.distributions import Survivor
from rekka.models.lifetimes.spares import failures_of_each, steps_for, stock_for
from rekka.records.base import simulating
from rekka.records.distinct import distinct_rows
from rekka.records.episodes import exits
from rekka.records.lifetimes import Lifetimes
from rekka.support.checks import number
from rekka.support.hints import Numbers
from rekka.support.spellings import old_spelling


def _in_order(prediction: xr.DataArray, name: str) -> xr.DataArray:
    return prediction.transpose(*SAMPLE, "row", "age", ..., missing_dims="ignore").rename(name)


class LifetimeFit(Fit[Lifetimes]):
    """A fitted model of lifetimes. Where a method takes ``age``, it may be one, or one for each row of ``at``.

    A subclass writes `life_distribution`, and gets these predictions, comparison, a simulator, a report, and the
    decision tools.
    """

    def life_distribution(self, at: At = None) -> LifeDistribution:
        """The distribution of a new unit's life, for each draw and each row of ``at``."""
        raise NotImplementedError

    def remaining_distribution(self, at: At, age: xr.DataArray) -> LifeDistribution:
        """The distribution of the life left to a unit that works at this age."""
        return Survivor(self.life_distribution(at), age)

    def _remaining(self, at: At, age: Numbers, times: int = 1) -> LifeDistribution:
        table, single = self.covariate_table(at)
        ages = amounts(age, "age") if single else per_row(age, "age", table)
        check_size(self.n_draws * max(len(table), ages.size) * times)
        return self.remaining_distribution(at, ages)

    def survival(self, times: Numbers, at: At = None, *, age: Numbers = 0) -> xr.DataArray:
        """The probability that a unit of this ``age`` still works ``times`` later."""
        time = amounts(times, "time")
        return _in_order(xr.ufuncs.exp(self._remaining(at, age, time.size).log_survival(time)), "survival")

    def _log_hazard(self, life: LifeDistribution, time: xr.DataArray) -> xr.DataArray:
        return life.log_density(time) - life.log_survival(time)

    def hazard(self, times: Numbers, at: At = None) -> xr.DataArray:
        """The rate of failure at the ages ``times``."""
        time = amounts(times, "time")
        return _in_order(xr.ufuncs.exp(self._log_hazard(self._remaining(at, 0, time.size), time)), "hazard")

    def median_life(self, at: At = None) -> xr.DataArray:
        """The age by which half the units have failed."""
        return self.remaining_life(0, at, risk=0.5).rename("median_life")

    def expected_life(self, at: At = None) -> xr.DataArray:
        """The mean age at failure."""
        return self.remaining_life(0, at).rename("expected_life")

    @old_spelling("probability", "risk")
    def remaining_life(self, age: Numbers, at: At = None, *, risk: float | None = None) -> xr.DataArray:
        """The expected time left to a working unit, or the time by which it has failed with probability ``risk``."""
        life = self._remaining(at, age)
        if risk is not None:
            tails(risk)
        time = life.restricted_mean(xr.DataArray(np.inf)) if risk is None else life.quantile(xr.DataArray(risk))
        for line in self._far_outside(time, Phrase("This life")):
            warn_of(line, ModelWarning)
        return _in_order(time, "remaining_life")

    def _far_outside(self, life: xr.DataArray, subject: str) -> list[str]:
        """A sentence, if any row's life is.

        None is given for a life without end, which is a finding and no guess; nor without a failure, when
        `record_cautions` says that the life rests on the prior.
        """
        if self.records is None or not self.records.failures:
            return []
        medians = life.median(SAMPLE).values
        longest = np.max(medians, where=np.isfinite(medians), initial=0)
        if longest <= FAR * self.records.oldest:
            return []
        far = Message(
            "extrapolated-life",
            "{subject}, {life}, lies far beyond the greatest age in the records, {oldest}, by which {share} of the "
            "units had failed. It rests on the assumed form of the curve alone. Use the chance of failure at ages near "
            "those seen; or if most units may never fail, try AcceleratedLife(never_fail=True).",
            subject=subject,
            life=amount(longest),
            oldest=amount(self.records.oldest),
            share=f"{100 * self.records.share_failed:.3g}%",
        )
        return [far]

    def far_results(self) -> list[str]:
        return self._far_outside(
            self.thin(100).life_distribution("average").quantile(xr.DataArray(0.5)), Phrase("The median life")
        )

    def comparisons(self) -> list[Comparison]:
        return failure_comparisons(self, self.records, self._misfit_remedies())

    def _misfit_remedies(self) -> Remedies:
        return usual_remedies(self.observed_covariates(), self.design)

    def expected_failures(self, interval: Numbers, records: Lifetimes | None = None) -> xr.DataArray:
        """How many of the working units of ``records`` (by default the fitted ones) will fail within ``interval``.

        Each counts from the age at which it was last seen working. Replacements are not counted.
        """
        covariates, ages, copies = self._working_units(records)
        time = amounts(interval, "interval")
        total = self.by_draw(np.zeros(self.n_draws), "expected_failures") * time
        for batch in batches(len(ages), self.n_draws * time.size):
            failed = -xr.ufuncs.expm1(
                self._remaining(covariates.iloc[batch], ages[batch], time.size).log_survival(time)
            )
            total = total + xr.dot(failed, xr.DataArray(copies[batch], dims="row"), dim="row")
        return _in_order(total, "expected_failures").assign_attrs(working=int(copies.sum()))

    def _working_units(self, records: Lifetimes | None) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
        """The distinct ones: their covariates, the ages at which they were last seen, and the number of each."""
        records = self.fitted_records("of working units") if records is None else records
        if not isinstance(records, Lifetimes):
            raise DataError("records must be rekka.Lifetimes.")
        warn_of_unused_histories(self, records)
        working = np.flatnonzero(records.still_working())
        units = records.observations.iloc[working]
        covariates = records.covariates(self.needed_columns, working)
        keys = [units["lower"], *(column for _, column in covariates.items())]
        distinct, inverse_index = distinct_rows(keys, len(units))
        copies = np.bincount(inverse_index, units["weight"])
        return covariates.iloc[distinct], units["lower"].to_numpy()[distinct], copies

    @waiting("Counting the spares")
    def spares(
        self, interval: float, records: Lifetimes | None = None, *, risk: Numbers = 0.05, max_draws: int | None = 200
    ) -> xr.Dataset:
        """The least ``stock`` that runs out within ``interval`` with a probability of at most ``risk``.

        It serves the working units of ``records``, as in `expected_failures`. Each that fails is replaced at once by
        its like, which may fail too. The stock allows for both chance and what is unknown of the parameters. For each
        draw there is also the mean number of ``failures``, and the probability of a ``shortage`` of that stock.
        """
        fit = self.thin(max_draws) if self.model.group is None else self.repeated(max_draws)  # For new groups.
        covariates, ages, copies = fit._working_units(records)
        if not len(ages):
            raise DataError("The records hold no working unit to keep spares for.")
        interval = number(interval, "interval", positive=True)
        tail = risks(risk)
        few = fit.thin(20)
        steps = steps_for(few._remaining(covariates, ages), few.life_distribution(covariates), interval)
        by_batch = []
        for rows in batches(len(ages), fit.n_draws * steps):
            at = covariates.iloc[rows]
            by_batch.append(
                failures_of_each(fit._remaining(at, ages[rows]), fit.life_distribution(at), interval, steps)
            )
        return stock_for(fit, by_batch, copies, tail).assign_attrs(working=int(copies.sum()))

    def group_sizes(self) -> pd.Series | None:
        """How many units each of the fit's own groups has, under the name of their column; None if it has none."""
        if self.model.group is None or "group" not in self.posterior.dims:
            return None
        sizes = 1 if self.records is None else observations_by_group(self)
        return pd.Series(sizes, self.posterior.get_index("group"), name=self.model.group)

    @old_spelling("units", "assets")
    def simulate(
        self,
        at: At = None,
        *,
        assets: int | None = None,
        until: Numbers | None = None,
        entry: Numbers | None = None,
        interval: float | None = None,
        seed: int | None = None,
    ) -> Lifetimes:
        """Simulated records from one random posterior draw, ready to fit.

        There is a unit for each row of the table ``at``, or else ``assets`` equal ones. Each is watched from the age
        ``entry`` to the age ``until``. With ``interval``, a failure is found only at the next inspection.
        With no arguments the fitted units get new lives; one that failed is watched to the greatest age in the records.
        """
        rng = np.random.default_rng(seed)
        ids = None
        if at is None and assets is None:
            fitted = self.fitted_records("to repeat. Give assets=").observations
            limits.check(len(self.records), limits.ROWS, "simulated units")
            rows = np.repeat(np.arange(len(fitted)), fitted["weight"].astype(int))
            has_own_end = np.isinf(fitted["upper"]) | self.records.continued()
            table = self.observed_covariates(rows)
            if "asset" in fitted and entry is None and until is None:
                copy = pd.Series(rows).groupby(rows).cumcount().to_numpy()
                ids = fitted["asset"].to_numpy()[rows] * (copy.max() + 1) + copy
            entry = fitted["entry"].to_numpy()[rows] if entry is None else entry
            until = np.where(has_own_end, exits(fitted), self.records.oldest)[rows] if until is None else until
        else:
            table = self.rows_to_simulate(at, assets)
        start = np.broadcast_to(per_row(0 if entry is None else entry, "entry", table).values, len(table))
        end = np.array(np.inf) if until is None else per_row(until, "until", table).values
        life = self.one_draw(rng).remaining_distribution(table, xr.DataArray(start, dims="row"))
        uniform = xr.DataArray(-np.expm1(-rng.standard_exponential(len(table))), dims="row")
        ages = start + life.quantile(uniform).values.ravel()
        if (np.isinf(ages) & np.isinf(end)).any():
            raise DataError("Some of these units never fail, so give the age at which the records end, as until=.")
        lower, upper = _as_seen(ages, start, end, interval)
        columns = {"lower": lower, "upper": upper, "entry": start}
        if ids is not None:  # A life in several rows ends with the first in which it fails.
            lasted = start < pd.Series(upper).groupby(ids).transform("min").to_numpy()
            columns = {name: values[lasted] for name, values in (columns | {"asset": ids}).items()}
            table = table[lasted]
        table, names = with_covariates(columns, table)
        with simulating():
            return Lifetimes.from_bounds(table, **names)

    def replicates(self, rng: np.random.Generator) -> list[Replicates]:
        """Each unit's age at failure or at the end of its watch, as in `simulate`, and whether it failed.

        A failure that is known only between two ages stands at their middle.
        """
        rows = each_observation(self.records, self.n_draws)
        fitted = self.records.observations
        lower, upper, entry = (fitted[name].to_numpy()[rows] for name in ("lower", "upper", "entry"))
        until = np.where(np.isinf(fitted["upper"]) | self.records.continued(), exits(fitted), self.records.oldest)[rows]
        ages = np.empty((self.n_draws, len(rows)))
        for some in batches(len(rows), self.n_draws):
            life = self.remaining_distribution(
                self.observed_covariates(rows[some]), xr.DataArray(entry[some], dims="row")
            )
            uniform = self.by_draw(rng.random((self.n_draws, len(some))), "share", row=some).drop_vars("row")
            ages[:, some] = entry[some] + _in_order(life.quantile(uniform), "age").values.reshape(self.n_draws, -1)
        failed = np.isfinite(upper)
        return [
            Replicates("age", self.records.unit, np.where(failed, (lower + upper) / 2, lower), np.minimum(ages, until)),
            Replicates("failed", self.records.unit, failed.astype(np.int64), (ages <= until).astype(np.int64)),
        ]

    def row_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        life = self.life_distribution(self.observed_covariates(rows))
        observations = self.records.observations.iloc[rows]
        lower, upper, entry = (
            xr.DataArray(observations[name].to_numpy(), dims="row") for name in ("lower", "upper", "entry")
        )
        with np.errstate(all="ignore"):
            survived = life.log_survival(lower)
            failed_by_upper = xr.ufuncs.log(-xr.ufuncs.expm1(life.log_survival(upper) - survived))
            censored = survived + failed_by_upper.where(np.isfinite(upper), 0)
            log_likelihood = censored.where(lower < upper, life.log_density(lower)) - life.log_survival(entry)
        return _in_order(log_likelihood, "log_likelihood").values

    def record_cautions(self) -> list[str]:
        if self.records.failures >= FEW_EVENTS:
            return []
        caution = Message(
            "few-failures",
            "The records hold {failures}, so the life and the shape are uncertain."
            if self.method == "mle"
            else "The records hold {failures}, so the life and the shape rest largely on the prior.",
            failures=counted(self.records.failures, "failure"),
        )
        return [caution]


def _as_seen(
    life: np.ndarray, start: np.ndarray, end: np.ndarray, interval: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of these lives, for units that are watched from ``start`` to ``end``, perhaps only at intervals."""
    lower = upper = life
    if interval is not None:
        step = amounts(interval, "interval", positive=True).item()
        looks = np.floor((life - start) / step)
        lower = start + looks * step
        upper = np.minimum(start + (looks + 1) * step, end)
    failed = life <= end
    return np.where(failed, lower, end), np.where(failed, upper, np.inf)
