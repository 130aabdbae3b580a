"""Sample paths of a tunnel's lamps and of the light on its road, one path in each SIMD lane.

Random numbers are a hash of a counter (SplitMix64), so a block of paths depends on its seed alone.
"""

import math

import numpy as np

from rekka.kernels import simd
from rekka.kernels.jit import inlined, inner, linked

LANES = 32
# Rows of the counts. PAIRS begins three, and LEVELS the rest.
ALIGHT = 0
RUN = 1
PAIRS = 2
LEVELS = 5
_STEP, _FIRST, _SECOND = (np.uint64(x) for x in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(6))
_REACH = 20.0
_LOGIT_STEP = 0.125
LIFE_LOGITS = np.arange(-_REACH, _REACH + _LOGIT_STEP, _LOGIT_STEP)  # Of the shares failed, in a table of lives.
_CHUNK = 16  # Sections whose noise is drawn together, so that it stays in the nearest cache.


@inlined
def _uniforms(counter: int) -> tuple[float, float]:
    z = np.uint64(counter) * _STEP
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    z ^= z >> np.uint64(31)
    return np.int32(z >> np.uint64(32)) * 2.0**-32 + (0.5 + 2.0**-33), np.int32(z) * 2.0**-32 + (0.5 + 2.0**-33)


@inner
def normals(out: np.ndarray, counter: int) -> None:
    """Fill ``out``, of even length, by the Box-Muller method. It uses half that many counts from ``counter``."""
    half = len(out) // 2
    first = out[:half]
    second = out[half:]
    for k in range(half):
        first[k], second[k] = _uniforms(counter + k)
    for k in range(half):
        first[k] = math.sqrt(-2 * simd.log(first[k]))
    for k in range(half):
        x = (second[k] - 0.5) * (math.pi / 2)  # A quarter of the angle.
        y = x * x
        c = _SINE
        sine = x * (c[0] + y * (c[1] + y * (c[2] + y * (c[3] + y * (c[4] + y * c[5])))))
        cosine = 1 - 2 * sine * sine  # Of half the angle.
        y = cosine * cosine
        first[k], second[k] = first[k] * (2 * y - 1), first[k] * math.copysign(2 * cosine * math.sqrt(1 - y), x)


@inner
def _weibull_lives(law: np.ndarray, counter: int, log_life: np.ndarray) -> None:
    for k in range(LANES):
        log_life[k] = simd.log(-simd.log(_uniforms(counter + k)[0]))
    for k in range(LANES):
        log_life[k] = (log_life[k] - law[0, k]) / law[1, k]


@inner
def _tabulated_lives(law: np.ndarray, counter: int, lit: np.ndarray, log_life: np.ndarray) -> None:
    """For the lamps that are not ``lit``."""
    for k in range(LANES):
        log_life[k] = np.inf
        failed, _ = _uniforms(counter + k)
        if lit[k] == 0 and failed < law[0, k]:
            logit = min(max(math.log(failed / (law[0, k] - failed)), -_REACH), _REACH * (1 - 1e-12))
            place = (logit + _REACH) / _LOGIT_STEP
            row = min(int(place), len(law) - 3)
            log_life[k] = law[row + 1, k] + (place - row) * (law[row + 2, k] - law[row + 1, k])


@inner
def _inspect(
    state: np.ndarray, law: np.ndarray, decay: np.ndarray, now: float, counter: int, light: np.ndarray, lit: np.ndarray
) -> None:
    """Find one lamp's ``light`` and whether it is ``lit``, and replace it if not. ``light`` comes in as noise."""
    born = state[0]
    dies = state[1]
    work = state[2]
    for k in range(LANES):
        work[k] = min(decay[0, k] + decay[1, k] * simd.log(max(now - born[k], 1e-300)), 50.0)
    for k in range(LANES):
        work[k] = simd.exp(-simd.exp(work[k]))
    for k in range(LANES):
        flux = work[k] + decay[2, k] * light[k]
        lit[k] = 1.0 if (dies[k] > now) & (flux >= decay[3, k]) else 0.0
        light[k] = lit[k] * max(flux, 0.0)
    if len(law) == 2:
        _weibull_lives(law, counter, work)
    else:
        _tabulated_lives(law, counter, lit, work)
    for k in range(LANES):
        work[k] = now + simd.exp(min(work[k], 700.0))
    for k in range(LANES):
        born[k] = born[k] if lit[k] else now
        dies[k] = dies[k] if lit[k] else work[k]


@inner
def _count_lamps(lit: np.ndarray, pairs: np.ndarray, follows: np.ndarray, run: np.ndarray, counts: np.ndarray) -> None:
    for m in range(len(lit)):
        for k in range(LANES):
            run[k] = (1 - lit[m, k]) * (run[k] * follows[m] + 1)
        for k in range(LANES):
            counts[ALIGHT, k] += lit[m, k]
        for k in range(LANES):
            counts[RUN, k] = max(counts[RUN, k], run[k])
    for p in range(len(pairs)):
        row = counts[PAIRS + pairs[p, 0]]
        first = lit[pairs[p, 1]]
        second = lit[pairs[p, 2]]
        for k in range(LANES):
            row[k] += (1 - first[k]) * (1 - second[k])


