"""The likelihood of one history of a path model, by brute force: dense matrices, and every set of wild visits."""

import itertools

import numpy as np
import scipy.special
import scipy.stats

SCORES = np.linspace(-9, 9, 20_001)


def log_likelihood(table, spread):
    residual, clock, step, noise, odds = table
    covariance = np.minimum.outer(step.cumsum(), step.cumsum()) + np.diag(noise)
    errors = residual - np.exp(spread * SCORES)[:, None] * clock
    log_weights = scipy.stats.norm.logpdf(SCORES) + np.log(SCORES[1] - SCORES[0])
    terms = []
    for is_wild in map(np.array, itertools.product([False, True], repeat=len(residual))):
        kept = ~is_wild
        given_speed = 0.0
        if kept.any():
            given_speed = scipy.stats.multivariate_normal(cov=covariance[np.ix_(kept, kept)]).logpdf(errors[:, kept])
        terms.append(odds[is_wild].sum() + scipy.special.logsumexp(given_speed + log_weights))
    return scipy.special.logsumexp(terms)
