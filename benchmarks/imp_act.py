"""The toy road network of IMP-act: twelve segments, fifty years, noisy readings and a five-year budget.

The rules are those of "IMP-act: Benchmarking MARL for Infrastructure Management Planning at Scale with JAX" (2025),
github.com/AI-for-Infrastructure-Management/imp-act (Apache-2.0), with the budget of its branch `submission`.
The code is rekka's own. The simulator comes first, then the baselines, and then `new_policy`, which follows a plan.

    python -m benchmarks.imp_act --episodes 10000 --first-seed 0
"""

import argparse
import functools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Self

import numpy as np
import pandas as pd
import scipy.linalg
from numpy.typing import ArrayLike

import rekka
from rekka import extend

Policy = Callable[[int, np.ndarray, np.ndarray | None, float], ArrayLike]

YEARS = 50
STATES = 5
WORST = STATES - 1
FIRST_STATES = np.array([0.85, 0.05, 0.05, 0.05, 0])
END_COSTS = np.array([0, 2e6, 2e6, 7.5e6, 42e6])

NOTHING, INSPECT, MINOR, MAJOR, REPLACE = range(5)
COSTS = np.array([3_000, 10_000, 2_003_000, 7_503_000, 35_000_000])
LATE_REPLACEMENT_COST = 42_000_000  # From the worst state, or forced.
CAPACITY_FACTORS = np.array([1, 1, 0.75, 0.75, 0.5])
TIME_FACTORS = np.array([1, 1, 1, 1.0618, 1.25])
DURATIONS = np.array([0, 0, 0.0771, 0.2911, 1])

BUDGET = 12_000_000
BUDGET_YEARS = 5

WEAR_WHEN_NEW = 0.03
WEAR_WHEN_OLDEST = (0.16, 0.22, 0.292, 0.422)
MINOR_EFFECT = np.array(
    [
        [0.97, 0.03, 0, 0, 0],
        [0.85, 0.12, 0.03, 0, 0],
        [0.45, 0.4, 0.12, 0.03, 0],
        [0, 0.45, 0.4, 0.12, 0.03],
        [0, 0, 0.45, 0.4, 0.15],
    ]
)
MAJOR_EFFECT = np.array(
    [
        [1, 0, 0, 0, 0],
        [0.95, 0.05, 0, 0, 0],
        [0.8, 0.2, 0, 0, 0],
        [0.7, 0.25, 0.05, 0, 0],
        [0.45, 0.35, 0.2, 0, 0],
    ]
)
ALL_TO_BEST = np.eye(STATES)[[0] * STATES]
ORDINARY_READING = np.array(
    [
        [0.8, 0.2, 0, 0, 0],
        [0.2, 0.6, 0.2, 0, 0],
        [0, 0.2, 0.6, 0.2, 0],
        [0, 0, 0.2, 0.6, 0.2],
        [0, 0, 0, 0.2, 0.8],
    ]
)
PRECISE_READING = np.array(
    [
        [0.95, 0.05, 0, 0, 0],
        [0.05, 0.9, 0.05, 0, 0],
        [0, 0.05, 0.9, 0.05, 0],
        [0, 0, 0.05, 0.9, 0.05],
        [0, 0, 0, 0, 1],
    ]
)

LINKS = ((0, 1), (1, 0), (1, 2), (1, 3), (1, 4), (2, 3), (3, 2), (3, 4), (4, 1), (4, 5), (5, 4), (5, 1))
SEGMENTS = len(LINKS)
TRIPS = {(0, 5): 40, (5, 0): 40, (1, 3): 20, (4, 2): 30, (2, 5): 30}
BASE_VOLUME = 35.0
CAPACITY = 50
CONGESTION_FACTOR = 0.15
CONGESTION_POWER = 4
ROUNDS_WITH_WORKS = 15
ROUNDS_WITHOUT_WORKS = 5
REROUTED_SHARE = 0.1
VOLUME_TOLERANCE = 0.01
COST_OF_TIME = 50_000


def wear(age: int) -> np.ndarray:
    chances = WEAR_WHEN_NEW + (np.array(WEAR_WHEN_OLDEST) - WEAR_WHEN_NEW) * age / (YEARS - 1)
    return np.diag([*(1 - chances), 1]) + np.diag(chances, k=1)


# By age, action, state and next state.
TRANSITIONS = np.array([[wear(age), wear(age), MINOR_EFFECT, MAJOR_EFFECT, ALL_TO_BEST] for age in range(YEARS)])
# By action, state after the year and reading.
READINGS = np.array([ORDINARY_READING, PRECISE_READING, ORDINARY_READING, ORDINARY_READING, ALL_TO_BEST])


