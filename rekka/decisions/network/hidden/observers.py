"""What the kernels need to follow one kind's beliefs: Bayes's rule, and the numbers of its states."""

from collections.abc import Sequence

import numpy as np

from rekka.decisions.network.assets.chains import Chances
from rekka.decisions.network.assets.kind import Kind
from rekka.decisions.network.assets.states import NOT_DUE
from rekka.decisions.network.rated.population import RatedPopulation
from rekka.kernels.planning.beliefs import Filter, Numbering


def padded(arrays: Sequence[np.ndarray], value: float) -> np.ndarray:
    return np.array([np.pad(x, (0, max(map(len, arrays)) - len(x)), constant_values=value) for x in arrays])


def filter_of(kind: Kind, population: RatedPopulation, asset: np.ndarray, chances: Sequence[Chances]) -> Filter:
    """``asset`` has the place in the kind of each of the population's. ``chances`` is by part."""
    parts = population.process.space.parts
    conditions = np.array([len(part.rating) for part in parts])
    periods = max(len(each.move) for each in chances)
    moves = [
        np.broadcast_to(each.move[..., cases], (periods, len(part.origin), len(cases)))
        for each, part, cases in zip(chances, parts, kind.part_case[:, population.asset], strict=True)
    ]
    offsets = np.cumsum([0, *(len(part.origin) for part in parts)])
    every = np.arange(conditions.max() + 1)
    return Filter(
        start=np.stack([x.start.T[cases] for x, cases in zip(chances, kind.part_case[:, asset], strict=True)], axis=1),
        first_age=kind.interval - kind.first_inspection[asset],
        first_record=np.ravel_multi_index(kind.recorded[asset].T, conditions),
        interval=int(kind.interval),
        conditions=conditions,
        rating=padded([part.rating for part in parts], -1),
        first_move=np.array([x + np.searchsorted(part.origin, every) for x, part in zip(offsets, parts, strict=False)]),
        destination=np.concatenate([part.destination for part in parts]),
        chance=np.concatenate(moves, axis=1, dtype=np.float32).swapaxes(1, 2).copy(),
        errors=kind.errors,
    )


def numbering_of(population: RatedPopulation) -> Numbering:
    process = population.process
    space = process.space
    best = space.true_states[0]
    of_best = [state for state in space.states if state.seen == best]  # They come first, so number the standings.
    state = np.arange(len(space.true_states) * len(of_best)).reshape(-1, len(of_best))
    if space.has_removal:
        state[-1] = space.number[space.removed]
    standing = np.array([space.glimpsed(best, x) for x in space.states])
    later = [
        x._replace(years_since_inspection=x.years_since_inspection % space.interval)
        for x in map(space.a_year_on, of_best)
    ]
    findings = [(rating,) * len(space.parts) for rating in range(space.parts[0].rating.max() + 1)]
    choice = np.empty((len(space.states), len(process.actions)), np.int32)
    choice[process.state_of, process.action[process.tables.tariff]] = np.arange(len(process.state_of))
    return Numbering(
        state=state,
        standing=standing,
        a_year_on=np.array([space.number[x] for x in later]),
        on_finding=standing[[[space.inspected(y, x.years_left, x.years_barred) for y in findings] for x in of_best]],
        is_due=np.array([any(left != NOT_DUE for left in x.years_left) for x in of_best]),
        choice=choice,
        method=process.actions.method,
    )
