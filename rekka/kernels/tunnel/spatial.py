"""Illuminance as a spatial autoregression, at a cost linear in the tunnel's length.

In one survey, ``r[n] = y[n] - rho (y[n-1] + y[n+1])`` is a vector over the strips. It is normal and independent
between sections, with the mean and covariance that the section's lamps give it. Cells without a reading are integrated
out exactly: their precision matrix is banded, and the gradient is that of a full survey, averaged over them.
"""

import math

import numpy as np

from rekka.kernels.jit import inner, kernel, linked

_LOG_TWO_PI = math.log(2 * math.pi)


@inner
def _invert(matrix: np.ndarray) -> float:
    """Invert a positive definite matrix in place, and return the logarithm of its determinant."""
    size = len(matrix)
    total = 0.0
    for k in range(size):
        total += math.log(matrix[k, k])
        pivot = 1 / matrix[k, k]
        matrix[k, k] = 1.0
        for j in range(size):
            matrix[k, j] *= pivot
        for i in range(size):
            if i != k and matrix[i, k] != 0:
                factor = matrix[i, k]
                matrix[i, k] = 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
    return total


@inner
def _precision(inverse: np.ndarray, rho: float, a: int, b: int) -> float:
    """One entry of the precision matrix of all cells, which are numbered by section and then by strip."""
    n, q = divmod(a, inverse.shape[1])
    m, r = divmod(b, inverse.shape[1])
    total = 0.0
    for k in range(max(n, m, 1) - 1, min(min(n, m) + 2, len(inverse))):
        total += (1.0 if k == n else -rho) * (1.0 if k == m else -rho) * inverse[k, q, r]
    return total


@inner
def _beside(y: np.ndarray, n: int, q: int) -> float:
    return (y[n - 1, q] if n > 0 else 0.0) + (y[n + 1, q] if n + 1 < len(y) else 0.0)


@inner
def _score(y: np.ndarray, mean: np.ndarray, inverse: np.ndarray, rho: float, score: np.ndarray) -> float:
    """Set ``score`` to the residuals times their precision, and return their quadratic form."""
    total = 0.0
    for n in range(len(y)):
        for q in range(y.shape[1]):
            score[n, q] = 0.0
        for r in range(y.shape[1]):
            residual = y[n, r] - rho * _beside(y, n, r) - mean[n, r]
            total += residual * (2 * score[n, r] + residual * inverse[n, r, r])
            for q in range(y.shape[1]):
                score[n, q] += inverse[n, r, q] * residual
    return total


@inner
def _invert_band(band: np.ndarray, right: np.ndarray, inverse: np.ndarray) -> float:
    """For the matrix whose entry (i, i - d) is ``band[i, d]``: solve for ``right`` in place, put the same band of its
    inverse in ``inverse``, and return the logarithm of its determinant.
    """
    size, width = band.shape
    total = 0.0
    for i in range(size):
        first = max(i - width + 1, 0)
        for j in range(first, i + 1):
            for k in range(first, j):
                band[i, i - j] -= band[i, i - k] * band[j, j - k] * band[k, 0]
            if j < i:
                band[i, i - j] /= band[j, 0]
                right[i] -= band[i, i - j] * right[j]
        total += math.log(band[i, 0])
    for i in range(size - 1, -1, -1):
        stop = min(i + width, size)
        right[i] /= band[i, 0]
        for j in range(stop - 1, i - 1, -1):
            value = 1 / band[i, 0] if j == i else 0.0
            for k in range(i + 1, stop):
                value -= band[k, k - i] * inverse[max(j, k), abs(j - k)]
            inverse[j, j - i] = value
            right[i] -= band[j, j - i] * right[j] if j > i else 0.0
    return total


