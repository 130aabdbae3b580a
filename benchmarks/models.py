"""Each model with simulated records of its published size, or of some times that.

A case is made only when it is asked for, so that the released version can run those that it has.
"""

import pandas as pd

import rekka
from rekka import datasets

STEEL = ["~ steel", "~ 1", "~ steel"]
VISITS = {"times": [2008, 2012, 2016, 2020, 2024], "age": 3, "seed": 1}


def stacked(parts):
    """Simulated records of one kind as one, with their assets or sections kept apart."""
    if isinstance(parts[0], dict):
        return {name: stacked([part[name] for part in parts]) for name in parts[0]}
    first = parts[0]
    options = {role: first.settings[role] for role in first.roles if first.settings.get(role)}
    if isinstance(first, rekka.Inspections):
        options |= {"scale": first.scale.entries, "former": first.former}
    ids = [options[role] for role in ("asset", "section") if role in options]
    tables = [
        part.table.assign(**{x: f"{k}/" + part.table[x].astype(str) for x in ids}) for k, part in enumerate(parts)
    ]
    make = rekka.Lifetimes.from_bounds if "lower" in options else type(first)
    return make(pd.concat(tables, ignore_index=True), **options)


def copies(make, times):
    return make(0) if times == 1 else stacked([make(seed) for seed in range(times)])


def hidden_markov(times):
    published = datasets.published("hidden_markov")
    model = rekka.HiddenMarkovHazard(published["formulas"], allowed=published["allowed"])
    return model, copies(datasets.luminaires, times)


def degradation_path(times):
    model = rekka.DegradationPath(bounds=(0, 100))
    truth = model.with_parameters(
        level=92, speed=1.2, speed_spread=0.4, level_spread=2, noise=2, wander=0.4, wild=0.01, direction="falls"
    )
    return model, truth.simulate(assets=300 * times, **VISITS)


RELEASED = {
    "MarkovHazard": lambda times: (
        rekka.MarkovHazard(STEEL),
        copies(lambda seed: datasets.joints(seed)["underside"], times),
    ),
    "MixedMarkovHazard": lambda times: (
        rekka.MixedMarkovHazard("~ age + cars + trucks + coast_km", group="type"),
        copies(datasets.ehime_bridges, times),
    ),
    "HiddenMarkovHazard": hidden_markov,
    "CopulaMarkovHazard": lambda times: (rekka.CopulaMarkovHazard(STEEL), copies(datasets.joints, times)),
    "WeibullHazard": lambda times: (rekka.WeibullHazard("~ C(hours)"), copies(datasets.lamps, times)),
    "MixedWeibullHazard": lambda times: (rekka.MixedWeibullHazard(group="group"), datasets.road_equipment(share=times)),
    "ContinuousHazard": lambda times: (
        rekka.ContinuousHazard("~ C(category)", ages=(5, 17)),
        datasets.pavements(share=times),
    ),
    "Poisson": lambda times: (rekka.Poisson("~ length + trucks"), copies(datasets.patrols, times)),
    "PoissonGamma": lambda times: (rekka.PoissonGamma("~ length + trucks"), copies(datasets.patrols, times)),
    "SpatialIlluminance": lambda times: (rekka.SpatialIlluminance(), datasets.tunnel(length=2800 * times)),
}
CASES = RELEASED | {
    "AcceleratedLife": lambda times: (
        rekka.AcceleratedLife("~ C(hours)", family="gamma"),
        copies(datasets.lamps, times),
    ),
    "DegradationPath": degradation_path,
    "RepeatedFailures": lambda times: (
        rekka.RepeatedFailures("~ material + np.log(length)"),
        datasets.pipes(3000 * times),
    ),
}
