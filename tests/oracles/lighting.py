"""A tunnel's lighting unit by unit, at the estimates and prices of Hirakawa, Mizutani, Obama and Kaito."""

import numpy as np

PRICES = {"lamp": 13_880, "ballast": 110_046, "luminaire": 73_630, "tie": 362, "inspection": 3_000}
PRICES |= {"closure": 72_704 / 100, "failure": 110_046 + 72_704}  # A failed ballast has a closure of its own.
STAYS = np.exp([1.723, 2.195 + 0.515 * 0.25, np.inf])


def unit_costs(intervals, cycle, rule, prices=PRICES, discount=0.0, units=200_000):
    """Each unit's cost a year, and the highest share of luminaires found failed or tied. ``rule`` is by state."""
    rng = np.random.default_rng(1)
    times = np.cumsum(intervals)
    life = times[-1]
    total = np.full(units, (prices["lamp"] + prices["ballast"] + prices["luminaire"]) / (1 + discount) ** life)

    for start in np.arange(0, life, cycle or life):
        total += (start > 0) * prices["ballast"] / (1 + discount) ** start
        clock, end = np.full(units, float(start)), min(start + (cycle or life), life)
        while (clock := clock + np.exp(10.802 / 4.82) * rng.weibull(4.82, units)).min() < end:
            total += (clock < end) * prices["failure"] / (1 + discount) ** clock

    def lamp_lives():
        return np.exp(4.636 / 3.318) * rng.weibull(3.318, units)

    def stays(state):
        return STAYS[state] * rng.standard_exponential(units)

    dies, state, tied, risk = lamp_lives(), np.zeros(units, int), np.zeros(units, bool), 0.0
    leaves = stays(state)
    for time in times:
        while (moving := leaves < time).any():
            state = state + moving
            leaves = np.where(moving, leaves + stays(state), leaves)
        risk = max(risk, ((state == 2) | tied).mean())
        spent = prices["lamp"] * (dies < time) + prices["tie"] * tied
        dies = np.where(dies < time, time + lamp_lives(), dies)
        for chosen, result in [((state == found) & ~tied, result) for found, result in rule.items()]:
            if result == "tie":
                tied |= chosen
                continue
            spent = spent + chosen * prices["partial_repair" if result else "luminaire"]
            state = np.where(chosen, result, state)
            leaves = np.where(chosen, time + stays(state), leaves)
        total += (spent * (time < life) + prices["inspection"] + prices["closure"]) / (1 + discount) ** time
    return total / life, risk
