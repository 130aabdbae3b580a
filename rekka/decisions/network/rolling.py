"""`roll_forward`: next year's plan, from this year's, the new inspections and the works done."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.actions import NONE
from rekka.decisions.network.assets.portfolio import Portfolio
from rekka.decisions.network.assets.register import NAME
from rekka.decisions.network.assets.works_done import WorkDone, after_works
from rekka.decisions.network.earlier import OWED, Earlier, Fate
from rekka.decisions.network.limits.amounts import Budgets, amounts_by_fund
from rekka.decisions.network.limits.commitments import (
    DONE,
    WORK_COLUMNS,
    Committed,
    found_in,
    read_committed,
    read_works,
)
from rekka.decisions.network.limits.funds import BUDGET
from rekka.decisions.network.limits.targets import Target
from rekka.decisions.network.network import Network
from rekka.decisions.network.plan import Plan
from rekka.decisions.network.programme.lookup import Lookup
from rekka.decisions.network.programme.programme import Programme
from rekka.messages.errors import DataError, InfeasibleError, collected_warnings, warn
from rekka.messages.phrases import ByInterface, Money, Phrase
from rekka.messages.wording import counted, sentences
from rekka.records.scale import NO_RATING
from rekka.support.checks import require_count
from rekka.tables.cells import label_key, require

_KEPT_WORKS = ByInterface(
    python="Works of the earlier programme count as committed. Give a higher budget=, or keep=False.",
    command="Works of the earlier programme count as committed. Give a higher --budget, or --no-keep.",
    flag="--keep",
)


def _keys(ids: pd.Index | pd.Series) -> list[str]:
    return list(map(label_key, ids))


def _years_passed(previous: Plan, portfolio: Portfolio, years: int | None) -> int:
    if years is None:
        register = portfolio.components[0].register
        start = previous.basis.start_time
        years = 1 if start is None or not register.is_dated else round((register.today or start) - start)
        if years < 1:
            raise DataError.of(
                "The earlier plan began in {month}. Give the new network a {start=} a year or more after that.",
                month=previous.basis.start,
            )
    if require_count(years, "The years since the earlier plan") >= previous.horizon:
        raise DataError(f"The earlier plan had {previous.horizon} years, and {years} have passed. Make a new one.")
    return int(years)


def _earlier_works(programme: Programme, years: int) -> pd.DataFrame:
    """Its own, and those that its plan had committed for later years."""
    lookup = programme.lookup
    later = programme.plan.works.query("committed and year >= @programme.years")
    works = pd.concat([programme.works, later.filter(programme.works.columns)], ignore_index=True)
    treatments = lookup.treatments.iloc[lookup.numbers(works)]
    return works.assign(
        year=works["year"] - years,
        component=treatments["component"].array,
        kind=treatments["kind"].array,
        rating_before=lookup.ratings()[lookup.rows(works)],
    )


def _read_done(done: Committed, programme: Programme, portfolio: Portfolio, years: int) -> pd.DataFrame:
    """With years that count from the new plan's. An asset that is in neither plan is refused."""
    rows, year_column = read_works(done, DONE)
    first_year = programme.notation.first_year or 0
    year = rows["year"].fillna(0 if years == 1 else np.nan)
    year = year.mask(year >= first_year, year - first_year)
    named = f", or is a fiscal year from {first_year} to {first_year + years - 1}" if first_year else ""
    rule = f"A work's year counts from the earlier plan's 0, up to {years - 1}{named}."
    rule += " For a work that was done early, give the year in which it was done."
    require(np.isin(year, range(years)), year_column, rule)
    keys = pd.Index(_keys(rows["asset"])).str.removeprefix("'")
    is_gone = ~keys.isin(_keys(portfolio.ids)) & keys.isin(_keys(programme.plan.assets.index))
    rows = rows.assign(year=year.astype(int) - years, state_before=NO_RATING)
    position, treatment = found_in(portfolio, rows[~is_gone])
    found = portfolio.treatments.iloc[treatment]
    rows.loc[~is_gone, "asset"] = _keys(portfolio.ids[position])
    rows.loc[~is_gone, ["treatment", "component"]] = found[["name", "component"]].to_numpy()
    rows.loc[~is_gone, "state_before"] = _states_before(programme.lookup, rows[~is_gone], found["part"].to_numpy())
    return rows