@kernel
def _fill_gaps(
    y: np.ndarray, seen: np.ndarray, mean: np.ndarray, inverse: np.ndarray, rho: float, reach: int
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """Set the unseen cells of ``y`` to their conditional means.

    Returns the log-density but for the determinants of a full survey; the `_score`; the unseen cells; and the band of
    their covariance, for cells up to ``reach`` sections apart.
    """
    strips = y.shape[1]
    cells = np.empty(y.size, np.int64)
    count = 0
    width = 1
    first = 0
    for cell in range(y.size):
        if not seen[cell // strips, cell % strips]:
            y[cell // strips, cell % strips] = 0.0
            cells[count] = cell
            while cell // strips - cells[first] // strips > reach:
                first += 1
            count += 1
            width = max(width, count - first)
    score = np.empty(y.shape)
    band = np.zeros((count, width))
    covariance = np.zeros((count, width))
    right = np.empty(count)
    total = _score(y, mean, inverse, rho, score)
    if count:
        for i in range(count):
            n, q = divmod(cells[i], strips)
            right[i] = rho * _beside(score, n, q) - score[n, q]
            for d in range(min(width, i + 1)):
                band[i, d] = _precision(inverse, rho, cells[i], cells[i - d])
        total = _invert_band(band, right, covariance)
        for i in range(count):
            y[cells[i] // strips, cells[i] % strips] = right[i]
        total += _score(y, mean, inverse, rho, score)
    return -(total + (y.size - count) * _LOG_TWO_PI) / 2, score, cells[:count], covariance


@kernel
def _lighting(
    beta: np.ndarray,
    psi: np.ndarray,
    flux: np.ndarray,
    noise: np.ndarray,
    output: np.ndarray,
    place: np.ndarray,
    shared: float,
    inverse: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Each place's mean, and the sum of the covariances' log-determinants. ``inverse``, all 0, gets the precisions."""
    places, strips, _ = inverse.shape
    total = 0.0
    mean = np.zeros((places, strips))
    for e in range(len(flux)):
        if not (0 <= place[e] < places and 0 <= output[e] < len(beta)):
            raise ValueError("each lamp needs a section of a survey, and a row of beta")
        for q in range(strips):
            mean[place[e], q] += flux[e] * beta[output[e], q]
            for r in range(strips):
                term = noise[e] ** 2 * beta[output[e], q] * beta[output[e], r]
                inverse[place[e], q, r] += term if q == r else shared * term
    for n in range(places):
        for q in range(strips):
            inverse[n, q, q] += psi[q] ** 2
        total += _invert(inverse[n])
    return mean, total


@inner
def _spread_gaps(cells: np.ndarray, covariance: np.ndarray, inverse: np.ndarray, rho: float, out: np.ndarray) -> float:
    """Add to ``out`` the covariance that the gaps give each `_score`, and return their part of the slope in rho."""
    strips = inverse.shape[1]
    slope = 0.0
    for i in range(len(cells)):
        for j in range(max(i - covariance.shape[1] + 1, 0), min(i + covariance.shape[1], len(cells))):
            n, q = divmod(cells[i], strips)
            m, r = divmod(cells[j], strips)
            for k in range(max(n, m, 1) - 1, min(min(n, m) + 2, len(inverse))):
                term = (1.0 if k == m else -rho) * covariance[max(i, j), abs(i - j)]
                slope += 0.0 if k == n else term * inverse[k, q, r]
                term *= 1.0 if k == n else -rho
                for a in range(strips):
                    for b in range(strips):
                        out[k, a, b] += term * inverse[k, q, a] * inverse[k, r, b]
    return slope


@linked("f1 f2 f1 f1 f1 i1 i1 f1 f3 i3")
def spatial_kernel(
    rho: np.ndarray,
    beta: np.ndarray,
    psi: np.ndarray,
    flux: np.ndarray,
    noise: np.ndarray,
    output: np.ndarray,
    place: np.ndarray,
    shared: np.ndarray,
    y: np.ndarray,
    seen: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The log-likelihood of ``y`` (survey, section, strip), and its gradient in the first five arguments.

    Lit lamp e stands at ``place[e]``, which is ``survey * sections + section``. It gives the strips
    ``beta[output[e]] * (flux[e] + noise[e] * z)``, where z is standard normal with the correlation ``shared`` between
    strips. Scalars are arrays of one element.
    """
    surveys, sections, strips = y.shape
    if y.shape != seen.shape or not strips == len(psi) == beta.shape[1]:
        raise ValueError("y, seen, psi and beta must agree on the strips")
    if not len(flux) == len(noise) == len(output) == len(place):
        raise ValueError("flux, noise, output and place must have an element for each lit lamp")
    # As one block, the C library keeps this memory between calls. As two, it is fetched from the system at each.
    matrices = np.zeros((2, surveys * sections, strips, strips))
    inverse = matrices[0]
    mean, volume = _lighting(beta, psi, flux, noise, output, place, shared[0], inverse)
    total = np.zeros(1)
    by_rho = np.zeros(1)
    by_beta = np.zeros(beta.shape)
    by_psi = np.zeros(strips)
    by_flux = np.zeros(len(flux))
    by_noise = np.zeros(len(flux))
    by_mean = np.zeros(mean.shape)
    by_covariance = matrices[1]  # Doubled.
    total[0] = -volume / 2
    pivot = 1.0
    slope = 0.0
    for _ in range(sections - 1):  # The pivots of I - rho W multiply to the Jacobian.
        pivot, slope = 1 - rho[0] ** 2 / pivot, rho[0] * (rho[0] * slope / pivot - 2) / pivot
        total[0] += surveys * strips * math.log(pivot)
        by_rho[0] += surveys * strips * slope / pivot
    for s in range(surveys):
        survey_rows = slice(s * sections, (s + 1) * sections)
        filled = y[s].copy()
        value, score, cells, covariance = _fill_gaps(
            filled, seen[s], mean[survey_rows], inverse[survey_rows], rho[0], np.int64(2)
        )
        total[0] += value
        by_rho[0] += _spread_gaps(cells, covariance, inverse[survey_rows], rho[0], by_covariance[survey_rows])
        for n in range(sections):
            k = s * sections + n
            for q in range(strips):
                by_mean[k, q] = score[n, q]
                by_rho[0] += score[n, q] * _beside(filled, n, q)
                for r in range(strips):
                    by_covariance[k, q, r] += score[n, q] * score[n, r] - inverse[k, q, r]
                by_psi[q] += psi[q] * by_covariance[k, q, q]
    for e in range(len(flux)):
        k = place[e]
        row = output[e]
        for q in range(strips):
            pull = 0.0
            for r in range(strips):
                pull += (1.0 if q == r else shared[0]) * by_covariance[k, q, r] * beta[row, r]
            by_beta[row, q] += flux[e] * by_mean[k, q] + noise[e] ** 2 * pull
            by_flux[e] += beta[row, q] * by_mean[k, q]
            by_noise[e] += noise[e] * beta[row, q] * pull
    return total, by_rho, by_beta, by_psi, by_flux, by_noise


@linked("f1 f2 f1 f1 f1 i1 i1 f1 f2 i2")
def left_out_kernel(
    rho: np.ndarray,
    beta: np.ndarray,
    psi: np.ndarray,
    flux: np.ndarray,
    noise: np.ndarray,
    output: np.ndarray,
    place: np.ndarray,
    shared: np.ndarray,
    y: np.ndarray,
    seen: np.ndarray,
) -> np.ndarray:
    """For one survey, the log-density of each seen cell given all the others."""
    sections, strips = y.shape
    result = np.zeros(y.size)
    first = 0
    inverse = np.zeros((sections, strips, strips))
    mean, _ = _lighting(beta, psi, flux, noise, output, place, shared[0], inverse)
    _, score, cells, covariance = _fill_gaps(y.copy(), seen, mean, inverse, rho[0], np.int64(4))
    links = np.zeros(5 * strips)
    for cell in range(y.size):
        n, q = divmod(cell, strips)
        while first < len(cells) and cells[first] // strips < n - 2:
            first += 1
        if seen[n, q]:
            precision = _precision(inverse, rho[0], cell, cell)
            i = 0
            while first + i < len(cells) and cells[first + i] // strips <= n + 2:
                links[i] = _precision(inverse, rho[0], cell, cells[first + i])
                for j in range(i + 1):
                    precision -= (1 if i == j else 2) * links[i] * links[j] * covariance[first + i, i - j]
                i += 1
            pull = score[n, q] - rho[0] * _beside(score, n, q)
            result[cell] = (math.log(precision) - _LOG_TWO_PI - pull**2 / precision) / 2
    return result
