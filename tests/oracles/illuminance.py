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


def mean_light(tunnel, values, life, times, runs, zero_flux_fails):
    """Lamp by lamp: the mean and its standard error, shaped (time, section, strip). It has only sodium lamps."""
    rng, lamps = np.random.default_rng(0), tunnel.lamps
    kinds = [f"sodium, {hours:g} h" for hours in lamps["hours"]]
    gamma0, gamma1, phi = (np.array([values[name][kind] for kind in kinds]) for name in ("gamma0", "gamma1", "phi"))
    scale = np.exp(-(life["beta"][0] + life["beta"][1] * lamps["hours"].to_numpy() / 24) / life["shape"])
    sections = np.arange(tunnel.sections)
    spread = np.linalg.inv(np.eye(len(sections)) - values["rho"] * (abs(sections - sections[:, None]) == 1))
    output = np.array([values["beta"]["sodium"][side] for side in lamps["side"]])
    born, dies, found = np.zeros((runs, len(lamps))), scale * rng.weibull(life["shape"], (runs, len(lamps))), []
    for time in times:
        flux = np.exp(-gamma0 * (time - born) ** gamma1) + phi * rng.standard_normal(born.shape)
        dark = (dies <= time) | (zero_flux_fails & (flux < 0))
        light = np.einsum("rl,nl,lq->rnq", ~dark * flux.clip(0), spread[:, lamps["section"]], output)
        found.append((light.mean(axis=0), light.std(axis=0) / np.sqrt(runs)))
        born, dies = (
            np.where(dark, time, born),
            np.where(dark, time + scale * rng.weibull(life["shape"], dark.shape), dies),
        )
    return np.moveaxis(found, 1, 0)