def _states_before(lookup: Lookup, works: pd.DataFrame, parts: np.ndarray) -> np.ndarray:
    kinds = {part: kind for kind, own in lookup.parts.items() for part in (kind, *own)}
    rows = dict(zip(zip(lookup.kind, _keys(lookup.plan.assets.index), strict=True), lookup.states, strict=True))
    states = [rows.get((kinds.get(x), key)) for x, key in zip(works["component"], works["asset"], strict=True)]
    return np.array(
        [
            NO_RATING if x is None else x.max() if part == NONE else x[part]
            for x, part in zip(states, parts, strict=True)
        ],
        int,
    )


def _after(network: Network, portfolio: Portfolio, done: pd.DataFrame) -> tuple[Network, pd.DataFrame]:
    """With the works that no inspection has seen."""
    done = done[done["asset"].isin(_keys(portfolio.ids))].sort_values("year", kind="stable")
    position, treatment = found_in(portfolio, done)
    is_unseen = np.zeros(len(done), bool)
    kinds = []
    with collected_warnings() as messages:
        for number, kind in enumerate(portfolio.kinds):
            is_own = portfolio.kind[position] == number
            columns = (
                portfolio.asset[position],
                treatment - portfolio.first_treatment[number],
                -done["year"],
                done["state_before"],
            )
            works = [WorkDone(*each) for each in np.column_stack(columns)[is_own].tolist()]
            kind, is_unseen[is_own] = after_works(kind, works)
            kinds.append(kind)
    return network.with_kinds(kinds, [*network.warnings, *messages]), done[is_unseen]


def _ratings(portfolio: Portfolio) -> dict[tuple[str, str], str]:
    """As `Lookup.ratings`, by kind and id."""
    return {
        (kind.name, key): "/".join(kind.scale.labels[state] for state in states)
        for kind in portfolio.kinds
        for key, states in zip(_keys(kind.ids), kind.recorded.tolist(), strict=True)
    }


def _worked_on(portfolio: Portfolio, works: pd.DataFrame) -> set[tuple[str, str]]:
    """The kind and id of each one's asset, if it is planned."""
    position, _ = found_in(portfolio, works[works["asset"].str.removeprefix("'").isin(_keys(portfolio.ids))])
    kinds = (portfolio.kinds[number].name for number in portfolio.kind[position])
    return set(zip(kinds, _keys(portfolio.ids[position]), strict=True))


def _is_done(works: pd.DataFrame, done: pd.DataFrame) -> list[bool]:
    """Each work done answers for the first like it. One on an asset that is gone may name no component."""

    def identities(table: pd.DataFrame) -> Iterator[tuple[str, str, str]]:
        return zip(_keys(table["asset"]), table["treatment"].str.casefold(), table["component"], strict=True)

    left = Counter(identities(done))
    is_done = []
    for key, name, component in identities(works):
        identity = (key, name, component if left[key, name, component] > 0 else "")
        is_done.append(left[identity] > 0)
        left[identity] -= 1
    return is_done


def _with_fates(
    works: pd.DataFrame, done: pd.DataFrame, worked_on: set[tuple[str, str]], portfolio: Portfolio, keep: bool
) -> pd.DataFrame:
    assets = list(zip(works["kind"], _keys(works["asset"]), strict=True))
    ratings = _ratings(portfolio)
    now = pd.Series([ratings.get(each, "") for each in assets], works.index, "str")
    known = pd.MultiIndex.from_frame(portfolio.treatments[["component", "name"]])
    fates = {
        Fate.DONE: np.array(_is_done(works, done), bool),
        Fate.GONE: now == "",
        Fate.NO_TREATMENT: ~pd.MultiIndex.from_frame(works[["component", "treatment"]]).isin(known),
        Fate.OTHER_WORK: np.array([each in worked_on for each in assets], bool),
        Fate.RERATED: now != works["rating_before"],
        Fate.MISSED: works["year"] < 0,
    }
    fate = np.select(list(fates.values()), list(map(str, fates)), str(Fate.KEPT if keep else Fate.RELEASED))
    return works.assign(rating_now=now, fate=fate)


