"""Any continuous-time chain, by SciPy's matrix exponential and its solver of differential equations."""

import numpy as np
import scipy.integrate
import scipy.linalg

from rekka.support.states import members


def generator(rates, source, target, nodes):
    matrix = np.zeros((nodes, nodes))
    np.add.at(matrix, (source, target), rates)
    return matrix - np.diag(matrix.sum(axis=1))


def piece_log_likelihoods(log_exposure, factor, start, emission, moves, label, resume, case, parent, seen):
    source, target, predictor = moves
    shown = emission if len(emission) else np.eye(max(label) + 1)
    beliefs = []
    values = []
    for piece, origin in enumerate(parent):
        rates = factor * np.exp(log_exposure[case[piece], predictor])
        belief = beliefs[origin] if origin >= 0 else start[-1 - origin]
        belief = belief @ scipy.linalg.expm(generator(rates, source, target, len(label)))
        ratings = members(int(seen[piece]))
        belief = belief * shown[label][:, ratings].sum(axis=1)
        beliefs.append(
            np.bincount(resume if len(ratings) == 1 else range(len(label)), belief, len(label)) / belief.sum()
        )
        values.append(np.log(belief.sum()))
    return np.array(values)


def maintained_generator(hazard, repair_rate=0, result=0):
    """``result`` is (state from the second, state up to the last but one)."""
    matrix = np.diag(hazard, 1)
    matrix[1:, :-1] += np.reshape(repair_rate, (-1, 1)) * result
    return matrix - np.diag(matrix.sum(axis=1))


def changing_matrix(generator_at, start, end):
    """The transition matrix between two times, under a generator that is a function of time."""
    size = len(generator_at(start))

    def slope(time, flat):
        return (flat.reshape(size, size) @ generator_at(time)).ravel()

    solved = scipy.integrate.solve_ivp(slope, (start, end), np.eye(size).ravel(), "LSODA", rtol=1e-10, atol=1e-13)
    return solved.y[:, -1].reshape(size, size)