@inner
def _eliminate(
    y: np.ndarray,
    light: np.ndarray,
    beta: np.ndarray,
    psi: np.ndarray,
    rho: np.ndarray,
    scale: np.ndarray,
    order: np.ndarray,
    counter: int,
) -> None:
    """The forward half of the tridiagonal solve for one strip. ``y`` has a row of zeros at each end.

    ``scale`` is one over each pivot of ``I - rho W``. The pivots soon settle, so its last row serves for the rest.
    """
    sections = len(y) - 2
    m = 0
    for n in range(sections):
        if n % _CHUNK == 0:
            normals(y[n + 1 : min(n + _CHUNK, sections) + 1].reshape(-1), counter + n * LANES)
        row = y[n + 1]
        earlier = y[n]
        factor = scale[min(max(n - 1, 0), len(scale) - 1)]
        for k in range(LANES):
            row[k] = psi[k] * row[k] + rho[k] * factor[k] * earlier[k]
        while order[m, 0] == n:
            output = beta[order[m, 2]]
            lamp_light = light[order[m, 1]]
            for k in range(LANES):
                row[k] += output[k] * lamp_light[k]
            m += 1


@inner
def _count_road(y: np.ndarray, rho: np.ndarray, scale: np.ndarray, levels: np.ndarray, counts: np.ndarray) -> None:
    """Finish the solve, and count the cells below each level."""
    for n in range(len(y) - 3, -1, -1):
        row = y[n + 1]
        later = y[n + 2]
        factor = scale[min(n, len(scale) - 1)]
        for k in range(LANES):
            row[k] = (row[k] + rho[k] * later[k]) * factor[k]
        for j in range(len(levels)):
            total = counts[LEVELS + j]
            level = levels[j]
            for k in range(LANES):
                total[k] += 1.0 if row[k] < level else 0.0


@linked("f1 f3 f2 f3 f3 i2 i2 i2 f1 f1 i0 i0")
def darkness_kernel(
    rho: np.ndarray,
    beta: np.ndarray,
    psi: np.ndarray,
    decay: np.ndarray,
    law: np.ndarray,
    lamps: np.ndarray,
    order: np.ndarray,
    pairs: np.ndarray,
    times: np.ndarray,
    levels: np.ndarray,
    seed: int,
    first: int,
) -> np.ndarray:
    """The counts (time, row, lane) found just before each inspection. Parameters have the lanes as their last axis.

    Args:
        beta: (strip, output, lane).
        decay: For each kind, the logarithm of gamma0; gamma1; phi; and the flux below which a lamp counts as dark.
        law: For each law of life, a Weibull log rate and shape; or the share that ever fail, and then the logarithm of
            their lives at `LIFE_LOGITS`.
        lamps: In order along each side: kind, law, and 1 if it follows a lamp on its side.
        order: In order of section: section, lamp and output. A last row holds the number of sections.
        pairs: Adjacent lamps: pattern, and the two lamps.
        first: The first inspection to count at. The random numbers do not depend on it.
    """
    sections = order[-1, 0]
    count = len(lamps)
    counts = np.zeros((len(times), LEVELS + len(levels), LANES))
    scale = np.ones((sections, LANES))
    state = np.zeros((count, 3, LANES))
    y = np.zeros((sections + 2, LANES))
    run = np.zeros(LANES)
    light = np.zeros((count, LANES))
    lit = np.zeros((count, LANES))
    follows = np.zeros(count)
    counter = seed
    for n in range(1, sections):
        change = 0.0
        for k in range(LANES):
            scale[n, k] = 1 / (1 - rho[k] ** 2 * scale[n - 1, k])
            change = max(change, scale[n, k] - scale[n - 1, k])
        if change < 1e-15:
            scale = scale[: n + 1]
            break
    for m in range(count):
        follows[m] = lamps[m, 2]
    for t in range(-1, len(times)):  # At time 0 every lamp counts as dead, and so is installed.
        for m in range(count):
            if m % _CHUNK == 0:
                normals(light[m : m + _CHUNK].reshape(-1), counter)
                counter += _CHUNK * LANES
            now = times[t] if t >= 0 else 0.0
            _inspect(state[m], law[lamps[m, 1]], decay[lamps[m, 0]], now, counter, light[m], lit[m])
            counter += LANES
        if 0 <= t < first:
            counter += len(psi) * sections * LANES
        elif t >= 0:
            _count_lamps(lit, pairs, follows, run, counts[t])
            for q in range(len(psi)):
                _eliminate(y, light, beta[q], psi[q], rho, scale, order, counter)
                _count_road(y, rho, scale, levels, counts[t])
                counter += sections * LANES
    return counts
