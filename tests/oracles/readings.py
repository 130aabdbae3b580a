"""The likelihood of one history of readings, from SciPy's distributions and adaptive quadrature."""

import numpy as np
import scipy.integrate
import scipy.special
import scipy.stats


def given_age(curve, ages, readings, linear, sigma, phi=0, sign=1, thesis=False):
    """``curve`` must take complex ages, for its derivative."""
    scale, worse = curve(ages) * np.exp(-linear), readings**sign
    change = worse * (curve(ages + 1e-30j).imag / 1e-30 / curve(ages) if thesis else 1 / readings)
    if not phi:
        return (scipy.stats.weibull_min.logpdf(worse, 1 / sigma, scale=scale) + np.log(change)).sum(axis=-1)
    # Given the effect the readings are Weibull, and mixing it over a gamma gives a multivariate Burr density.
    u, n = np.log(worse / scale) / sigma, len(readings)
    total = np.logaddexp(np.log(phi), scipy.special.logsumexp(u, axis=-1))
    constant = scipy.special.gammaln(phi + n) - scipy.special.gammaln(phi) + phi * np.log(phi)
    return constant - (phi + n) * total + (u + np.log(change / worse / sigma)).sum(axis=-1)


def unknown_age(curve, offsets, readings, linear, sigma, shape, mean, oldest=300, **options):
    """The log-likelihood, and the posterior mean and standard deviation of the age."""

    def log_density(log_age):
        age = np.exp(log_age)
        prior = 0 if options.get("thesis") else scipy.stats.gamma.logpdf(age, shape, scale=mean / shape)
        with np.errstate(all="ignore"):
            value = given_age(curve, np.add.outer(age, offsets), readings, linear, sigma, **options)
        return np.nan_to_num(value + prior + log_age, nan=-np.inf, posinf=-np.inf)

    grid = np.append(np.linspace(-45, -3, 300), np.linspace(-3, np.log(oldest), 4000))
    values = log_density(grid)
    best = values.argmax()  # The peak may be narrower than the grid.
    grid = np.union1d(grid, np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 200))
    values = log_density(grid)
    near = grid[np.convolve(values > values.max() - 30, np.ones(3), "same") > 0]
    moments = scipy.integrate.cubature(
        lambda s: np.exp(log_density(s[:, 0]) - values.max())[:, None] * np.exp(s * [0, 1, 2]),
        near[:1],
        near[-1:],
        rtol=1e-10,
        points=[[grid[values.argmax()]]],
    ).estimate
    return (
        np.log(moments[0]) + values.max(),
        moments[1] / moments[0],
        np.sqrt(moments[2] / moments[0] - (moments[1] / moments[0]) ** 2),
    )
