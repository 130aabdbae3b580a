"""`Treatment`, and the spreadsheet of treatments."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd

from rekka import limits
from rekka.decisions.network.assets.eligibility import Where, conditions, in_words
from rekka.decisions.network.assets.sheets import Sheet, texts
from rekka.decisions.network.assets.units import unit_named
from rekka.inference.summary import SAMPLE
from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import listing, suggestion
from rekka.models.ratings.multi_state.fit import MarkovFit
from rekka.records.scale import Scale, rating_label, several
from rekka.support.checks import number, require_count
from rekka.support.hints import FilePath, Rating
from rekka.tables.cells import column_key, has_code, numbers, probabilities, require

T = TypeVar("T")
_SUM_TOLERANCE = 1e-6
REMOVED = "removed"
_REMOVALS = (REMOVED, "closed", "撤去", "廃止")
_OF_ALL_RATINGS = ("fixed_cost", "years", "where", "resets_age")
_REMARKS = ("work_type", "source")
_YES = ("yes", "true", "1", "はい", "○")
_NO = ("no", "false", "0", "いいえ", "×")
_SHEET = Sheet(
    title=Phrase("treatments"),
    needed=("treatment", "rating", "cost", "result"),
    optional=("probability", *_OF_ALL_RATINGS, "component", *_REMARKS, "cost_per"),
    labels=("treatment", "where", "component", *_REMARKS, "cost_per"),
    synonyms={"treatment": ("工法",), "rating": ("判定区分",), "cost": ("単価", "unit cost", "costs")},
)


def by_state(values: Mapping[Rating, T], scale: Scale, what: str) -> dict[int, T]:
    """Values by rating as values by state. Ratings that the scale merges must agree."""
    merged: dict[int, T] = {}
    for rating, value in values.items():
        if merged.setdefault(_state(rating, scale, what), value) != value:
            label = scale.labels[scale.state(rating)]
            raise DataError(f"{what} differs between ratings that the fit merges as {label}. Give one value for them.")
    return merged


def _state(rating: Rating, scale: Scale, what: str) -> int:
    state = scale.find(rating)
    if state is None:
        raise DataError(f"{what} names the rating {rating!r}, which is not on the fit's scale: {scale}.")
    return state


def is_removal(rating: Rating, scale: Scale) -> bool:
    return isinstance(rating, str) and column_key(rating) in _REMOVALS and scale.find(rating) is None


class TreatmentOnScale(NamedTuple):
    """A treatment by state."""

    effect: np.ndarray  # (state, state). Where it is not allowed, it changes nothing.
    unit_cost: np.ndarray  # (state). Infinite where it is not allowed.
    removes: bool = False


@dataclass(frozen=True)
class Treatment:
    """A kind of work: what it costs, and what it does to each rating in which it is allowed.

    Attributes:
        name: What the work list calls it.
        cost: Per unit of size. A dict gives a cost for each rating.
        effect: For each rating in which it is allowed, the rating just after, or a dict of ratings and their
            probabilities. The result ``"removed"`` takes the asset out of service for good, by removal or closure. It
            then costs nothing, and leaves the shares.
        fixed_cost: For each work, whatever its size.
        years: It is paid in equal parts over this many years, from the year of the work. The effect is immediate.
        where: Which assets may have it, by their columns: text such as ``"material = steel, timber; area < 500"``, a
            dict such as ``{"material": ["steel", "timber"]}``, or a function from the table to True or False.
        resets_age: Whether it sets the fit's advancing covariate, such as age, back to 0.
        work_type: What a programme's accounts list it under, such as ``"preservation"``; by default its name.
        source: Where its cost comes from, for the report.
        cost_per: The unit that ``cost`` is for, such as ``"lane-mile"``. `Network` converts it to its ``size_unit``.

    Examples:
        >>> import rekka
        >>> seal = rekka.Treatment("seal", cost=150, effect={7: {8: 0.8, 7: 0.2}, 6: {7: 0.6, 6: 0.4}})
        >>> replace = rekka.Treatment("replace", cost=3000, effect={5: 9, 4: 9}, fixed_cost=50_000, years=2)
    """

    name: str
    cost: float | Mapping[Rating, float]
    effect: Mapping[Rating, Rating | Mapping[Rating, float]]
    _: KW_ONLY
    fixed_cost: float = 0
    years: int = 1
    where: Where = None
    resets_age: bool = False
    work_type: str = ""
    source: str = ""
    cost_per: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise DataError(f"A treatment's name must be some text, not {self.name!r}.")
        if not isinstance(self.effect, Mapping) or not self.effect:
            raise DataError(f"The effect of {self.name!r} must be a dict such as {{5: 9, 6: {{8: 0.7, 7: 0.3}}}}.")
        for cost in self.cost.values() if isinstance(self.cost, Mapping) else [self.cost]:
            number(cost, f"The cost of {self.name!r}")
        number(self.fixed_cost, f"The fixed cost of {self.name!r}")
        limits.check(require_count(self.years, f"The years of {self.name!r}"), limits.PLAN_YEARS, "years of payment")
        conditions(self.where)
        if not isinstance(self.resets_age, bool | np.bool_):
            raise DataError(f"resets_age of {self.name!r} must be True or False, not {self.resets_age!r}.")
        if not (isinstance(self.work_type, str) and isinstance(self.source, str)):
            raise DataError(f"The work type and the source of {self.name!r} must be text.")
        if self.cost_per:
            unit_named(self.cost_per)
        for rating, results in self._results().items():
            what = f"{self.name!r} at rating {rating_label(rating)}"
            total = sum(number(chance, f"A probability of {what}", most=1) for chance in results.values())
            if abs(total - 1) > _SUM_TOLERANCE:
                raise DataError(f"The probabilities of {what} must sum to 1, but they sum to {total:.7g}.")

    @classmethod
    def from_fit(
        cls, fit: MarkovFit, cost: float | Mapping[Rating, float], name: str = "repair", **options: Any
    ) -> Self:
        """The agency's own repairs, with the mean results that a fit with repairs found.

        It is allowed in the ratings that a dict of costs names, or else in all but the best. ``options`` are the other
        attributes.
        """
        if not (isinstance(fit, MarkovFit) and fit.parts.repairs):
            raise DataError(
                f"Only a fit of MaintainedMarkovHazard, or of MultiStateHazard with repair=, knows of repairs. This "
                f"{type(fit).__name__} does not."
            )
        labels = fit.scale.labels
        states = by_state(cost, fit.scale, "The cost") if isinstance(cost, Mapping) else range(1, len(labels))
        if 0 in states:
            raise DataError(f"No repair improves the best rating, {labels[0]}, so it cannot have a cost.")
        results = fit.repair_result().mean(SAMPLE).values
        effect: dict[Rating, Mapping[Rating, float]]
        effect = {
            labels[state]: dict(zip(labels, results[state - 1, :state].tolist(), strict=False)) for state in states
        }
        if isinstance(states, Mapping):
            cost = {labels[state]: amount for state, amount in states.items()}
        return cls(name, cost, effect, **options)

    def with_cost_times(self, factor: float) -> Self:
        """The fixed cost stays as it is."""
        cost = self.cost
        return replace(
            self, cost={x: factor * y for x, y in cost.items()} if isinstance(cost, Mapping) else factor * cost
        )

    def _results(self) -> dict[Rating, Mapping[Rating, float]]:
        return {rating: after if isinstance(after, Mapping) else {after: 1.0} for rating, after in self.effect.items()}

    def on(self, scale: Scale) -> TreatmentOnScale:
        what = f"The effect of {self.name!r}"
        removals = {is_removal(after, scale) for results in self._results().values() for after in results}
        if len(removals) > 1:
            raise DataError(f"{self.name!r} removes an asset, so it can have no other result.")
        removes = True in removals
        rows = {}
        for rating, results in self._results().items():
            states = [_state(rating if removes else after, scale, what) for after in results]
            chances = np.bincount(states, list(results.values()), len(scale))
            rows[rating] = tuple(chances / chances.sum())
        allowed = by_state(rows, scale, what)
        given = self.cost if isinstance(self.cost, Mapping) else dict.fromkeys(self.effect, self.cost)
        costs = by_state(given, scale, f"The cost of {self.name!r}")
        if odd := sorted(set(costs) ^ set(allowed)):
            raise DataError(f"{self.name!r} needs both a cost and an effect at rating {scale.labels[odd[0]]}.")
        effect = np.eye(len(scale))
        unit_cost = np.full(len(scale), np.inf)
        for state, row in allowed.items():
            effect[state] = row
            unit_cost[state] = costs[state]
        if worsened := [
            scale.labels[state] for state in allowed if effect[state] @ np.arange(len(scale)) > state + 1e-9
        ]:
            warn(
                "worsening-treatment",
                "{name!r} makes rating {ratings} worse. Its effect should read {{before: after}}.",
                name=self.name,
                ratings=listing(worsened),
            )
        return TreatmentOnScale(effect, unit_cost, removes)

    def rows(self) -> pd.DataFrame:
        """As in the spreadsheet that `read_treatments` reads."""
        where = "a function" if callable(self.where) else in_words(self.where)
        costs = self.cost if isinstance(self.cost, Mapping) else dict.fromkeys(self.effect, self.cost)
        cost_of = {rating_label(rating): float(cost) for rating, cost in costs.items()}
        rows = [
            (self.name, rating_label(rating), cost_of.get(rating_label(rating)), rating_label(after), float(chance))
            for rating, results in self._results().items()
            for after, chance in results.items()
        ]
        table = pd.DataFrame(rows, columns=[*_SHEET.needed, "probability"])
        table = table.assign(
            fixed_cost=float(self.fixed_cost),
            years=self.years,
            where=where,
            resets_age=bool(self.resets_age),
            work_type=self.work_type,
            source=self.source,
        )
        return table.assign(cost_per=self.cost_per) if self.cost_per else table


def _one_value(rows: pd.DataFrame, column: str, what: str) -> float | str | None:
    values = rows[column].dropna().unique()
    if len(values) > 1:
        raise DataError(f"{what} must have one {column}, but rows {listing(rows.index)} give {listing(values)}.")
    return values[0] if len(values) else None


def _warn_of_spread_values(name: str, rows: pd.DataFrame) -> None:
    """A value in the first rating alone is plainly meant for all. One that other ratings give may not be."""
    is_given = rows[list(_OF_ALL_RATINGS)].notna().groupby(rows["rating"], sort=False).any()
    partly_given = is_given.loc[:, is_given.any() & ~is_given.all()]
    if partly_given.iloc[1:].any(axis=None):
        warn(
            "treatment-values-spread",
            "{name!r} gives {columns} for only some of its ratings, in rows {rows}, but each holds for them all. To "
            "make the ratings differ, give each a treatment with a name of its own.",
            name=name,
            columns=listing(partly_given.columns, quote=True),
            rows=listing(rows.index),
        )


def _from_rows(name: str, rows: pd.DataFrame) -> Treatment:
    costs: dict[Rating, float] = {}
    effect: dict[Rating, Mapping[Rating, float]] = {}
    for rating, results in rows.groupby("rating", sort=False):
        what = f"{name!r} at rating {rating}"
        if (cost := _one_value(results, "cost", what)) is None:
            raise DataError(f"{what} has no cost, in row {results.index[0]}.")
        if results["result"].duplicated().any():
            raise DataError(f"{what} lists a result twice, in rows {listing(results.index)}.")
        if len(results) > 1 and results["probability"].isna().any():
            raise DataError(f"{what} has several results, so each needs a probability: rows {listing(results.index)}.")
        costs[rating] = float(cost)
        effect[rating] = dict(zip(results["result"], results["probability"].fillna(1.0), strict=True))
    years = _one_value(rows, "years", repr(name))
    where = _one_value(rows, "where", repr(name))
    fixed_cost = _one_value(rows, "fixed_cost", repr(name))
    _warn_of_spread_values(name, rows)
    return Treatment(
        name,
        costs if len(set(costs.values())) > 1 else next(iter(costs.values())),
        effect,
        fixed_cost=float(fixed_cost or 0),
        years=1 if years is None else int(years),
        where=None if where is None else str(where),
        resets_age=bool(_one_value(rows, "resets_age", repr(name))),
        work_type=str(_one_value(rows, "work_type", repr(name)) or ""),
        source=" ".join(rows["source"].dropna().unique()),
        cost_per=str(_one_value(rows, "cost_per", repr(name)) or ""),
    )


def _one_spelling(names: pd.Series) -> pd.Series:
    """The commonest of those that differ only in case, width, spaces or a last full stop."""
    by_treatment = names.groupby(names.map(column_key).str.rstrip(".。"), sort=False)
    for spellings in by_treatment.unique():
        if len(spellings) > 1:
            warn(
                "treatment-spellings",
                "{spellings} are taken as one treatment, with one fixed cost, years and conditions. Spell them alike, "
                "or give each a name of its own.",
                spellings=listing(spellings, quote=True),
            )
    return by_treatment.transform(lambda spellings: max(spellings, key=list(spellings).count))


def _yes_or_no(column: pd.Series) -> pd.Series:
    """1, 0 or NaN."""
    words = texts(column).str.casefold()
    is_yes = has_code(words, _YES)
    require(
        words.isna().to_numpy() | is_yes | has_code(words, _NO), column, "Write yes or no, or leave the cell empty."
    )
    return pd.Series(is_yes, column.index, float).mask(words.isna())


def treatments_by_component(source: FilePath | pd.DataFrame) -> dict[str, list[Treatment]]:
    """Those of a spreadsheet, by its column ``component``. The key is empty where a treatment names none."""
    columns = _SHEET.read(source)
    rows = pd.DataFrame({x: texts(columns[x]) for x in ("rating", "result", *_SHEET.labels)})
    for name in ("treatment", "rating", "result"):
        require(rows[name].notna().to_numpy(), columns[name], f"Every row of the treatments needs a {name}.")
    rows["treatment"] = _one_spelling(rows["treatment"])
    rows["probability"] = probabilities(columns["probability"])
    rows["resets_age"] = _yes_or_no(columns["resets_age"])
    for name in ("cost", "fixed_cost", "years"):
        rows[name] = numbers(columns[name], f"The treatments' values of {name!r}")
    require((rows["years"].fillna(1) % 1 == 0).to_numpy(), columns["years"], "Years of payment must be whole numbers.")
    components = rows.groupby("treatment")["component"].ffill().fillna("").map(column_key)
    return {
        str(component): [_from_rows(str(name), each) for name, each in own.groupby("treatment", sort=False)]
        for component, own in rows.groupby(components.to_numpy(), sort=False)
    }


def read_treatments(source: FilePath | pd.DataFrame, component: str | None = None) -> list[Treatment]:
    """The treatments in a spreadsheet or a table, with a row for each result of each treatment in each rating.

    The columns are ``treatment``, ``rating``, ``cost`` and ``result``. These may be added: ``probability``, where a
    result is uncertain; and the other attributes of `Treatment`, which hold for all of a treatment's ratings. They may
    have the Japanese names that a plan's workbook gives them, or 単価 for the cost.

    A column ``component`` lets one sheet serve several networks. The argument ``component`` then picks one's rows.
    """
    by_component = treatments_by_component(source)
    if component is not None:
        if column_key(component) not in by_component:
            raise DataError(f"No treatment is for {component!r}. {suggestion(component, filter(None, by_component))}")
        return by_component[column_key(component)]
    if len(by_component) > 1:
        warn(
            "several-components",
            "The treatments are for several components ({names}), but all are taken for one. Pick one's with "
            "rekka.read_treatments and its {component=}.",
            names=listing(by_component),
        )
    return [treatment for each in by_component.values() for treatment in each]


Treatments: TypeAlias = Iterable[Treatment] | Treatment | pd.DataFrame | FilePath


def treatment_list(treatments: Treatments) -> list[Treatment]:
    if isinstance(treatments, Treatment):
        return [treatments]
    if isinstance(treatments, pd.DataFrame | str | os.PathLike):
        listed = read_treatments(treatments)
    else:
        listed = cast(list[Treatment], several(treatments))
    if not listed or not all(isinstance(each, Treatment) for each in listed):
        raise DataError("treatments must be a list of at least one rekka.Treatment, or a spreadsheet of them.")
    limits.check(len(listed), limits.TREATMENTS, "treatments")
    names = pd.Index([each.name for each in listed])
    if names.has_duplicates:
        raise DataError(f"Two treatments are called {names[names.duplicated()][0]!r}. Give each its own name.")
    return listed
