"""How a true state becomes a recorded rating: through a former scale, or with an inspector's error."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rekka.messages.errors import DataError
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import listing
from rekka.models.base.arguments import is_numbering
from rekka.models.base.given import Given, in_label_order
from rekka.models.base.priors import beta_for
from rekka.models.ratings.parts.probability_tables import ProbabilityTables
from rekka.records.inspections import Inspections
from rekka.records.scale import Scale, rating_label, several
from rekka.support.checks import number
from rekka.support.hints import Json, Range, Rating, Tensor

USUAL_ERROR = (0.01, 0.2)
OF_RECORDING = "recording-quantity"  # The code of the names of the chances that are estimated here.
# For each former rating, the current ones that it can stand for, perhaps each with its weight in the prior.
Correspondence: TypeAlias = Mapping[Any, Rating | Mapping[Any, float]]
Links: TypeAlias = list[str] | dict[str, float]
Errors: TypeAlias = str | float | ArrayLike | Mapping[Any, Mapping[Any, float]] | None


def _checked_links(ratings: Rating | Mapping[Any, float]) -> Links:
    if not isinstance(ratings, Mapping):
        return list(map(rating_label, several(ratings)))
    return {rating_label(new): number(weight, "A weight in allowed", positive=True) for new, weight in ratings.items()}


def checked_allowed(allowed: Correspondence | Sequence[Correspondence] | None) -> list[dict[str, Links]] | None:
    """In JSON's types, with a dict for each former scale."""
    if allowed is None:
        return None
    tables = [allowed] if isinstance(allowed, Mapping) else allowed
    if not isinstance(tables, list | tuple) or not all(isinstance(table, Mapping) for table in tables):
        raise DataError(
            f"allowed must be a dict {{former rating: [current ratings]}}, or a list of them, not {allowed!r}."
        )

    return [{rating_label(old): _checked_links(new) for old, new in t.items()} for t in tables]


def _labelled_errors(errors: Errors) -> pd.DataFrame | None:
    """The (true, recorded) table, if it has labels. An axis that is merely numbered takes those of the other."""
    if isinstance(errors, Mapping) and all(isinstance(row, Mapping) for row in errors.values()):
        return pd.DataFrame([dict(row) for row in errors.values()], list(map(rating_label, errors))).fillna(0)
    if isinstance(errors, xr.DataArray) and errors.ndim == 2:
        errors = errors.transpose(..., "reported", missing_dims="ignore").to_pandas()
    if not isinstance(errors, pd.DataFrame) or len(errors) != len(errors.columns):
        return None
    labelled = [
        axis for axis in errors.axes if not (isinstance(axis, pd.RangeIndex) and is_numbering(axis.rename(None)))
    ]
    return errors.set_axis(labelled[0]).set_axis(labelled[-1], axis=1) if labelled else None


def checked_errors(errors: Errors) -> str | float | list[list[float]] | Json | None:
    """In JSON's types. A table with labels is a dict by true rating of dicts by recorded rating."""
    if errors is None or (isinstance(errors, str) and errors == "neighbours"):
        return errors
    if isinstance(errors, numbers.Real) and not isinstance(errors, bool) and 0 <= float(errors) < 1:
        return float(errors)
    table = _labelled_errors(errors)
    try:
        matrix = np.array(errors if table is None else table, float)
    except (TypeError, ValueError):
        matrix = np.array(np.nan)
    if matrix.ndim != 2 or not ((matrix >= 0).all() and np.allclose(matrix.sum(axis=1), 1)):
        raise DataError("errors must be 'neighbours', a probability below 1, or a matrix whose rows sum to 1.")
    rows = (matrix / matrix.sum(axis=1, keepdims=True)).tolist()
    if table is None:
        return rows
    true, recorded = ([rating_label(label) for label in axis] for axis in table.axes)
    return {label: dict(zip(recorded, row, strict=True)) for label, row in zip(true, rows, strict=True)}


