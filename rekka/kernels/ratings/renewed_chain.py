"""Matrix exponentials of a chain that is renewed on reaching its limit, for many chains at once.

Arrays have one chain in each element of their last axis, so the loops vectorise. A *map* is shaped
(state, state + 1, chain): a transition matrix, and a last column that accumulates the flow into the limit.
"""

import math

import numpy as np

from rekka.kernels.jit import kernel, linked

START, REPAIR_SEEN, ADVANCE, COUNT, REPAIR, SHARES, RISK, LIFE_LEFT = range(8)
_TILE = 256  # Few enough chains that their maps stay in the processor's cache.


@kernel
def compose(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The map of ``first`` followed by ``second``. ``first`` may have any number of rows."""
    states, _, lanes = second.shape
    result = np.zeros((len(first), states + 1, lanes))
    for i in range(len(first)):
        for lane in range(lanes):
            result[i, states, lane] = first[i, states, lane]
        for k in range(states):
            for j in range(states + 1):
                for lane in range(lanes):
                    result[i, j, lane] += first[i, k, lane] * second[k, j, lane]
    return result


@kernel
def exponential(hazard: np.ndarray, time: float, renewed: bool, decay: float) -> np.ndarray:
    """The map over ``time``, by a Taylor series and repeated squaring. ``hazard`` is (state, chain).

    The limit returns to state 0 if ``renewed``, and otherwise absorbs. Everything is discounted at the continuous
    rate ``decay``. A stay shorter than 1e-8 of the time counts as that long, which bounds the squarings.
    """
    states, lanes = hazard.shape
    a = np.minimum(hazard * time, 1e8)
    squarings = max(math.ceil(math.log2(2 * a.max() + abs(decay) * time + 1e-300)) + 1, 0)
    a = a / 2.0**squarings
    loss = decay * time / 2.0**squarings
    result = np.zeros((states, states + 1, lanes))
    term = np.empty((2, states + 1, lanes))
    for i in range(states):
        term[0] = 0.0
        term[0, i] = result[i, i] = 1.0
        for order in range(1, 14):
            old = term[1 - order % 2]
            new = term[order % 2]
            scale = 1.0 / order
            for j in range(states + 1):
                source = (j - 1) % states
                inflow = scale if j > 0 or renewed else 0.0
                outflow, own = (scale, j) if j < states else (0.0, 0)
                for lane in range(lanes):
                    value = inflow * old[source, lane] * a[source, lane]
                    value -= outflow * old[own, lane] * (a[own, lane] + loss)
                    new[j, lane] = value
                    result[i, j, lane] += value
    for _ in range(squarings):
        result = compose(result, result)
    return result


@kernel
def _maps(
    hazard: np.ndarray, durations: np.ndarray, pieces: np.ndarray, recipes: np.ndarray, decay: float
) -> tuple[list[np.ndarray], np.ndarray]:
    """For each duration, the renewed and discounted map, and the (state, chain) probability of reaching the limit."""
    _, states, lanes = hazard.shape
    renewed = [exponential(hazard[pieces[0]], durations[0], True, decay)]
    absorbed = [exponential(hazard[pieces[0]], durations[0], False, 0.0)]
    reach = np.empty((len(durations), states, lanes))
    for k in range(len(durations)):
        first = recipes[k, 0]
        rest = recipes[k, 1]
        if k:
            own = hazard[pieces[k]]
            renewed.append(
                exponential(own, durations[k], True, decay) if first < 0 else compose(renewed[first], renewed[rest])
            )
            absorbed.append(exponential(own, durations[k], False, 0.0) if first < 0 else absorbed[first])
        step = absorbed[k]
        for i in range(states):
            for lane in range(lanes):
                reach[k, i, lane] = step[i, states, lane]
            for j in range(i, states if first >= 0 else 0):
                for lane in range(lanes):
                    reach[k, i, lane] += step[i, j, lane] * reach[rest, j, lane]
    return renewed, reach


@kernel
def _life_left(now: np.ndarray, hazard: np.ndarray, share: np.ndarray) -> None:
    """Write the expected time until the limit, as a ``share`` of a new asset's. ``now`` is (state, chain)."""
    states, lanes = hazard.shape
    for lane in range(lanes):
        left = 0.0
        expected = 0.0
        for s in range(states - 1, -1, -1):
            left += 1 / hazard[s, lane]
            expected += now[s, lane] * left
        share[lane] = expected / left


@linked("f3 f2 i1 f3 i2 f1 f1 i1 i2 i0 f0")
def expected_counts(
    hazard: np.ndarray,
    present: np.ndarray,
    seen: np.ndarray,
    repair_chance: np.ndarray,
    steps: np.ndarray,
    weights: np.ndarray,
    durations: np.ndarray,
    pieces: np.ndarray,
    recipes: np.ndarray,
    results: int,
    decay: float,
) -> np.ndarray:
    """Follow the steps of `Steps` with the probabilities of the states. ``hazard`` is (piece of time, state, chain).

    ``repair_chance`` is (trigger, state, chain), or empty if ratings have no errors.
    """
    _, states, total = hazard.shape
    result = np.zeros((results, total))
    for start in range(0, total, _TILE):
        lanes = min(_TILE, total - start)
        renewed, reach = _maps(hazard[:, :, start : start + lanes].copy(), durations, pieces, recipes, decay)
        now = np.zeros((1, states + 1, lanes))
        count = np.empty(lanes)
        for n in range(len(steps)):
            action = steps[n, 0]
            argument = steps[n, 1]
            weight = weights[n]
            out = result[steps[n, 2], start : start + lanes]
            count.fill(1.0 if action in (START, COUNT) else 0.0)
            if action in (ADVANCE, RISK):
                risk = result[steps[n, 2] + 1, start : start + lanes]
                growth = math.exp(decay * durations[argument])
                for s in range(states):
                    for lane in range(lanes):
                        count[lane] += now[0, s, lane] * reach[argument, s, lane]
                for lane in range(lanes):
                    risk[lane] = count[lane] if count[lane] > risk[lane] else risk[lane]
                if action == RISK:
                    continue
                now = compose(now, renewed[argument])
                for lane in range(lanes):
                    count[lane] = now[0, states, lane]
                    now[0, states, lane] = 0.0
                for s in range(states):
                    for lane in range(lanes):
                        now[0, s, lane] *= growth
            elif action == LIFE_LEFT:
                _life_left(now[0], hazard[-1, :, start : start + lanes], count)
            elif action in (REPAIR, REPAIR_SEEN) and argument < len(repair_chance):
                for s in range(states):
                    for lane in range(lanes):
                        if action == REPAIR:
                            repaired = now[0, s, lane] * repair_chance[argument, s, start + lane]
                        else:  # All but what START has just renewed.
                            repaired = present[s, start + lane] if seen[start + lane] >= argument else 0.0
                        count[lane] += repaired
                        now[0, s, lane] -= repaired
                for lane in range(lanes):
                    now[0, 0, lane] += count[lane]
            elif action != COUNT:
                for s in range(argument, states):
                    for lane in range(lanes):
                        if action == REPAIR or (action == REPAIR_SEEN and seen[start + lane] >= argument):
                            count[lane] = count[lane] + now[0, s, lane]
                            now[0, s, lane] = 0.0
                        elif action == START:
                            now[0, s, lane] = present[s, start + lane]
                            count[lane] = max(count[lane] - now[0, s, lane], 0.0)
                        elif action == SHARES:
                            result[steps[n, 2] + s, start + lane] = now[0, s, lane]
                for lane in range(lanes):
                    now[0, 0, lane] += count[lane]
            for lane in range(lanes):
                out[lane] += weight * count[lane]
    return result
