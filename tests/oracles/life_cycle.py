"""One asset's life under a policy, event by event."""

import random

import numpy as np


def history(rates, state, interval, trigger, horizon, rng, elapsed=0.0, first=None):
    """Events as (time, kind), and the state at the horizon. The last inspection was ``elapsed`` ago."""
    limit, events, seen, clock = len(rates), [], state, 0.0
    while state < limit and (clock := clock + rng.expovariate(rates[state])) < elapsed:
        state += 1
    if state >= limit or seen >= trigger:
        events.append((0.0, "emergency" if state >= limit else "preventive"))
        state = 0
    now, visit = 0.0, interval if first is None else first
    while True:
        change = now + rng.expovariate(rates[state])
        if min(change, visit) > horizon + 1e-9:
            return events, state
        if change < visit:
            now, state = change, state + 1
            if state == limit:
                events.append((now, "emergency"))
                state = 0
        else:
            now, visit = visit, visit + interval
            events.append((now, "inspection"))
            if state >= trigger:
                events.append((now, "preventive"))
                state = 0


def histories(*arguments, runs=20_000, **options):
    rng = random.Random(0)
    return [history(*arguments, rng, **options) for _ in range(runs)]


def discounted_counts(runs, kind, discount):
    return np.array([sum((1 + discount) ** -time for time, what in events if what == kind) for events, _ in runs])


def known_ages(entry, age, interval, trigger, horizon):
    """Events as (time, kind), and the age at the horizon, of an asset that enters each worse state at a known age."""
    events, born = [], -age
    for visit in [*np.arange(interval, horizon + 1e-9, interval), None]:
        now = horizon if visit is None else visit
        while born + entry[-1] <= now:
            born += entry[-1]
            events.append((born, "emergency"))
        if visit is not None:
            events.append((now, "inspection"))
            if now - born >= entry[trigger - 1]:
                events.append((now, "preventive"))
                born = now
    return events, horizon - born
