"""Seeded plans, and predictions of the models that are new in fc8bed4. As a script, it prints their digests as JSON."""

import dataclasses
import json
import warnings

import numpy as np
import pandas as pd

import rekka
from tests.helpers import made_up_fit
from tests.networks import RENEW, SEAL, assets, network
from tests.released.results import digest, saved

SEEDED = {"horizon": 6, "runs": 12, "seed": 1}


def of_plan(name, plan):
    yield f"{name} tables", (plan.works, plan.assets, plan.prices, plan.compare(), plan.by_year())
    yield f"{name} outcomes", dict(plan.outcomes)
    yield f"{name} totals", [plan.bound, plan.cost, plan.gap]
    yield f"{name} decision", plan.decide(plan.assets["rating"][plan.assets["excluded"] == ""], 2, available=500)


def budgets():
    plain = network(fit=made_up_fit(4))
    yield from of_plan("level", plain.plan(900, **SEEDED))
    yield from of_plan("carried over", plain.plan([300, 0, 900, 500, 0, 2000], carry_over=True, **SEEDED))
    yield from of_plan("committed", plain.plan(900, committed=[("B3", 0, "renew"), ("B4", 2, "seal")], **SEEDED))
    yield from of_plan("least", plain.least_budget("d", 0.15, 4, 0.5, **SEEDED))
    yield "several", rekka.budget_table(plain.plans([500, 1500], **SEEDED))


def options():
    table = assets().assign(weight=np.arange(40) % 3 + 1, kind=["RC", "PC"] * 20)
    treatments = [dataclasses.replace(SEAL, where="kind = RC"), dataclasses.replace(RENEW, fixed_cost=50, years=2)]
    seldom_seen = network(table, treatments=treatments, importance="weight", interval=3)
    yield from of_plan("seldom seen", seldom_seen.plan(900, **SEEDED))


def federal():
    fit = rekka.MarkovHazard().with_parameters(beta=np.full((5, 1), -1.5), scale=[9, 8, 7, 6, 5, (4, 3)])
    ratings = np.random.default_rng(0).integers(3, 10, (30, 3))
    table = pd.DataFrame(ratings, columns=["deck", "superstructure", "substructure"]).assign(area=np.arange(30) + 5)
    renew = rekka.Treatment("renew", 10, {5: 9, 4: 9})
    decks, piers = (
        rekka.Network(fit, table, [renew], rating=name, penalty={5: 2, 4: 9}, agency="US", interval=2)
        for name in ("deck", "substructure")
    )
    yield from of_plan("decks", decks.plan(400, **SEEDED))
    yield from of_plan("both", (decks + piers).plan(900, **SEEDED))


def of_new_fit(fit):
    yield "summary", fit.summary().iloc[:, :4]
    yield "pointwise", fit.thin(2).pointwise_log_likelihood()
    yield "simulated", fit.simulate(seed=1).table


def of_ratings(name):
    fit = saved(name)
    yield from of_new_fit(fit)
    yield "forecast", (fit.forecast([2, 9], "average"), fit.expected_life("average"))
    best, *_, worst = fit.scale.labels
    renew = rekka.Treatment("renew", 5, {worst: best})
    yield from of_plan("plan", rekka.Network(fit, None, [renew], penalty={worst: 2}, max_draws=2).plan(40, **SEEDED))


def accelerated_life():
    fit = saved("accelerated_life")
    yield from of_new_fit(fit)
    yield "lives", (fit.survival([1, 5], "average"), fit.median_life("average"))


def degradation_path():
    fit = saved("degradation_path")
    yield from of_new_fit(fit)
    yield "curve", fit.thin(2).performance_curve([1, 5], "average")


TOPICS = {each.__name__: each for each in (budgets, options, federal, accelerated_life, degradation_path)}
TOPICS |= {name: lambda name=name: of_ratings(name) for name in ("maintained_markov", "semi_markov", "elements")}


def digests(topic):
    with warnings.catch_warnings(action="ignore"):
        return {name: digest(result) for name, result in TOPICS[topic]()}


if __name__ == "__main__":
    print("{\n" + ",\n".join(f'"{topic}": {json.dumps(digests(topic))}' for topic in TOPICS) + "\n}")