def routes_between(origin: int, destination: int, visited: tuple[int, ...] = ()) -> Iterator[list[int]]:
    """Every route without a loop, as its segments, with the lower next node first."""
    if origin == destination:
        yield []
        return
    for start, end in sorted(LINKS):
        if start == origin and end not in visited:
            for rest in routes_between(end, destination, (*visited, origin)):
                yield [LINKS.index((start, end)), *rest]


ROUTES = {trip: list(routes_between(*trip)) for trip in TRIPS}


def shortest_path_volumes(times: Sequence[float]) -> np.ndarray:
    volumes = [BASE_VOLUME] * SEGMENTS
    for trip, volume in TRIPS.items():
        for segment in min(ROUTES[trip], key=lambda route: sum(times[segment] for segment in route)):
            volumes[segment] += volume
    return np.array(volumes)


FIRST_VOLUMES = shortest_path_volumes([1] * SEGMENTS)
BUSIEST_FIRST = np.argsort(-FIRST_VOLUMES, kind="stable")


@functools.cache
def total_travel_time(actions: tuple[int, ...], rounds: int) -> float:
    free_times, capacities = TIME_FACTORS[list(actions)], CAPACITY * CAPACITY_FACTORS[list(actions)]
    volumes = FIRST_VOLUMES
    for _ in range(rounds):
        times = free_times * (1 + CONGESTION_FACTOR * (volumes / capacities) ** CONGESTION_POWER)
        gaps = shortest_path_volumes(times.tolist()) - volumes
        volumes = volumes + REROUTED_SHARE * gaps
        if np.abs(gaps).max() <= VOLUME_TOLERANCE:
            break
    return float(times @ volumes)


BASE_TRAVEL_TIME = total_travel_time((NOTHING,) * SEGMENTS, ROUNDS_WITHOUT_WORKS)


def delay_cost(actions: ArrayLike) -> float:
    """What a year's works cost road users. Each set of works is worked out once."""
    actions = np.asarray(actions)
    duration = DURATIONS[actions].max()
    if duration == 0:
        return 0.0
    works = tuple(np.where(actions == INSPECT, NOTHING, actions).tolist())
    return float(COST_OF_TIME * duration * (total_travel_time(works, ROUNDS_WITH_WORKS) - BASE_TRAVEL_TIME))


def spendable(year: int, money: float) -> float:
    """The money that is left once the cost of doing nothing is set aside, from this year to the period's end."""
    return money - SEGMENTS * COSTS[NOTHING] * (BUDGET_YEARS - year % BUDGET_YEARS)


