"""Illuminance as one dense multivariate normal, and lamps as an exact renewal process."""

import numpy as np


def moments(rho, beta, psi, flux, noise, output, section, shared, sections):
    """The mean and covariance of one survey's cells, numbered by section and then by strip."""
    strips = len(psi)
    mean, covariance = np.zeros(sections * strips), np.diag(np.tile(np.square(psi), sections))
    for own, spread, row, n in zip(flux, noise, output, section, strict=True):
        light = np.kron(np.arange(sections) == n, beta[row])
        mean += own * light
        covariance += spread**2 * (shared * np.outer(light, light) + (1 - shared) * np.diag(light**2))
    neighbours = np.abs(np.subtract.outer(np.arange(sections), np.arange(sections))) == 1
    inverse = np.kron(np.linalg.inv(np.eye(sections) - rho * neighbours), np.eye(strips))
    return inverse @ mean, inverse @ covariance @ inverse.T


def alight(log_rate, shape, times):
    """The probability that a lamp is lit at each inspection, when those found dark are replaced."""
    starts, renewed = np.append(0, times), [1.0]
    for k, time in enumerate(times, 1):
        renewed.append(1 - np.dot(renewed, np.exp(-np.exp(log_rate) * (time - starts[:k]) ** shape)))
    return 1 - np.array(renewed[1:])