def _money(programme: Programme, works: pd.DataFrame, years: int) -> pd.DataFrame:
    """As in `Earlier`, for what is left of the earlier plan's years."""
    plan = programme.plan
    money = plan.earlier.money if plan.earlier else pd.DataFrame(plan.budgets | {OWED: 0.0})
    is_done = (works["fate"] == Fate.DONE).to_numpy()[: len(programme.works)] & (programme.works["year"] < years)
    return money.assign(**{OWED: money[OWED] + programme.payments()[is_done].sum(axis=0)})[years:].reset_index(
        drop=True
    )


def _earlier_options(previous: Plan, years: int) -> dict[str, Any]:
    """The arguments of `Network.plan` that it was made with, but for the money, as they stand so many years on."""
    basis = previous.basis
    targets = [
        Target(
            x["rating"],
            x["share"],
            max(x["year"] - years, 0),
            x["probability"],
            where=x["where"] or None,
            component=x["of"],
        )
        for x in basis.targets
        if x.get("where") is not None
    ]
    options = {"carry_over": basis.carry_over, "inflation": basis.inflation, "objective": basis.objective}
    options |= {"poor": basis.given_poor} if basis.given_poor else {}
    options |= {"targets": targets} if len(targets) == len(basis.targets) else {}
    return options | ({} if None in basis.fund_conditions.values() else {"funds": basis.fund_conditions})