def carry_out(
    wanted: np.ndarray, states: np.ndarray, forced: np.ndarray, available: float, order: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The actions that are done, and the cost of each. `order` is that in which segments claim the money."""
    actions = np.where(forced, REPLACE, wanted)
    costs = np.where(forced | ((actions == REPLACE) & (states == WORST)), LATE_REPLACEMENT_COST, COSTS[actions])
    claims = np.where(forced, 0, costs - COSTS[NOTHING])
    if claims.sum() > available:
        dropped = order[(claims[order].cumsum() > available) & ~forced[order]]
        actions[dropped], costs[dropped] = NOTHING, COSTS[NOTHING]
    return actions, costs


def draw(chances: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """An outcome for each segment, from its row of chances."""
    return (chances[..., :-1].cumsum(axis=-1) <= uniform[:, None]).sum(axis=1)


def episode(policy: Policy, seed: int) -> float:
    """The total cost of fifty years. A seed gives every policy the same random numbers.

    `policy(year, readings, done, money)` returns an action for each segment. It is given the latest readings, last
    year's actions as carried out (None in year 0), and what is left of the period's budget.
    """
    random = np.random.default_rng(seed)
    states = draw(FIRST_STATES, random.random(SEGMENTS))
    readings = draw(ORDINARY_READING[states], random.random(SEGMENTS))
    state_draws, reading_draws, order_draws = random.random((3, YEARS, SEGMENTS))
    orders = order_draws.argsort(axis=1)
    ages = np.zeros(SEGMENTS, dtype=int)
    forced = np.zeros(SEGMENTS, dtype=bool)
    done, total = None, 0.0
    for year in range(YEARS):
        if year % BUDGET_YEARS == 0:
            money = float(BUDGET)
        wanted = np.asarray(policy(year, readings.copy(), done, money))
        if wanted.shape != (SEGMENTS,) or wanted.min() < NOTHING or wanted.max() > REPLACE:
            raise ValueError(f"A policy must return {SEGMENTS} actions from {NOTHING} to {REPLACE}, not {wanted}.")
        done, costs = carry_out(wanted, states, forced, spendable(year, money), orders[year])
        money -= float(costs[~forced].sum())
        total += costs.sum() + delay_cost(done)
        states = draw(TRANSITIONS[ages, done, states], state_draws[year])
        ages = np.where(done == REPLACE, 0, ages + 1)
        earlier, readings = readings, draw(READINGS[done, states], reading_draws[year])
        forced = (earlier == WORST) & (readings == WORST)
    return float(total + END_COSTS[states].sum())


def do_nothing(year: int, readings: np.ndarray, done: np.ndarray | None, money: float) -> np.ndarray:
    return np.full(SEGMENTS, NOTHING)


def published_rule(year: int, readings: np.ndarray, done: np.ndarray | None, money: float) -> np.ndarray:
    """Inspect every fifth year. Do minor work on a reading of 2 or worse, busiest links first, while money lasts."""
    actions = np.full(SEGMENTS, INSPECT if year % 5 == 0 else NOTHING)
    available = spendable(year, money) - (COSTS[actions] - COSTS[NOTHING]).sum()
    affordable = max(int(available // (COSTS[MINOR] - COSTS[NOTHING])), 0)
    actions[BUSIEST_FIRST[readings[BUSIEST_FIRST] >= 2][:affordable]] = MINOR
    return actions


# A plan's penalties are the same every year, but the cost of a failure varies by link, and the end costs come once.
# So the plan has one more rating, the bill, which lasts a year. A cost is a chance of paying the bill's penalty.
BILL = STATES
RATINGS = list(range(STATES + 1))
BILL_PENALTY = 400_000_000  # More than any replacement with its delay.
LEAST_DISCOUNT = 1e-4  # The benchmark has none, and a plan needs some.

MINOR_COST = COSTS[MINOR] - COSTS[NOTHING]
WORKS_PER_PERIOD = 5  # A sixth does not fit, and the rest of the budget would pay for every inspection.
ACTIONS_BY_NAME = {"": NOTHING, "inspect": INSPECT, "minor": MINOR}

# These were tuned, on seeds below 100,000.
FORCED_CHANCE = 0.7  # In a year that begins in the worst state.
PLANNED_INSPECTION_COST = 300  # Below the true 7,000: a plan charges it the shadow price of the works' money.
RESERVES = (10e6, 8e6, 6e6, 4e6, 0)  # By year of the period: what is kept back, unless a segment is urgent.
URGENT_STATE = 3
URGENT_CHANCE = 0.4  # Of that state or worse.


def billed(cost: float) -> np.ndarray:
    """The chances of next year's ratings, for a segment that pays this cost on average and is then new."""
    chances = np.zeros(len(RATINGS))
    chances[BILL] = cost / BILL_PENALTY
    chances[0] = 1 - chances[BILL]
    return chances


def with_bill(matrix: np.ndarray) -> np.ndarray:
    """A matrix of states as one of ratings, in which the bill stays the bill."""
    return scipy.linalg.block_diag(matrix, 1)


def planned_wear(year: int, failure_cost: float) -> np.ndarray:
    """By rating and next year's rating. Every segment is taken to be as old as the episode."""
    if year >= YEARS:
        return np.array([billed(0) for _ in RATINGS])
    if year == YEARS - 1:
        return np.array([billed(cost) for cost in [*wear(year) @ END_COSTS, 0]])
    matrix = with_bill(wear(year))
    matrix[WORST] = (1 - FORCED_CHANCE) * matrix[WORST] + FORCED_CHANCE * billed(failure_cost)
    matrix[BILL] = billed(0)
    return matrix


class SegmentProcess:
    """An `extend.AdvancingProcess` for steps of one year or none, which are all that a plan takes."""

    memoryless = False
    piece = 1.0

    def __init__(self, failure_costs: np.ndarray, year: int = 0) -> None:
        self.failure_costs = failure_costs
        self.year = year

    def belief(self, chances: np.ndarray) -> np.ndarray:
        return chances[None, None, :, :, None]

    def step(self, belief: np.ndarray, interval: float | np.ndarray) -> np.ndarray:
        if not np.any(interval):
            return belief
        matrices = np.array([planned_wear(self.year, cost) for cost in self.failure_costs])
        return matrices.swapaxes(1, 2) @ belief

    def repair(self, belief: np.ndarray, action: np.ndarray) -> np.ndarray:
        return action.T @ belief

    def later(self, interval: float | np.ndarray) -> Self:
        return type(self)(self.failure_costs, self.year + int(np.max(interval)))

    def hazards(self, times: np.ndarray) -> None:
        return None


class SegmentFit(extend.RatingFit):
    parameters = ("beta",)

    def process(self, at: extend.At = None) -> SegmentProcess:
        return SegmentProcess(self.covariate_table(at).table["failure_cost"].to_numpy())

    def as_recorded(self, chances: np.ndarray) -> np.ndarray:
        return chances @ with_bill(ORDINARY_READING)


class SegmentModel(extend.RatingModel):
    fit_type = SegmentFit


@functools.cache
def network_plan() -> rekka.Plan:
    """One plan for all episodes, with a period's works spread evenly over its years."""
    unused_beta = np.zeros((len(RATINGS) - 1, 2))  # The rules fix the wear, but a fit must have a parameter.
    fit = SegmentModel("~ failure_cost").from_state_coefficients(unused_beta, RATINGS, levels=None)
    delays = np.array([delay_cost(actions) for actions in REPLACE * np.eye(SEGMENTS, dtype=int)])
    segments = pd.DataFrame({"rating": 0, "failure_cost": LATE_REPLACEMENT_COST + delays})
    effect = {state: dict(enumerate(MINOR_EFFECT[state])) for state in range(1, STATES)}
    network = rekka.Network(
        fit,
        segments,
        [rekka.Treatment("minor", MINOR_COST, {0: 0} | effect)],
        inspections=[rekka.InspectionMethod("inspect", PLANNED_INSPECTION_COST, with_bill(PRECISE_READING))],
        rating="rating",
        penalty={BILL: BILL_PENALTY},
        discount=LEAST_DISCOUNT,
    )
    return network.plan(budget=MINOR_COST * WORKS_PER_PERIOD / BUDGET_YEARS, horizon=YEARS, seed=0)


def normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=1, keepdims=True)


