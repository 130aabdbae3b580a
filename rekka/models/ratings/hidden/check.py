"""Each recorded rating as the hidden model expects it, given the ratings before it."""

from collections.abc import Iterable

import numpy as np

from rekka.kernels.ratings.passage import passage_probabilities
from rekka.models.ratings.hidden.histories import HiddenParameters, HistoryArrays, with_unrated_era
from rekka.records.distinct import distinct_rows


def next_recorded(histories: HistoryArrays, draws: Iterable[HiddenParameters]) -> np.ndarray:
    """(draw, step, rating), on the current scale, by the forward algorithm."""
    distinct, index = distinct_rows([histories.interval, *histories.x.T], len(histories.interval))
    lengths = np.diff(histories.bounds)
    by_draw = []
    for beta, emission, start in draws:
        states = len(beta) + 1
        matrices = passage_probabilities(histories.log_exposure(beta)[distinct, None], np.arange(states))
        evidence = with_unrated_era(emission)[histories.era, :, histories.symbol]
        belief = start[histories.kind]
        ahead = np.empty((len(index), states))
        for position in range(lengths.max()):
            goes_on = lengths > position
            steps = histories.bounds[:-1][goes_on] + position
            ahead[steps] = np.einsum("hi,hij->hj", belief[goes_on], matrices[index[steps]])
            seen = (ahead[steps] + 1e-200) * evidence[steps]
            belief[goes_on] = seen / seen.sum(axis=1, keepdims=True)
        by_draw.append(ahead[histories.is_rated] @ emission[0, :, :states])
    return np.array(by_draw)