class Rolling:
    """The arguments are those of `roll_forward`. Making one checks them, and does not yet make the new plan.

    Attributes:
        network: With the effects of the works done.
        options: For `Network.plan`.
    """

    def __init__(
        self, previous: Plan, network: Network, done: Committed, years: int | None, keep: bool, options: dict[str, Any]
    ) -> None:
        if not (isinstance(previous, Plan) and isinstance(network, Network)):
            raise DataError("Rolling forward takes the earlier rekka.Plan, and then the new rekka.Network.")
        portfolio = Portfolio(network.kinds)
        if any(previous.basis.option(x.name, "has_errors", False) and not x.has_errors for x in portfolio.components):
            warn(
                "errors-dropped",
                "The earlier plan allowed for errors in ratings, and this fit has none. Fit again with {errors=}.",
            )
        self._previous = previous
        self._programme = previous.programme()
        self._years = _years_passed(previous, portfolio, years)
        new = _read_done(done, self._programme, portfolio, self._years)
        older = [previous.earlier.unseen.assign(year=lambda x: x["year"] - self._years)] if previous.earlier else []
        self.network, self._unseen = _after(network, portfolio, pd.concat([*older, new], ignore_index=True))
        committed = read_committed(options.get("committed"), options.get("horizon") or previous.horizon)
        works = _earlier_works(self._programme, self._years)
        worked_on = _worked_on(portfolio, new) | _worked_on(portfolio, committed)
        self._works = _with_fates(works, new, worked_on, Portfolio(self.network.kinds), keep)
        self._money = _money(self._programme, self._works, self._years)
        kept = self._works.loc[self._works["fate"] == Fate.KEPT, WORK_COLUMNS]
        self.options = _earlier_options(previous, self._years) | options
        if lost := [name for name in ("targets", "funds") if name not in self.options]:
            raise DataError(f"The earlier plan's {lost[0]} could not be saved with it. Give them again.")
        self.options["committed"] = pd.concat([kept, committed[WORK_COLUMNS]], ignore_index=True)

    def money(self, budget: Budgets | None) -> pd.DataFrame:
        """As in `Earlier`."""
        horizon = self.options.get("horizon")
        funds = self._money.drop(columns=OWED).reindex(range(horizon or self._previous.horizon)).ffill()
        if budget is not None:
            funds = pd.DataFrame(amounts_by_fund(budget, horizon, self._previous.horizon))
        return funds.assign(**{OWED: self._money[OWED]}).fillna(0)

    def plan(self, budget: Budgets | None) -> Plan:
        """The funds pay what is owed in proportion."""
        money = self.money(budget)
        funds = money.drop(columns=OWED)
        free = funds.mul((1 - money[OWED] / funds.sum(axis=1)).fillna(1).clip(lower=0), axis=0)
        budgets = {str(name): amounts.to_numpy() for name, amounts in free.items()}
        try:
            plan = self.network.plan(budgets[BUDGET] if list(budgets) == [BUDGET] else budgets, **self.options)
        except InfeasibleError as error:
            if not (self._works["fate"] == Fate.KEPT).any():
                raise
            raise InfeasibleError(sentences(error.args[0], _KEPT_WORKS)) from None
        lookup = Lookup(self._previous)
        before = dict(
            zip(zip(lookup.kind, _keys(lookup.plan.assets.index), strict=True), lookup.ratings(), strict=True)
        )
        ratings = [
            before.get(each, "") for each in zip(plan.assets["component"], _keys(plan.assets.index), strict=True)
        ]
        works = self._works.filter([*WORK_COLUMNS, NAME, "rating_before", "rating_now", "fate"])
        years_left = self._programme.years - self._years
        earlier = Earlier(works, pd.DataFrame({"rating": ratings}), self._unseen, money, years_left)
        return replace(plan, earlier=earlier, basis=replace(plan.basis, terms=[*plan.terms, *self._terms()]))

    def _terms(self) -> list[str]:
        terms: list[str] = [Phrase("This plan follows one made {years} before.", years=counted(self._years, "year"))]
        if len(self._unseen):
            terms.append(
                Phrase(
                    "No inspection has yet seen {works} done. Each is taken to have had its listed effect, and its "
                    "asset is shown at the likeliest rating.",
                    works=counted(len(self._unseen), "work"),
                )
            )
        if owed := self._money[OWED].sum():
            terms.append(Phrase("The budgets are shown less {owed} in instalments of works done.", owed=Money(owed)))
        return terms


def roll_forward(
    previous: Plan,
    network: Network,
    done: Committed = None,
    *,
    budget: Budgets | None = None,
    years: int | None = None,
    keep: bool = True,
    **options: Any,
) -> Plan:
    """Next year's plan, with a programme as long as the earlier one. `Programme.changes` says what changed, and why.

    A work of the earlier programme stays committed, at its year and cost, unless its asset's rating has changed, it
    has had another work, or its year has passed. A work done that no inspection has yet seen has its listed effect.

    Args:
        previous: The earlier plan, which may have been saved. Its latest programme is the one that was adopted.
        network: Made from the new inspections, with the new plan's ``start``.
        done: The works done since, as ``committed`` in `Network.plan`. Rows of the earlier programme will do. Their
            years count from its 0, or are fiscal years. They are not needed after just one year.
        budget: By default the earlier one, moved on, with its last year's amount in each new year. Instalments of the
            programme's works that were done come off it. Money that was not spent is not added.
        years: Those that have passed: by default those between the two starts, or else 1.
        keep: False chooses all works afresh, even those that the earlier plan had as ``committed``. That is best
            with `Projects`, since keeping some of a project's segments breaks it up.
        options: The other arguments of `Network.plan`. The earlier plan's targets, funds, objective, inflation and
            carry-over hold unless they are given.
    """
    plan = Rolling(previous, network, done, years, keep, options).plan(budget)
    earlier = previous.programme()
    price = None if earlier.joining else earlier.price_aim
    plan.programme(min(earlier.years, plan.horizon), price=price, currency=earlier.currency, projects=earlier.joining)
    return plan