def emission_table(records: Inspections, tables: list[np.ndarray]) -> np.ndarray:
    """The chance that each true state is recorded as each symbol, shaped (..., era, state, symbol).

    ``tables`` has each era's (..., state, rating) probabilities, the current era's first. A *symbol* is a rating, or on
    the current scale also an uncertain set of ratings.
    """
    tables = [tables[0] @ records.symbol_members(), *tables[1:]]
    leading = np.broadcast_shapes(*(t.shape[:-1] for t in tables))
    width = max(t.shape[-1] for t in tables)
    result = np.zeros((*leading[:-1], len(tables), leading[-1], width))
    for era, table in enumerate(tables):
        result[..., era, :, : table.shape[-1]] = table
    return result


def _support(allowed: Mapping[str, Links], scale: Scale, former: Scale) -> np.ndarray:
    """(state, former rating): the weight, by default 1, where the one may be recorded as the other; and else 0."""
    support = np.zeros((len(scale), len(former)))
    for old, new in allowed.items():
        weights = list(new.values()) if isinstance(new, dict) else 1
        support[[scale.state(rating) for rating in new], former.state(old)] = weights
    if not (support.any(axis=0).all() and support.any(axis=1).all()):
        lacking = [*np.array(former.labels)[~support.any(axis=0)], *np.array(scale.labels)[~support.any(axis=1)]]
        raise DataError(
            f"allowed must give every former and every current rating a counterpart, but {listing(lacking)} has none."
        )
    return support


def _recording_name(true: str, rating: str, era: int) -> str:
    return Message(
        OF_RECORDING,
        "chance that a true {true} was rated {rating} on former scale {era}"
        if era
        else "chance that a true {true} is rated {rating}",
        true=true,
        rating=rating,
        era=era,
    )


def _start_name(true: str, rating: str, era: int) -> str:
    return Message(
        OF_RECORDING,
        "chance that a first rating {rating} on former scale {era} is a true {true}"
        if era
        else "chance that a first rating {rating} is a true {true}",
        true=true,
        rating=rating,
        era=era,
    )


