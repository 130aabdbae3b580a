"""The likelihood of a model of any parts, asset by asset, by SciPy's matrix exponential and the forward algorithm."""

import itertools

import numpy as np
import scipy.linalg

from rekka.models.ratings.parts.phases import coefficients, phase_rates


def stays_of(shape, states):
    """For each state: the generator within a stay of mean 1. Only the rates of the phases are the library's."""
    if shape is None:
        return [-np.eye(1)] * (states - 1) + [np.zeros((1, 1))]
    rates = phase_rates(np.asarray(shape), coefficients("gamma"))
    within = [np.diag(on[:-1], 1) - np.diag(on + off) for on, off in zip(rates.onward, rates.leaving, strict=True)]
    return [*within, np.zeros((1, 1))]


class Chain:
    def __init__(self, states, shape=None, repair_result=None, misrating=None):
        self.stays = stays_of(shape, states)
        self.first = np.cumsum([0, *map(len, self.stays)])
        self.state = np.repeat(np.arange(states), np.diff(self.first))
        self.result = repair_result
        self.misrating = np.eye(states) if misrating is None else misrating

    def worsening(self, hazard):
        matrix = scipy.linalg.block_diag(*(rate * each for rate, each in zip([*hazard, 0], self.stays, strict=True)))
        for node in np.flatnonzero(self.state < self.state[-1]):
            matrix[node, self.first[self.state[node] + 1]] = -matrix[node].sum()
        return matrix

    def repairs(self, rate):
        """Without the diagonal."""
        matrix = np.zeros((len(self.state),) * 2)
        for node, state in enumerate(self.state):
            for better in range(state if self.result is not None else 0):
                matrix[node, self.first[better]] = rate[state - 1] * self.result[state - 1, better]
        return matrix

    def generator(self, hazard, repair_rate):
        repairs = self.repairs(repair_rate)
        return self.worsening(hazard) + repairs - np.diag(repairs.sum(axis=1))

    def belief(self, chances, just_entered):
        """A random time in a stay is in each phase as long as the stay is expected to be."""
        beliefs = []
        for chance, stay in zip(chances, self.stays, strict=True):
            time = np.linalg.inv(-stay)[0] if stay.any() else np.ones(1)
            beliefs.append(chance * (just_entered * np.eye(len(stay))[0] + (1 - just_entered) * time / time.sum()))
        return np.concatenate(beliefs)

    def seen(self, belief, rating):
        """The chance of a rating, and the belief after it."""
        joint = belief * self.misrating[self.state, rating]
        return joint.sum(), joint / joint.sum()


def history(chain, belief, times, ratings, rates_at, piece=np.inf):
    """The chance of each rating after the first, given those before it; and the last belief.

    ``rates_at(k, time)`` gives the hazards and the rates of repair after visit k. They are constant within a piece.
    """
    chances = []
    for k, (start, end) in enumerate(itertools.pairwise(times)):
        edges = np.linspace(start, end, max(round((end - start) / piece), 1) + 1)
        for early, late in itertools.pairwise(edges):
            belief = belief @ scipy.linalg.expm(chain.generator(*rates_at(k, (early + late) / 2)) * (late - early))
        chance, belief = chain.seen(belief, ratings[k + 1])
        chances.append(chance)
    return np.array(chances), belief
