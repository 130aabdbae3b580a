"""What a fitted model of counts can predict."""

import numpy as np
import pandas as pd
import scipy.special
import xarray as xr

from rekka import limits
from rekka.inference.predictive import Comparison
from rekka.inference.summary import tails
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted
from rekka.models.base.arguments import amounts, per_row
from rekka.models.base.batches import batches, check_size
from rekka.models.base.checking import DRAWS, in_sample, sampled
from rekka.models.base.covariates import At, positions
from rekka.models.base.exporting import Replicates, each_observation
from rekka.models.base.fit import FEW_EVENTS, Fit
from rekka.models.base.groups import gamma_epsilon
from rekka.models.base.leaving_out import GroupLikelihoods
from rekka.models.base.simulation import with_covariates
from rekka.models.counts.check import UNDATED, count_comparison
from rekka.models.counts.probabilities import CountDistribution, log_probability, total_reaches
from rekka.records.counts import Counts
from rekka.records.distinct import distinct_rows
from rekka.support.hints import Numbers
from rekka.support.spellings import old_spelling
from rekka.tables.cells import find_column, matching_columns
from rekka.tables.translation import own_table


class PoissonFit(Fit[Counts]):
    """A fitted `Poisson` or `PoissonGamma` model. `rekka.Patrols` turns it into risks."""

    parameters = ("beta", "phi")
    positive = ("phi",)

    def sections(self) -> pd.DataFrame:
        """The last row of each section, as ``at`` for predictions."""
        records = self.fitted_records("of sections")
        sections = records.sections()
        last = records.observations["source"].groupby(sections.codes).max()
        return records.table.iloc[last].set_axis(sections.categories)

    def rate(self, at: At = None) -> xr.DataArray:
        """The expected events for each unit of exposure. Where ``at`` names a group, its epsilon is included."""
        rate = xr.ufuncs.exp(self.linear_predictor(at))
        return (rate if self.model.group is None else rate * gamma_epsilon(self, at)).rename("rate")

    def _patrol_shape(self) -> np.ndarray:
        """For each draw, the phi of an epsilon that is new at each patrol, or infinity if there is none."""
        fresh = "phi" in self.posterior and self.model.group is None
        return self.posterior["phi"].values.ravel() if fresh else np.full(self.n_draws, np.inf)

    def count_distribution(self, at: At = None) -> CountDistribution:
        """The ``rate`` and ``shape`` of the next count: negative binomial, or Poisson if the shape is infinite.

        A group's epsilon is integrated out: given its records if the fit has seen it, and else over the population.
        """
        rate = xr.ufuncs.exp(self.linear_predictor(at))
        shape = self.posterior.get("phi", np.inf) * xr.ones_like(rate)
        table = self.covariate_table(at).table
        if "epsilon" in self.posterior and matching_columns(table.columns, self.model.group):
            group_index, _ = positions(find_column(table, self.model.group), self.posterior.get_index("group"))
            totals = np.broadcast_arrays(*self.totals(self.model.groups(self.records)))
            observed, expected = (
                np.where(group_index >= 0, x[..., group_index], 0).reshape(rate.shape) for x in totals
            )
            rate = rate * (shape + observed) / (shape + expected)
            shape = shape + observed
        return CountDistribution(rate.rename("rate"), shape.rename("shape"))

    def law(self, at: At = None) -> CountDistribution:
        """Old spelling of `count_distribution`."""
        return self.count_distribution(at)

    def _means(self, rows: np.ndarray) -> np.ndarray:
        """(chain, draw, row): the expected counts of these observations, where epsilon is 1."""
        linear = self.linear_predictor(self.records.covariates(self.covariates, rows))
        return np.exp(linear.values) * self.records.observations["exposure"].to_numpy()[rows]

    def _distinct_means(self, sections: pd.Categorical) -> tuple[np.ndarray, np.ndarray]:
        """An observation for each distinct section and mean count, by section; and how many each stands for."""
        covariates = (column for _, column in self.records.covariates(self.covariates).items())
        rows, inverse_index = distinct_rows(
            [sections.codes, self.records.observations["exposure"], *covariates], len(sections)
        )
        return rows, np.bincount(inverse_index)

    def totals(self, sections: pd.Categorical) -> tuple[np.ndarray, np.ndarray]:
        """The events found in each section; and the (chain, draw, section) events expected if epsilon is 1."""
        observed = np.bincount(sections.codes, self.records.observations["count"])
        rows, copies = self._distinct_means(sections)
        check_size(self.n_draws * len(observed))
        expected = np.zeros((self.posterior.sizes["chain"], self.posterior.sizes["draw"], len(observed)))
        for batch in batches(len(rows), self.n_draws):
            section_index, starts = np.unique(sections.codes[rows[batch]], return_index=True)
            expected[..., section_index] += np.add.reduceat(self._means(rows[batch]) * copies[batch], starts, axis=-1)
        return observed, expected

    @old_spelling("level", "risk")
    @old_spelling("draws", "max_draws")
    def hot_spots(self, risk: float = 0.05, *, ratio: float = 1.0, max_draws: int | None = 200) -> pd.DataFrame:
        """The sections, from the one whose events most exceed what its covariates explain.

        ``z`` is the paper's equation 52, corrected to divide by the standard deviation. ``p`` is the exact probability
        that an ordinary section finds as many, and a section ``stands_out`` if that is at most ``risk``, the chance of
        a false alarm. With ``group=`` the rows are the groups, and one stands out if the ``probability`` that its
        epsilon exceeds ``ratio`` is 1 - ``risk``.
        """
        tails(risk)
        records = self.fitted_records("of sections")
        fit = self.thin(max_draws)
        sections = records.sections() if self.model.group is None else self.model.groups(records)
        observed, expected = fit.totals(sections)
        columns = {"found": observed.astype(int), "expected": expected.mean(axis=(0, 1))}
        table = pd.DataFrame(columns, sections.categories.rename("section"))

        rows, copies = fit._distinct_means(sections)
        check_size(fit.n_draws * len(rows))
        means = fit._means(rows).reshape(fit.n_draws, -1)
        shape = fit._patrol_shape()
        variance = np.bincount(sections.codes[rows], (means + means**2 / shape[:, None]).mean(axis=0) * copies)
        table["z"] = (observed - table["expected"]) / np.sqrt(variance)
        by_section = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(sections.codes[rows])) + 1)
        table["p"] = [
            total_reaches(int(n), means[:, k], copies[k], shape) for n, k in zip(observed, by_section, strict=True)
        ]
        if self.model.group is None:
            return own_table(table.assign(stands_out=table["p"] <= risk).sort_values("p", kind="stable"))

        phi = fit.posterior["phi"].values[..., None]
        least = amounts(ratio, "ratio", positive=True).item()
        table["epsilon"] = ((phi + observed) / (phi + expected)).mean(axis=(0, 1))
        table["probability"] = scipy.special.gammaincc(phi + observed, (phi + expected) * least).mean(axis=(0, 1))
        table["stands_out"] = table["probability"] >= 1 - risk
        return own_table(table.sort_values("probability", ascending=False, kind="stable"))

    @old_spelling("rows", "assets")
    def simulate(
        self,
        at: At = None,
        *,
        assets: int | None = None,
        exposure: Numbers | None = None,
        section: str | None = None,
        seed: int | None = None,
    ) -> Counts:
        """Simulated records from one random posterior draw. With no arguments, the fitted rows get new counts.

        Otherwise there is a count for each row of the table ``at``, whose column of sections is ``section``, or for
        ``assets`` equal sections. ``exposure`` is one number, by default 1, or one for each.
        """
        rng = np.random.default_rng(seed)
        if at is None and assets is None:
            records = self.fitted_records("to repeat. Give assets=")
            section = section or records.settings["section"]
            exposure = records.observations["exposure"].to_numpy() if exposure is None else exposure
            table = records.covariates(self.needed_columns if section is None else [*self.needed_columns, section])
        else:
            table = self.rows_to_simulate(at, assets)
        exposures = per_row(1 if exposure is None else exposure, "exposure", table).values * np.ones(len(table))
        fit = self.one_draw(rng)
        mean = fit.rate(table).values[0, 0] * exposures
        (phi,) = fit._patrol_shape()
        limits.check(mean.max(), 10**15, "events expected in one record")
        count = rng.poisson(mean if np.isinf(phi) else mean * rng.gamma(phi, 1 / phi, len(mean)))
        table, names = with_covariates({"count": count, "exposure": exposures}, table)
        return Counts(table, section=section, **names)

    def replicates(self, rng: np.random.Generator) -> list[Replicates]:
        rows = each_observation(self.records, self.n_draws)
        mean = self.rate(self.observed_covariates(rows)).values.reshape(self.n_draws, -1)
        exposure, count = (self.records.observations[name].to_numpy()[rows] for name in ("exposure", "count"))
        if np.isfinite(phi := self._patrol_shape()[:, None]).all():
            mean = mean * rng.gamma(phi, 1 / phi, mean.shape)
        return [Replicates("count", self.records.unit, count, rng.poisson(mean * exposure), {"exposure": exposure})]

    def row_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        counts = self.records.observations.iloc[rows]
        means = (
            self.rate(self.observed_covariates(rows)).values.reshape(self.n_draws, -1) * counts["exposure"].to_numpy()
        )
        return log_probability(counts["count"].to_numpy(), means, self._patrol_shape()[:, None])

    def group_log_likelihood(self) -> GroupLikelihoods:
        groups = self.model.groups(self.records)
        count = self.records.observations["count"].to_numpy()
        observed, expected = self.totals(groups)
        expected = expected.reshape(self.n_draws, -1)
        # The total is negative binomial, and is shared among the group's rows as a multinomial.
        values = (
            log_probability(observed, expected, self.posterior["phi"].values.reshape(-1, 1))
            - log_probability(observed, expected, np.inf)
            - expected
        )
        hits = np.flatnonzero(count)
        for batch in batches(len(hits), self.n_draws):
            rows = hits[batch]
            means = self._means(rows).reshape(self.n_draws, -1)
            np.add.at(values.T, groups.codes[rows], (log_probability(count[rows], means, np.inf) + means).T)
        return GroupLikelihoods(np.arange(len(observed)), values)

    def comparisons(self) -> list[Comparison]:
        rows, _ = sampled(self.records.observations["weight"].to_numpy())
        counts = self.records.observations.iloc[rows]
        if not counts["count"].any():
            return []
        fit = self.thin(DRAWS)
        means = fit.rate(self.observed_covariates(rows)).values.reshape(fit.n_draws, -1) * counts["exposure"].to_numpy()
        subject = in_sample(Phrase("how many events the records hold"), len(rows), len(self.records))
        return [count_comparison(subject, counts["count"].to_numpy(), means, fit._patrol_shape()[:, None]), UNDATED]

    def record_cautions(self) -> list[str]:
        if self.records.events >= FEW_EVENTS:
            return []
        events = counted(self.records.events, "event")
        return [Message("few-events", "The records hold {events}, so the rate is known only roughly.", events=events)]