class Recording:
    """The chance of each recorded rating given the true state: a (state, rating) table for each *era*.

    Era 0 is the current scale, and former scales count from 1. A table that is estimated holds Dirichlet
    concentrations, and one that is known holds probabilities.
    """

    def __init__(
        self,
        scale: Scale,
        former: list[Scale],
        allowed: Sequence[Mapping[str, Links]] | None,
        errors: Errors,
        prior: Range,
    ) -> None:
        if len(allowed or []) != len(former):
            raise DataError.of(
                "There must be a correspondence in allowed= for each former scale. The model has {given}, "
                "and the records, through {former=}, have {needed}.",
                given=len(allowed or []),
                needed=len(former),
            )
        self.scales = [scale, *former]
        self.errors = errors
        size = len(scale)
        neighbours = np.eye(size, k=1) + np.eye(size, k=-1)
        right = 1.0
        wrong = 0.0
        if errors == "neighbours":
            if isinstance(prior, Mapping) or prior[1] >= 0.5:
                raise DataError(f"The prior 'error' is one range below 0.5, not {prior!r}.")
            # Errors stay below a half. Otherwise every state can pass for its neighbour, which is a false mode.
            wrong, right = beta_for(2 * np.array(prior))
        elif isinstance(errors, float):
            wrong = errors
            right = 1 - errors
        current = right * np.eye(size) + wrong * neighbours / neighbours.sum(axis=1, keepdims=True)
        if isinstance(errors, list | dict):
            table = pd.DataFrame(list(errors.values()), list(errors)) if isinstance(errors, dict) else errors
            labels = dict.fromkeys(("rating", "reported"), scale.labels)
            current = np.array(in_label_order("errors", table, list(labels), labels))
            if current.shape != (size, size):
                raise DataError(f"The matrix of errors must be {size} by {size}, for the scale {scale}.")
        self.tables = [
            current,
            *(_support(table, scale, old) for table, old in zip(allowed or [], former, strict=True)),
        ]

    def possible(self) -> list[np.ndarray]:
        """The prior mean probabilities."""
        return [table / table.sum(axis=1, keepdims=True) for table in self.tables]

    def crude_stay(self, records: Inspections) -> float:
        """The time observed for each step down, taking each rating as the middle of the states that it allows."""
        chances = emission_table(records, self.possible())[records.eras(), :, records.visit_symbols()]
        level = chances @ np.arange(chances.shape[1]) / chances.sum(axis=1)
        visit, from_new = records.pair_ends()
        steps = (level[visit] - np.where(from_new, 0, level[visit - 1])).sum()
        return float(records.observations["interval"].sum() / max(steps, 1))

    def coords(self) -> dict[str, list[str]]:
        """The labels of ``conversion`` and ``misrating``. With several former scales, their ratings are numbered."""
        current, *former = self.scales
        coords = {"rating": current.labels}
        if len(former) == 1:
            coords["former_state"] = former[0].labels
        elif former:
            coords["former_state"] = [f"{era}:{label}" for era, scale in enumerate(former, 1) for label in scale.labels]
        if self.errors is not None:
            coords["reported"] = current.labels
        return coords

    def _add_tables(self, tables: ProbabilityTables) -> np.ndarray:
        """Returns the index of each entry, shaped (era, state, rating)."""
        current = self.scales[0]
        (zero,) = tables.fixed(np.zeros(1))
        index = np.full((len(self.scales), len(current), max(map(len, self.scales))), zero)
        for era, (table, scale) in enumerate(zip(self.tables, self.scales, strict=True)):
            for state, true in enumerate(current.labels):
                names = [_recording_name(true, label, era) for label in scale.labels]
                if era:
                    row = tables.estimated(table[state], names)
                elif self.errors == "neighbours":
                    row = tables.estimated(table[state], names, majority=state)
                else:
                    row = tables.fixed(table[state])
                index[era, state, : len(scale)] = row
        return index

    def first_states(self, records: Inspections, tables: list[np.ndarray]) -> np.ndarray:
        """(..., kind, state): the true state at each of the `first_kinds`, if all states are equally common."""
        emission = np.swapaxes(emission_table(records, tables), -1, -2)
        weights = emission.reshape(*emission.shape[:-3], -1, emission.shape[-1])
        new = np.broadcast_to(np.eye(weights.shape[-1])[:1], (*weights.shape[:-2], 1, weights.shape[-1]))
        return np.concatenate([new, weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)], axis=-2)

    def first_kinds(self, records: Inspections) -> np.ndarray:
        """Of a history that began at each visit: 0 if new, or else 1 + its rating's index in (era, symbol)."""
        new, age = records.since_last()
        return np.where(new & (age == 0), 0, 1 + records.eras() * self.symbol_count(records) + records.visit_symbols())

    def drawn_first_states(self, posterior: xr.Dataset, records: Inspections, fitted: Inspections | None) -> np.ndarray:
        """`first_states` for each draw, with the estimates for the first ratings that the ``fitted`` records had."""
        start = self.first_states(records, self.drawn(posterior))
        if fitted is not None and "start" in posterior:
            estimates = posterior["start"].values
            for kind in range(estimates.shape[-2] - 1):
                era, symbol = divmod(kind, self.symbol_count(fitted))
                if symbol < len(self.scales[era]) or records.symbols == fitted.symbols:
                    start[..., 1 + era * self.symbol_count(records) + symbol, :] = estimates[..., 1 + kind, :]
        return start

    def _add_starts(self, tables: ProbabilityTables, records: Inspections, kinds: np.ndarray) -> np.ndarray:
        """The index of each state's probability at each kind of start. These ``kinds`` have theirs estimated."""
        starts = self.first_states(records, self.possible())
        symbols = (len(starts) - 1) // len(self.scales)
        index = []
        for kind, chances in enumerate(starts):
            if kind not in kinds:
                index.append(tables.fixed(chances))
                continue
            era, symbol = divmod(max(kind - 1, 0), symbols)
            sets = [Phrase("uncertain set {number}", number=k + 1) for k in range(symbols)]
            rating = [*self.scales[era].labels, *sets][symbol]
            names = [_start_name(true, rating, era) for true in self.scales[0].labels]
            # Flat, but for up to four records' worth in favour of the state that the rating suggests.
            concentration = (chances > 0) + 4 * (chances - chances[chances > 0].min()).clip(0)
            index.append(tables.estimated(concentration, names))
        return np.array(index)

    def add_to_model(self, records: Inspections, kinds: np.ndarray) -> tuple[Tensor, Tensor]:
        """Add ``conversion``, ``misrating`` and ``start`` to the current PyMC model, with their Dirichlet priors.

        Returns:
            The `emission_table`, and the probability of each true state at each kind of start.
        """
        import pymc as pm

        tables = ProbabilityTables()
        table_index = self._add_tables(tables)
        start_index = self._add_starts(tables, records, kinds)
        entries = tables.tensor()
        pm.modelcontext(None).add_coords({**self.coords(), "kind": range(len(start_index))})

        def report(name: str, index: np.ndarray, dims: tuple[str, str]) -> Tensor:
            return pm.Deterministic(name, entries[pm.Data(f"{name}_index", index)], dims=dims)

        current, *former = (index[:, : len(scale)] for index, scale in zip(table_index, self.scales, strict=True))
        if former:
            report("conversion", np.hstack(former), ("rating", "former_state"))
        if self.errors is not None:
            report("misrating", current, ("rating", "reported"))
        start = report("start", start_index, ("kind", "rating"))
        chances = entries[pm.Data("emission_index", table_index)]
        symbols = pm.Data("symbols", self._symbols(records))
        return (chances[..., None] * symbols[:, None]).sum(axis=2), start

    def symbol_count(self, records: Inspections) -> int:
        """The most symbols that any era has. A *symbol* is what a record can say: a rating, or an uncertain set."""
        return max(len(records.symbols), *map(len, self.scales))

    def _symbols(self, records: Inspections) -> np.ndarray:
        """(era, rating, symbol): 1 where a rating can be written as that symbol."""
        symbols = np.tile(np.eye(max(map(len, self.scales)), self.symbol_count(records)), (len(self.scales), 1, 1))
        members = records.symbol_members()
        symbols[0] = 0
        symbols[0, : len(members), : members.shape[1]] = members
        return symbols

    def given(self, conversion: ArrayLike | None, misrating: ArrayLike | None) -> dict[str, Given]:
        """Known tables, as values for a fit with given parameters."""
        if (conversion is None) != (len(self.tables) == 1) or (misrating is None) == (self.errors == "neighbours"):
            raise DataError(
                "Give conversion if there is a former scale, and misrating if errors='neighbours'; not otherwise."
            )
        values: dict[str, Given] = (
            {} if conversion is None else {"conversion": (conversion, ("rating", "former_state"))}
        )
        if self.errors is not None:
            values["misrating"] = (self.tables[0] if misrating is None else misrating, ("rating", "reported"))
        return values

    def drawn(self, posterior: xr.Dataset) -> list[np.ndarray]:
        """Each era's (chain, draw, state, rating) probabilities."""
        shape = (posterior.sizes["chain"], posterior.sizes["draw"], *self.tables[0].shape)
        current = posterior["misrating"].values if "misrating" in posterior else np.broadcast_to(self.tables[0], shape)
        edges = np.cumsum([len(scale) for scale in self.scales[1:]])
        return [current, *(np.split(posterior["conversion"].values, edges[:-1], axis=-1) if len(edges) else [])]

    def check(self, posterior: xr.Dataset) -> None:
        for values, table in zip(self.drawn(posterior), self.tables, strict=True):
            if (values < 0).any() or values[..., table == 0].any() or not np.allclose(values.sum(axis=-1), 1):
                raise DataError(
                    "Each row of conversion and misrating must sum to 1, and be 0 wherever the model does not allow it."
                )
