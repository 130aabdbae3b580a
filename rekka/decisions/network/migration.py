"""Plans saved in older formats.

Format 1 names no agency, and holds its sentences in English alone. Formats 1 and 2 hold all components in one set of
arrays, in which the state ``s * K + k`` is the rating s, seen k years ago, and s is past the last rating if the asset
has not been seen since the plan began.
"""

from collections.abc import Container
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from rekka.decisions.network.assets.beliefs import UNSEEN
from rekka.decisions.network.assets.trees import Branch, Tree
from rekka.decisions.network.assumptions import PlanAssumptions
from rekka.decisions.network.solver.policy import Policy, States
from rekka.kernels.planning.accounts import Money
from rekka.kernels.planning.bellman import FREE
from rekka.kernels.planning.choosing import Assets, Menu, Strategy
from rekka.kernels.planning.transition import Transition
from rekka.messages.saving import of_format_1
from rekka.support.hints import Json
from rekka.tables.agencies.united_states import UNITED_STATES

_APPROXIMATIONS = ("In this fit, assets age within a rating,", "This fit allows for errors in ratings,")


def assumptions_of_format_1(saved: Json, outcomes: Container[str], excluded: pd.Series) -> PlanAssumptions:
    """Only US bridges had condition classes, and only a warning told that a plan was approximate."""
    assumptions = replace(
        PlanAssumptions(**saved),
        terms=list(map(of_format_1, saved["terms"])),
        warnings=list(map(of_format_1, saved["warnings"])),
        reasons=[of_format_1(reason) for reason in excluded.unique() if reason],
        is_approximate=any(line.startswith(_APPROXIMATIONS) for line in saved["warnings"]),
    )
    if "federal" not in outcomes:
        return assumptions
    return replace(assumptions, agency=UNITED_STATES.name, classes=UNITED_STATES.condition_classes)


def _work(effect: np.ndarray, interval: int) -> Transition:
    """Each state has a choice for doing nothing, and one for each treatment."""
    ratings = effect.shape[1]
    tree = Tree((ratings + 1) * interval)
    results = [
        [tree.node(0, (Branch(0, x * interval, row[x]) for x in range(ratings))) for row in matrix] for matrix in effect
    ]
    roots = []
    for state in range((ratings + 1) * interval):
        roots.append(state)
        for nodes in results:
            roots.append(tree.node(0, (Branch(0, node, row=state * ratings + x) for x, node in enumerate(nodes))))
    return tree.transition(roots)


def _by_tariff(costs: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    """From (case, treatment, rating). Each treatment has a tariff for each rating, and one as recorded."""
    as_recorded = np.take_along_axis(costs, recorded[:, None, None], axis=2)
    by_case = np.concatenate([costs, as_recorded], axis=2).reshape(len(costs), -1)
    return np.vstack([np.zeros(len(costs)), by_case.T]).copy(order="C")


def policy_before_format_3(saved: xr.Dataset) -> Policy:
    old = {name: np.array(variable.values, order="C") for name, variable in saved.items()}
    cases, treatments, ratings = old["cost"].shape
    interval = int(old["ages"])
    seen, years = np.divmod(np.arange((ratings + 1) * interval), interval)
    tariffs = np.column_stack([0 * seen, 1 + np.arange(treatments) * (ratings + 1) + seen[:, None]])
    belief = np.array(old["belief"], ndmin=4)  # Files without periods have one.
    assets = len(old["size"])

    def by_action(by_treatment: np.ndarray, of_nothing: float) -> np.ndarray:
        return np.insert(by_treatment, 0, of_nothing, axis=-1)

    menu = Menu(
        position=np.arange(assets),
        case=old["asset_case"],
        first_choice=np.arange(len(seen) + 1) * (treatments + 1),
        tariff=tariffs.ravel(),
        action=by_action(np.arange(treatments).repeat(ratings + 1) + 1, 0),
        work=_work(old["effect"], interval),
        chances=belief.reshape(len(belief), cases, -1).swapaxes(1, 2).copy(),
        cost=_by_tariff(old["cost"], old["recorded"]),
        unit_cost=_by_tariff(np.tile(old["unit_cost"], (cases, 1, 1)), old["recorded"]),
        size=old["case_size"],
        committed=np.where(old["committed"] < 0, FREE, old["committed"] + 1).T.astype(np.int16, order="C"),
        post_decision_value=old["waiting"],
        rule=np.zeros((0, 0, 0), np.int16),
        urgency=np.zeros((0, 0)),
    )
    states = States(
        levels=np.column_stack([np.where(seen < ratings, seen, UNSEEN), years, 0 * seen]),
        rating=np.arange(ratings)[None],
        has_restarted=np.zeros((1, ratings), bool),
        clock=np.zeros((1, ratings)),
        deadlines=np.zeros((0, 2), np.int64),
        least_gap=0,
        first_state=np.full(assets, ratings * interval),
        recorded=old["recorded"][old["asset_case"], None],
    )
    money = Money(
        free=old["free"][None],
        may_use=np.ones((1, 1), bool),
        carries_over=bool(old["carries_over"]),
        inflation=np.ones(len(old["free"])),
        fixed_cost=by_action(old["fixed_cost"], 0),
        instalments=by_action(old["instalments"], 1),
    )
    strategy = Strategy(
        follows_rule=False,
        priced_cost=by_action(old["factor"], 0)[:, None].copy(),
        carry_over_price=old["hurdle"][:, None].copy(),
        max_cost=by_action(old["limit"], np.inf)[:, None].copy(),
        saving_years=int(old["saving_years"]),
    )
    sizes = Assets(old["size"], old["worth_unit"], np.zeros(assets, np.int64))
    return Policy([menu], [states], sizes, money, strategy, np.arange(-1, treatments)[:, None], old["row"])
