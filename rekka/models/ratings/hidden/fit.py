"""What a fitted hidden Markov model adds: the conversion tables, and the true states behind the records."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Protocol, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.inference.predictive import Comparison
from rekka.inference.summary import SAMPLE, SHARE
from rekka.messages.errors import DataError
from rekka.models.base.batches import check_size
from rekka.models.base.checking import DRAWS
from rekka.models.base.covariates import At
from rekka.models.base.fit import ModelView
from rekka.models.base.inventory import UNUSABLE, Inventory
from rekka.models.ratings.check import rating_comparisons
from rekka.models.ratings.hidden.check import next_recorded
from rekka.models.ratings.hidden.histories import HiddenParameters, HistoryArrays, emission_table
from rekka.models.ratings.hidden.recording import Recording
from rekka.models.ratings.markov.fit import MarkovFit
from rekka.models.ratings.next_ratings import NextRatings, pair_ratings, predicted_counts
from rekka.models.ratings.simulation import misrecord
from rekka.records.histories import follows
from rekka.records.inspections import Inspections
from rekka.records.scale import FormerScale, Scale
from rekka.records.sequences import Sequences
from rekka.support.hints import Moment, Range, Rating
from rekka.support.spellings import old_spelling
from rekka.support.states import SET_FLAG
from rekka.tables.translation import own_table


class _HiddenModel(ModelView, Protocol):
    def recording(self, scale: Scale, former: Sequence[FormerScale]) -> Recording: ...

    def prepared(self, records: Inspections) -> Sequences: ...


class HiddenMarkovFit(MarkovFit):
    """A fitted hidden Markov model. Its hazards, lives and forecasts are of the true state, on the current scale.

    Methods that take ``records`` use the fitted ones by default, and accept new `Inspections` on the same scales.
    """

    parameters = ("beta", "conversion", "misrating")

    def parameter_ranges(self) -> dict[str, Range]:
        return {"conversion": SHARE, "misrating": SHARE}

    model: _HiddenModel
    records: Sequences

    @cached_property
    def former(self) -> list[FormerScale]:
        return [FormerScale(**saved) for saved in self.metadata["former"]]

    @cached_property
    def _recording(self) -> Recording:
        return self.model.recording(self.scale, self.former)

    def _histories(self, records: Inspections | None) -> Sequences:
        if records is None:
            return cast(Sequences, self.fitted_records("of its own"))
        if not isinstance(records, Inspections) or records.scale.labels != self.scale.labels:
            raise DataError(f"records must be rekka.Inspections on the fit's scale, {self.scale}.")
        if records.former and [x.saved()["scale"] for x in records.former] != [x.saved()["scale"] for x in self.former]:
            raise DataError("The records' former scales must be the fit's.")
        model = self.model if records.former else self.model.replace(allowed=None)
        return model.prepared(records)

    def _draws(self, records: Sequences) -> Iterator[HiddenParameters]:
        """Each draw's parameters, for these records' symbols."""
        tables = self._recording.drawn(self.posterior)
        emission = emission_table(records, tables)
        start = self._recording.first_states(records, tables)
        if "start" in self.posterior:  # Estimated for the first ratings that the fit saw.
            fitted = self.posterior["start"].values
            width = emission.shape[-1]
            fitted_width = (fitted.shape[-2] - 1) // len(tables)
            for kind in range(fitted.shape[-2] - 1):
                era, symbol = divmod(kind, fitted_width)
                if symbol < len(self._recording.scales[era]) or records.symbols == self.records.symbols:
                    start[..., 1 + era * width + symbol, :] = fitted[..., 1 + kind, :]
        beta = self.posterior["beta"].values
        return (HiddenParameters(beta[draw], emission[draw], start[draw]) for draw in np.ndindex(beta.shape[:2]))

    def _arrays(self, records: Sequences, rows: np.ndarray | slice = slice(None)) -> HistoryArrays:
        table = records.covariates(self.covariates, rows)
        x = self.design.matrix(table) if len(table) else np.empty((0, len(self.design.terms)))
        arrays = HistoryArrays.of(records, x, self._recording.symbol_count(records), rows)
        if not ((advancing := self.advancing) and len(x)):
            return arrays
        steps = np.arange(len(records.observations))[rows]
        return arrays.in_pieces(
            lambda some, time: advancing.terms(self.design, records, steps[some], time),
            advancing.piece,
            len(self._recording.scales),
        )

    def _by_visit(
        self, records: Sequences, arrays: HistoryArrays, start: np.ndarray, at_start: np.ndarray, at_step: np.ndarray
    ) -> np.ndarray:
        """(visit, state) probabilities, from those at each start and step. A visit in no history is judged alone."""
        new = records.visits["new"].to_numpy()
        visit = records.observations["visit"].to_numpy()
        width = (len(start) - 1) // len(self._recording.scales)
        chances = start[
            np.where(new & (records.since_last()[1] == 0), 0, 1 + records.eras() * width + records.visit_symbols())
        ]
        first_visit = visit[arrays.first_steps]
        chances[first_visit[~new[first_visit]] - 1] = at_start[~new[first_visit]]
        chances[visit] = at_step
        return chances

    def _states_by_draw(self, records: Sequences) -> Iterator[np.ndarray]:
        arrays = self._arrays(records)
        for draw in self._draws(records):
            smoothed = arrays.smooth(draw)
            yield self._by_visit(records, arrays, draw.start, smoothed.at_start, smoothed.at_step)

    @old_spelling("draws", "max_draws")
    def state_probabilities(self, records: Inspections | None = None, *, max_draws: int | None = 100) -> xr.DataArray:
        """The probability of each true ``rating`` in each ``row`` of the table, given its whole history."""
        histories = self._histories(records)
        fit = self.thin(max_draws)
        check_size(fit.n_draws * len(histories.visits) * len(self.scale))
        rows = histories.table.index[histories.visits["source"]].to_flat_index().rename("row")
        return fit.by_draw(list(fit._states_by_draw(histories)), "probability", row=rows, rating=self.scale.labels)

    @old_spelling("draws", "max_draws")
    def true_states(self, records: Inspections | None = None, *, max_draws: int | None = 100) -> pd.DataFrame:
        """Each inspection's ``asset``, ``time``, ``recorded`` and ``likeliest`` true rating, and each ``P(rating)``.

        ``likeliest`` is the likeliest whole path at the posterior mean, so it never improves within a ``history``.
        """
        histories = self._histories(records)
        fit = self.thin(max_draws)
        arrays = fit._arrays(histories)
        source = histories.visits["source"].to_numpy()
        centre = HiddenParameters(*(np.mean(values, axis=0) for values in zip(*fit._draws(histories), strict=True)))
        paths = (np.eye(len(self.scale))[states] for states in arrays.likeliest(centre))
        table = {"asset": histories.asset_labels(source), "history": histories.visits["begins"].cumsum().to_numpy()}
        table |= {"time": histories.visits["time"].to_numpy(), "recorded": histories.column("rating").array[source]}
        table["likeliest"] = np.array(self.scale.labels)[
            fit._by_visit(histories, arrays, centre.start, *paths).argmax(axis=1)
        ]
        chances = sum(fit._states_by_draw(histories), np.zeros((1, 1))) / fit.n_draws
        table |= {f"P({label})": column for label, column in zip(self.scale.labels, chances.T, strict=True)}
        return own_table(pd.DataFrame(table, histories.table.index[source]), users=histories.table.index.names)

    def _era(self, former: int) -> int:
        if not -len(self.former) <= former < len(self.former):
            raise DataError(
                f"The fit has {len(self.former)} former scales, counted from 0, so there is none numbered {former}."
            )
        return former % len(self.former) + 1

    def former_given_current(self, former: int = -1) -> xr.DataArray:
        """P(former rating | true rating): ``conversion``. ``former`` picks a scale; by default the latest."""
        era = self._era(former)
        values = self._recording.drawn(self.posterior)[era]
        return self.by_draw(
            values, "probability", rating=self.scale.labels, former_state=self._recording.scales[era].labels
        )

    @old_spelling("draws", "max_draws")
    def current_given_former(
        self, former: int = -1, records: Inspections | None = None, *, max_draws: int | None = 200
    ) -> xr.DataArray:
        """P(true rating | former rating): the expected shares among the records that have each former rating.

        It depends on how common each state was then, so it describes these records and not the scales alone.
        """
        era = self._era(former)
        histories = self._histories(records)
        fit = self.thin(max_draws)
        labels = self._recording.scales[era].labels
        rated = (histories.eras() == era) & (histories.visits["state"].to_numpy() == np.arange(len(labels))[:, None])
        seen = rated.any(axis=1)
        if not seen.any():
            raise DataError("These records have no rating on that former scale.")
        weights = rated[seen] / rated[seen].sum(axis=1, keepdims=True)
        values = [weights @ states for states in fit._states_by_draw(histories)]
        return fit.by_draw(values, "probability", former_state=np.array(labels)[seen], rating=self.scale.labels)

    def _inventory(self, records: Inspections, since: Moment | None, start: Moment | None) -> Inventory:
        histories = self._histories(None if records is self.records else records)
        fit = self.thin(100)
        usable = self.design.read(histories.covariates(self.covariates))[1]
        histories = histories.without(~usable, UNUSABLE)
        last = ~np.append(follows(histories.visits["asset"].to_numpy())[1:], False)
        belief = sum(states[last] for states in fit._states_by_draw(histories)) / fit.n_draws
        advancing = self.advancing.names if self.advancing else ()
        return Inventory.of(histories, self.design, [], since, start, np.asarray(belief), advancing)

    def as_recorded(self, chances: np.ndarray) -> np.ndarray:
        return chances @ self._recording.drawn(self.posterior)[0]

    @old_spelling("draws", "max_draws")
    def predicted_transitions(self, *, max_draws: int | None = 200, seed: int | None = 0) -> xr.Dataset:
        """As for `MarkovFit`, over successive recorded ratings on the current scale.

        Whole histories are simulated; or if repairs end some, each rating is predicted from those before it.
        """
        self.fitted_records("to compare with")
        fit = self.repeated(max_draws)
        rng = np.random.default_rng(seed)
        if (self.records.visits["begins"].to_numpy() & follows(self.records.visits["asset"].to_numpy())).any():
            return fit._counts_one_step_ahead(rng)
        arrays = self._arrays(self.records)
        ratings = self.records.visits["state"].to_numpy().copy()
        counts = []
        for draw in fit._draws(self.records):
            ratings[self.records.observations["visit"]] = arrays.simulate(draw, rng)
            counts.append(self.records.transitions(ratings).values)
        predicted = np.reshape(counts, (fit.posterior.sizes["chain"], -1, *counts[0].shape))
        return self._transition_counts(np.broadcast_to(predicted.mean(axis=(0, 1)), predicted.shape), predicted)

    def simulate(
        self,
        at: At = None,
        *,
        assets: int | None = None,
        times: ArrayLike | None = None,
        rating: Rating | None = None,
        seed: int | None = None,
    ) -> Inspections:
        """As for `MarkovFit`, with the ratings recorded on the scale of their time and with any errors.

        Without ``rating``, the first of ``times`` is the installation, and is not an inspection. The table has the
        column ``true_rating``. With no arguments, the fitted histories get new ratings.
        """
        rng = np.random.default_rng(seed)
        fit = self.one_draw(rng)
        if at is None and assets is None and times is None and rating is None:
            self.fitted_records("to repeat. Give assets= and times=")
            (draw,) = fit._draws(self.records)
            symbols = self._arrays(self.records).simulate(draw, rng)
            return self.records.with_ratings(self.records.observations["visit"].to_numpy(), symbols)
        plain = MarkovFit(self.model, fit.idata, self.design, None, self.metadata)
        true = plain.simulate(at, assets=assets, times=times, rating=rating, seed=int(rng.integers(2**63)))
        tables = [table[0, 0] for table in self._recording.drawn(fit.posterior)]
        return misrecord(true, tables, self.former, rating is None, rng)

    def row_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        """Each history's log-likelihood stands on its first step."""
        arrays = self._arrays(self.records, rows)
        values = np.zeros((self.n_draws, len(rows)))
        for row, draw in zip(values, self._draws(self.records), strict=True):
            row[arrays.first_steps] = arrays.smooth(draw).log_likelihood
        return values

    def _next_recorded(self, rows: np.ndarray) -> np.ndarray:
        return next_recorded(self._arrays(self.records, rows), self._draws(self.records))

    def comparisons(self) -> list[Comparison]:
        expected = NextRatings.from_histories(self.records, ~self.records.continues(), self.thin(DRAWS)._next_recorded)
        return rating_comparisons(self.records, expected, has_covariates=bool(self.covariates))

    def _counts_one_step_ahead(self, rng: np.random.Generator) -> xr.Dataset:
        records = self.records
        is_counted = (np.maximum(*pair_ratings(records)) < SET_FLAG) & ~records.pair_ends()[1]
        values = self.n_draws * len(self.scale) * int(np.ceil(len(records) / (~records.continues()).sum()))
        counts = predicted_counts(records, ~records.continues(), self._next_recorded, is_counted, values, rng)
        shape = (self.posterior.sizes["chain"], -1, len(self.scale), len(self.scale))
        return self._transition_counts(*(each.reshape(shape) for each in counts))

    def record_cautions(self) -> list[str]:
        """None, since counts of recorded ratings do not show how often a true state was seen."""
        return []

    def prior_bound(self) -> list[str]:
        quantities = super().prior_bound()
        if "chances" in self.posterior:  # No prior here is wider than a uniform one, whose sd is 0.29.
            spread = self.posterior["chances"].std(SAMPLE).to_series()
            quantities += spread.index[spread > 0.145].tolist()
        return quantities