class History:
    """What an episode's readings and actions tell of each segment, by Bayes's rule."""

    def __init__(self, readings: np.ndarray) -> None:
        self.beliefs = normalised(FIRST_STATES * ORDINARY_READING[:, readings].T)
        self.ages = np.zeros(SEGMENTS, dtype=int)
        self.forced = np.zeros(SEGMENTS, dtype=bool)
        self.read_as_worst = readings == WORST

    def add_year(self, done: np.ndarray, readings: np.ndarray) -> None:
        forecasts = np.einsum("si,sij->sj", self.beliefs, TRANSITIONS[self.ages, done])
        self.beliefs = normalised(forecasts * READINGS[done, :, readings])
        self.ages = np.where(done == REPLACE, 0, self.ages + 1)
        self.forced = self.read_as_worst & (readings == WORST)
        self.read_as_worst = readings == WORST

    def planned_beliefs(self) -> np.ndarray:
        """By segment and rating. One whose replacement is forced is at the bill, where no work can help."""
        beliefs = np.zeros((SEGMENTS, len(RATINGS)))
        beliefs[~self.forced, :STATES] = self.beliefs[~self.forced]
        beliefs[self.forced, BILL] = 1
        return beliefs


def allowance(year: int, money: float, beliefs: np.ndarray) -> float:
    """This year's part of the period's money. Inspections and urgent works may draw on the reserve."""
    left = spendable(year, money)
    is_urgent = beliefs[:, URGENT_STATE:BILL].sum(axis=1) > URGENT_CHANCE
    needs = SEGMENTS * PLANNED_INSPECTION_COST + MINOR_COST * is_urgent.sum()
    return max(left - RESERVES[year % BUDGET_YEARS], min(left, needs))


def new_policy() -> Policy:
    """The policy for one episode. The plan chooses each year's works and inspections, on the segments' beliefs."""
    history = None

    def policy(year: int, readings: ArrayLike, done: ArrayLike | None, money: float) -> np.ndarray:
        nonlocal history
        if done is None:
            history = History(np.asarray(readings))
        else:
            history.add_year(np.asarray(done), np.asarray(readings))
        beliefs = history.planned_beliefs()
        names = network_plan().decide(year=year, beliefs=beliefs, available=allowance(year, money, beliefs))
        return np.array([ACTIONS_BY_NAME[name] for name in names.tolist()])

    return policy


# Each makes the policy for one episode.
POLICIES: dict[str, Callable[[], Policy]] = {
    "Do nothing": lambda: do_nothing,
    "Published rule": lambda: published_rule,
    "rekka's plan": new_policy,
}


def score(make_policy: Callable[[], Policy], seeds: range) -> tuple[float, float]:
    """The mean total and its standard error, in millions."""
    totals = np.array([episode(make_policy(), seed) for seed in seeds]) / 1e6
    return float(totals.mean()), float(totals.std(ddof=1) / np.sqrt(len(totals)))


def main() -> None:
    parser = argparse.ArgumentParser(description="Score policies on IMP-act's toy network.")
    parser.add_argument("--episodes", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.episodes < 2 or arguments.first_seed < 0:
        parser.error("--episodes must be at least 2, and --first-seed at least 0")
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.episodes)
    print("| Policy | Mean total, millions | Standard error | Seconds |")
    for name, make_policy in POLICIES.items():
        start = time.perf_counter()
        mean, error = score(make_policy, seeds)
        print(f"| {name} | {mean:,.1f} | {error:.1f} | {time.perf_counter() - start:.1f} |", flush=True)


if __name__ == "__main__":
    main()
