"""A model of parts as a PyMC graph: each part adds its variables, and one chain takes them all."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from rekka import likelihoods
from rekka.models.base.problem import Problem
from rekka.models.ratings.multi_state.cases import Cases, first_nodes, placement, true_first_states
from rekka.models.ratings.pairs import PairData
from rekka.models.ratings.parts.moves import MoveValues, factors
from rekka.models.ratings.parts.normal_groups import NormalGroups
from rekka.models.ratings.parts.stays import first_phases, phase_factors, steady_phases
from rekka.records.inspections import Inspections
from rekka.support.hints import Json, Tensor


def observe(
    problem: Problem[Inspections], cases: Cases, coefficients: Tensor, groups: Sequence[pd.Categorical], priors: Json
) -> None:
    """Add the rest of the model. ``coefficients`` is (predictor, term), and ``groups`` has each factor's, by case."""
    parts = cases.pieces.parts
    log_rates = pm.Data("x", cases.x) @ coefficients.T  # The hazards, and then any rates of repair.
    result = parts.repairs.add_results(problem.records.scale) if parts.repairs else None
    if isinstance(parts.groups, NormalGroups):
        sd = parts.groups.add_sd(priors)
        log_rates = parts.groups.add_effects(log_rates, sd, groups, cases.events(), problem.records.scale)
    if parts.is_chain:
        _observe_chain(cases, log_rates, result, priors)
    else:
        _observe_worsening(problem, cases, log_rates)


def _observe_worsening(problem: Problem[Inspections], cases: Cases, log_rates: Tensor) -> None:
    """Pairs that only worsen have a quicker kernel."""
    case = cases.tree.case[cases.tree.inverse_index]
    pairs = PairData.of(problem.of_rows(cases.pieces.table, case[:, None]))
    data = {name: pm.Data(name, getattr(pairs, name)) for name in ("before", "interval", "weight")}
    of_pairs = log_rates[pm.Data("case", pairs.x[:, 0])]
    transition = likelihoods.Transition if problem.merges_equal_rows else likelihoods.VaryingTransition
    transition("rating", log_rates=of_pairs, observed=pm.Data("after", pairs.after), **data)


def _observe_chain(cases: Cases, log_rates: Tensor, repair_result: Tensor, priors: Json) -> None:
    pieces = cases.pieces
    parts = pieces.parts
    records = pieces.records
    scale = records.scale
    moves = MoveValues(pm.Data("worsening", np.ones(len(scale) - 1)), repair_result)
    states = true_first_states(records)[pieces.starts.first]
    phases = np.ones((1, 1))
    emission = None

    if parts.stays:
        rates = parts.stays.add_phases(scale, priors.get("shape"))
        moves = moves._replace(worsening=phase_factors(rates, pt))
        phases = first_phases(steady_phases(rates, pt), parts.stays.add_just_entered(scale, pieces.starts.way))
    if parts.errors:
        _, start = parts.errors.recording(scale).add_to_model(records, pieces.starts.first)
        states = start[pm.Data("first_rating", pieces.starts.first)]
        emission = pm.modelcontext(None)["misrating"]
        pm.Deterministic("error", 1 - pt.diagonal(emission), dims="rating")
    if parts.repairs and pieces.has_works:
        dated, idle_works = parts.repairs.add_dated_works(pieces.work_rate())
        moves = moves._replace(dated=dated)
        log_rates = pt.concatenate([log_rates, pt.zeros_like(log_rates[:, :1]) + pt.log(idle_works)], axis=1)
        if emission is not None:  # The second copy of the states is recorded as the first is.
            first, second = (pm.Data(f"copy_{k}", np.eye(len(scale), 2 * len(scale), k * len(scale))) for k in (0, 1))
            emission = first.T @ emission @ first + second.T @ emission @ second
    if parts.repairs:
        moves = moves._replace(dated_failures=parts.repairs.add_dated_failures(records))

    places = placement(len(scale), parts.phases, len(cases.tree.layout.label))
    if parts.has_memory:
        states = states if parts.errors else pm.Data("first_states", states)
        start = first_nodes(states, phases, pm.Data("placement", places))
    else:
        start = pm.Data("start", first_nodes(states, phases, places))
    factor = factors(pm.Data("choices", pieces.moves.choices), moves, pt)
    likelihoods.ChainTransition(
        "recorded" if parts.errors else "rating", log_rates, factor, start, emission=emission, **cases.tree.tensors()
    )
