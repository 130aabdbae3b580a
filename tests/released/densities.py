"""The log-density of every model, with each of its options, at a fixed point. As a script, it prints them as JSON."""

import json

import numpy as np

import rekka
from rekka.inference.log_density import LogDensity
from tests import cases
from tests.helpers import quietly


def ageless(table):
    return rekka.Measurements(table, asset="asset", time="time", value="value")


def changed_scale(table):
    old = table["rating"].map({"a": "OK", "b": "OK", "c": "B", "d": "A"})
    table = table.assign(rating=table["rating"].mask(table["time"] < 2005, old))
    return cases.inspections(table, former=rekka.FormerScale(["OK", "B", "A"], 2005))


def three_defects(table):
    coarse = table[table["g"] > 0].assign(rating=table["rating"].replace("b", "a"))
    return cases.defects(table) | {"joint": cases.inspections(coarse, scale=["a", "c", "d"])}


EFFECTS = ("cell_epsilon", "epsilon", "rho", "repair_epsilon")
RATINGS = (cases.RATINGS, cases.inspections)
AGEING = cases.RATINGS.assign(age=cases.RATINGS["time"] - 1990 + cases.RATINGS["g"])
LIVES = (cases.OTHERS, cases.lifetimes)
DEFAULTS = {type(case[0]).__name__: case for case in cases.CASES}
OPTIONS = {
    "stays": (rekka.MarkovHazard({"a": "~ x + kind"}, priors={"stay": {"a": (2, 9)}, "effect": (0.5, 3)}), *RATINGS),
    "former": (
        rekka.HiddenMarkovHazard(allowed={"OK": ["a", "b"], "B": ["b", "c"], "A": ["d"]}, errors=0.05),
        cases.RATINGS,
        changed_scale,
    ),
    "three": (
        rekka.CopulaMarkovHazard({"pier": "~ x"}, copula="gumbel", group="g", priors={"joint": {"phi": (1, 9)}}),
        cases.RATINGS,
        three_defects,
    ),
    "clayton": (rekka.CopulaMarkovHazard(copula="clayton"), cases.RATINGS, cases.defects),
    "independent": (rekka.CopulaMarkovHazard(copula="independence", group="g"), cases.RATINGS, cases.defects),
    "life": (rekka.WeibullHazard("~ 0 + kind", priors={"life": (3, 20), "shape": (1, 4)}), *LIVES),
    "gumbel": (rekka.MixedWeibullHazard(group="g", copula="gumbel", priors={"dependence": (1.2, 2)}), *LIVES),
    "proportional": (rekka.MixedWeibullHazard("~ x", group="g", acceleration=False), *LIVES),
    "sections": (rekka.PoissonGamma("~ x", group="g", priors={"rate": (0.1, 1)}), cases.OTHERS, cases.counts),
    "lasting": (rekka.ContinuousHazard("~ x", "weibull", lasting=True), cases.OTHERS, ageless),
    "known ages": (rekka.ContinuousHazard("~ x", "sqrt(t)", ages=(2, 9)), cases.OTHERS, ageless),
    "thesis": (rekka.ContinuousHazard("~ x", likelihood="thesis"), cases.OTHERS, ageless),
    "strip": (
        rekka.SpatialIlluminance(flux_noise="strip", priors={"half_life": (900, 5000), "output": (5, 90)}),
        cases.TUNNEL.table,
        cases.surveys,
    ),
    "advancing": (rekka.MarkovHazard("~ age", advancing=["age"]), AGEING, cases.inspections),
    "maintained groups": (rekka.MaintainedMarkovHazard(group="g"), cases.REPAIRED, cases.repaired),
    "steady": (rekka.SemiMarkovHazard(family="weibull", first_stay="steady"), *RATINGS),
    "pooled elements": (rekka.ElementHazard(patches=5), cases.ELEMENTS, cases.quantities),
    "gamma life": (rekka.AcceleratedLife("~ x", "gamma"), *LIVES),
    "bounded": (rekka.DegradationPath(bounds=(0, 10)), cases.OTHERS, cases.measurements),
}


def at_fixed_effects(target, point):
    """The point where the groups' log effects have set values, and the log Jacobian from the sampler's coordinates."""
    size = target.size - target.parameters
    shifts = 1e-5 * np.eye(size, target.size, target.parameters)

    def log_effects(points):
        named = target.named(points[None])
        return np.log(np.hstack([named[name].values.reshape(len(points), -1) for name in EFFECTS if name in named]))

    for _ in range(8):
        jacobian = (log_effects(point + shifts) - log_effects(point - shifts)).T / 2e-5
        step = np.linalg.solve(jacobian, 0.2 * np.cos(np.arange(size)) - log_effects(point[None])[0])
        point = point + np.append(np.zeros(target.parameters), step)
    return point, np.linalg.slogdet(jacobian)[1]


def density(model, table, make):
    """The value, a sum over the gradient, and a sum over each variable that the posterior keeps.

    The sampler's coordinates for groups' effects may change, so with those it is the density of the effects themselves.
    """
    with quietly():
        target = LogDensity(model.build(make(table), merge=True))
    point = 0.4 * np.sin(np.arange(target.size) + 1)
    has_effects = target.parameters < target.size
    point, log_jacobian = at_fixed_effects(target, point) if has_effects else (point, 0)
    value, gradient = target(point)
    variables = {str(name): x.values.ravel() for name, x in target.named(point[None, None]).items()}
    variables = {name: x for name, x in variables.items() if not name.endswith("_latent")}
    variables |= {} if has_effects else {"gradient": gradient}
    sums = {name: float(x @ np.sqrt(np.arange(len(x)) + 1)) for name, x in variables.items()}
    return {"value": value - log_jacobian, **sums}


if __name__ == "__main__":
    lines = [f'"{name}": {json.dumps(density(*case))}' for name, case in (DEFAULTS | OPTIONS).items()]
    print("{\n" + ",\n".join(lines) + "\n}")
