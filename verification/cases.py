"""Small simulated studies, one or more for each model.

Exact calibration needs a prior that the outcomes do not move, so most cases state the priors whose defaults are centred
on the records. Those named "default" do not: their truths come from the default prior of one study, and each fit then
centres its own, as a user's does.

A case's ``simulate(model, truth, rng)`` returns records, and adds any groups' own values to ``truth``. Copulas are
drawn here, by inverting their conditional distributions, and not by the library.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.stats

import rekka

SCALE, GROUPS = ["a", "b", "c", "d"], 12
FORMER = rekka.FormerScale(["good", "poor"], 2008)
MARKOV = {"stay": (3, 15), "effect": {"x": (0.6, 1.6)}}
WEIBULL = {"life": (6, 20), "shape": (1, 5), "effect": {"x": (0.6, 1.6)}}
COUNTS = {"rate": (0.1, 2), "effect": {"x": (0.6, 1.6)}}


@dataclass
class Case:
    model: Any
    simulate: Callable[..., Any]
    start: dict[str, Any]  # Any values of the parameters. Records made from them give the priors their covariates.
    # For a model whose parameters are on a scale that the records set: quantities to compare in their place.
    quantities: Callable[[Any], dict[str, Any]] | None = None
    methods: tuple[str, ...] = ("nuts", "laplace")


def seed(rng):
    return int(rng.integers(2**63))


def covariates(rows, groups=GROUPS):
    return pd.DataFrame({"x": np.random.default_rng(0).normal(size=rows), "g": np.arange(rows) % groups})


def gumbel_given(u, w, dependence):
    x = -np.log(u)

    def gap(z):  # z is minus the logarithm of the copula at (u, v).
        return z - x + (dependence - 1) * np.log(z / x) + np.log(w)

    z = scipy.optimize.brentq(gap, x, x - np.log(w) + 1, xtol=1e-300, rtol=1e-14)
    return np.exp(-z * (1 - (x / z) ** dependence) ** (1 / dependence))


def joined_gammas(copula, first, second, dependence, rng, groups=GROUPS):
    u, w = rng.random((2, groups))
    if copula == "frank":
        v = -np.log1p(w * np.expm1(-dependence) / (w + (1 - w) * np.exp(-dependence * u))) / dependence
    elif copula == "clayton":
        v = u * (w ** (-dependence / (1 + dependence)) - 1 + u**dependence) ** (-1 / dependence)
    else:
        v = np.vectorize(gumbel_given)(u, w, dependence)
    return [scipy.stats.gamma.ppf(p, phi, scale=1 / phi) for p, phi in ((u, first), (v, second))]


def ratings(model, truth, rng, rows=120, groups=GROUPS, **known):
    fit = model.with_parameters(**truth, **known, scale=SCALE)
    at = covariates(rows, groups)
    return fit.simulate(at, times=[2000, 2004, 2010], rating=np.resize(SCALE[:2], rows), seed=seed(rng))


def grouped_ratings(model, truth, rng):
    epsilon = rng.gamma(truth["phi"], 1 / truth["phi"], GROUPS)
    records = ratings(model, truth, rng, epsilon=dict(enumerate(epsilon)))
    truth["epsilon"] = epsilon
    return records


def hidden_ratings(model, truth, rng):
    fit = model.with_parameters(**truth, scale=SCALE, former=FORMER)
    return fit.simulate(covariates(100), times=[2000, 2003, 2007, 2011, 2016, 2022], seed=seed(rng))


def maintained_ratings(model, truth, rng):
    own = {}
    if model.group:
        spread = np.reshape(truth["spread"], (2, 1))
        own = dict(
            zip(("epsilon", "repair_epsilon"), rng.lognormal(-(spread**2) / 2, spread, (2, GROUPS)), strict=True)
        )
    fit = model.with_parameters(**truth, **{name: dict(enumerate(x)) for name, x in own.items()}, scale=SCALE)
    truth |= own
    return fit.simulate(covariates(120), times=[2000, 2003, 2007, 2010], rating=np.resize(SCALE, 120), seed=seed(rng))


def ageing_ratings(model, truth, rng):
    fit = model.with_parameters(**truth, scale=SCALE)
    return fit.simulate(covariates(80), times=np.arange(2000, 2025, 4), seed=seed(rng))


def misrated_repairs(model, truth, rng):
    fit = model.with_parameters(**truth, scale=SCALE)
    return fit.simulate(pd.DataFrame({"x": np.arange(150) % 2}), times=np.arange(2000, 2022, 3), seed=seed(rng))


def nested_ratings(model, truth, rng):
    """Six owners have ten sites each. The first two sites stand for all."""
    owners, sites = (rng.normal(0, sd, count) for sd, count in zip(truth["group_sd"], (6, 60), strict=True))
    effects = {"owner": dict(enumerate(owners)), "site": {f"{k // 10}:{k % 10}": x for k, x in enumerate(sites)}}
    fit = model.with_parameters(**truth, group_effects=effects, scale=SCALE)
    truth |= {"1|owner": owners, "1|owner:site": sites}
    at = covariates(180, 60).assign(owner=lambda at: at["g"] // 10, site=lambda at: at["g"] % 10)
    return fit.simulate(at, times=[2000, 2003, 2007, 2011], rating=np.resize(SCALE[:3], 180)[::-1], seed=seed(rng))


def defects(model, truth, rng, groups=GROUPS):
    epsilon = joined_gammas(model.copula, *truth["phi"], truth["dependence"], rng, groups)
    one, records = rekka.MixedMarkovHazard("~ x", group="g"), {}
    for k, name in enumerate(("deck", "pier")):
        own = {"beta": np.asarray(truth["beta"])[k], "phi": truth["phi"][k], "epsilon": dict(enumerate(epsilon[k]))}
        records[name] = ratings(one, own, rng, rows=72, groups=groups)
    table = records["pier"].table  # One group is never inspected for this defect.
    records["pier"] = rekka.Inspections(table[table["g"] > 0], asset="asset", time="time", rating="rating", scale=SCALE)
    truth["epsilon"] = np.column_stack(epsilon)
    return records


def lifetimes(model, truth, rng, **known):
    fit, entry = model.with_parameters(**truth, **known), np.resize([0, 0, 0, 2, 5], 120)
    return fit.simulate(covariates(120), entry=entry, until=entry + 15, interval=1, seed=seed(rng))


def lifetimes_from_new(model, truth, rng):
    """A wide prior has lives too short for any unit to enter late."""
    return model.with_parameters(**truth).simulate(covariates(120), until=15, interval=1, seed=seed(rng))


def grouped_lifetimes(model, truth, rng):
    if model.acceleration:
        epsilon, rho = joined_gammas(model.copula, truth["phi"], truth["psi"], truth["dependence"], rng)
        own = {"epsilon": epsilon, "rho": rho}
    else:
        own = {"epsilon": rng.gamma(truth["phi"], 1 / truth["phi"], GROUPS)}
    records = lifetimes(model, truth, rng, **{name: dict(enumerate(values)) for name, values in own.items()})
    truth |= own
    return records


def counts(model, truth, rng):
    exposure = np.resize([1, 2, 4, 3, 1], 120)
    return model.with_parameters(**truth).simulate(covariates(120), exposure=exposure, section="g", seed=seed(rng))


def breaks(model, truth, rng):
    installed = np.resize([1960, 1975, 1990, 2005], 200)
    fit = model.with_parameters(**truth)
    return fit.simulate(covariates(200), installed=installed, since=2000, until=2020, seed=seed(rng))


def readings(model, truth, rng):
    known = np.arange(60) % 3 == 0
    fit = model.with_parameters(**truth)
    return fit.simulate(covariates(60), times=[2010, 2012, 2015], known=known, seed=seed(rng))


def path_fit(model, truth):
    return model.with_parameters(**truth, usual=(60, 90) if model.bounds else (20, 23))


def paths(model, truth, rng):
    age = np.resize([1, 3, 6, 10], 60)
    return path_fit(model, truth).simulate(covariates(60), times=[2010, 2012, 2015, 2019], age=age, seed=seed(rng))


def path_quantities(fit):
    readings = fit.value_at_risk([2, 15], pd.DataFrame({"x": [0.0, 1.0]}), risk=[0.1, 0.5])
    return {"readings": readings, **{name: fit.posterior[name] for name in ("power", "speed_spread", "wild")}}


def surveys(model, truth, rng):
    tunnel = rekka.Tunnel.regular(length=250, spacing=12.5, strips=["left", "right"])
    ids, fixed = np.tile(tunnel.lamps["lamp"], 2), np.random.default_rng(0)
    lamps = pd.DataFrame({"survey": np.repeat([1, 2], len(ids) // 2), "lamp": ids})
    lamps = lamps.assign(age=fixed.uniform(10, 2000, len(ids)), dark=1 * (fixed.random(len(ids)) < 0.1))
    return model.with_parameters(**truth, tunnel=tunnel).simulate(lamps, seed=seed(rng))


BETA = [[-2, 0]] * 3
REPAIRS = MARKOV | {"wait": (4, 40)}
MAINTAINED = {"beta": BETA, "repair_beta": [[-2, 0]] * 3, "repair_result": np.tri(3) / [[1], [2], [3]]}
LIVES = {"beta": [-5, 0], "shape": 2}
GROUPED_LIVES = WEIBULL | {"phi": (1, 30), "psi": (10, 300)}
# At the defaults, a narrow margin and a fast asset together give readings of 1e12.
PATH_PRIORS = {"margin": (1, 30), "speed_spread": (0.1, 0.6)}
PATH = {"power": 1, "speed_spread": 0.3, "margin": 1, "wild": 0.01}
CASES = {
    "markov": Case(rekka.MarkovHazard("~ x", priors=MARKOV), ratings, {"beta": BETA}),
    "advancing": Case(
        rekka.MarkovHazard("~ x", advancing=["x"], priors=MARKOV | {"effect": {"x": (0.9, 1.1)}}),
        ratings,
        {"beta": BETA},
    ),
    "maintained": Case(rekka.MaintainedMarkovHazard("~ x", priors=REPAIRS), maintained_ratings, MAINTAINED),
    "maintained_groups": Case(
        rekka.MaintainedMarkovHazard("~ x", group="g", priors=REPAIRS),
        maintained_ratings,
        MAINTAINED | {"spread": [0.3, 0.3]},
    ),
    "semi_markov": Case(rekka.SemiMarkovHazard("~ x", priors=MARKOV), ageing_ratings, {"beta": BETA, "shape": [2] * 3}),
    "mixed_markov": Case(
        rekka.MixedMarkovHazard("~ x", group="g", priors=MARKOV), grouped_ratings, {"beta": BETA, "phi": 5}
    ),
    "hidden_markov": Case(
        rekka.HiddenMarkovHazard(
            "~ x", allowed={"good": ["a", "b"], "poor": ["b", "c", "d"]}, errors="neighbours", priors=MARKOV
        ),
        hidden_ratings,
        {"beta": BETA, "conversion": [[1, 0], [0.5, 0.5], [0, 1], [0, 1]], "misrating": np.eye(4)},
    ),
    **{
        f"copula_markov_{copula}": Case(
            rekka.CopulaMarkovHazard("~ x", group="g", copula=copula, grid=False, priors=MARKOV | {"phi": (1, 30)}),
            defects,
            {"beta": [BETA, BETA], "phi": [5, 5], "dependence": 2},
        )
        for copula in ("frank", "clayton", "gumbel")
    },
    **{
        f"copula_grid_{copula}": Case(
            rekka.CopulaMarkovHazard("~ x", group="g", copula=copula, priors=MARKOV | {"phi": (1, 30)}),
            partial(defects, groups=36),
            {"beta": [BETA, BETA], "phi": [5, 5], "dependence": 2},
        )
        for copula in ("frank", "clayton")
    },
    "weibull": Case(rekka.WeibullHazard("~ x", priors=WEIBULL), lifetimes, LIVES),
    "proportional_weibull": Case(
        rekka.MixedWeibullHazard("~ x", group="g", acceleration=False, priors=WEIBULL),
        grouped_lifetimes,
        LIVES | {"phi": 5},
    ),
    **{
        f"mixed_weibull_{copula}": Case(
            rekka.MixedWeibullHazard("~ x", group="g", copula=copula, priors=GROUPED_LIVES),
            grouped_lifetimes,
            LIVES | {"phi": 5, "psi": 50, "dependence": 2},
        )
        for copula in ("frank", "clayton", "gumbel")
    },
    **{
        family: Case(
            rekka.AcceleratedLife("~ x", family, priors=WEIBULL | {"shape": shapes}),
            lifetimes,
            {"beta": [2, 0], "shape": 1},
        )
        for family, shapes in (("lognormal", (0.3, 1.2)), ("loglogistic", (1.5, 6)), ("gamma", (1, 10)))
    },
    "never_fail": Case(
        rekka.AcceleratedLife(
            "~ x", "weibull", never_fail=True, priors=WEIBULL | {"life": (3, 9), "never_fail": (0.1, 0.7)}
        ),
        lifetimes,
        {"beta": [2, 0], "shape": 2, "never_fail": 0.3},
    ),
    "path": Case(
        rekka.DegradationPath(
            "~ x",
            direction="rises",
            priors=PATH_PRIORS
            | {
                "level": (19.7, 20.3),
                "speed": (0.1, 0.25),
                "scatter": (0.08, 0.3),
                "wander": (0.01, 0.08),
                "effect": {"x": (0.8, 1.25)},
            },
        ),
        paths,
        PATH | {"beta": [-2, 0], "theta": [20, 0], "level_spread": 0.2, "noise": 0.1, "wander": 0.03},
        path_quantities,
    ),
    "path_index": Case(
        rekka.DegradationPath(
            "~ 1",
            (0, 100),
            direction="falls",
            priors=PATH_PRIORS | {"level": (82, 90), "speed": (0.8, 2), "scatter": (1, 4), "wander": (0.1, 0.8)},
        ),
        paths,
        PATH | {"beta": [0], "theta": [86], "level_spread": 2, "noise": 1, "wander": 0.3},
        path_quantities,
    ),
    "errors_and_repairs": Case(
        rekka.MultiStateHazard("~ x", repair="~ 1", errors="neighbours", priors=MARKOV | {"wait": (5, 60)}),
        misrated_repairs,
        {
            "beta": BETA,
            "repair_beta": np.array([[-3, 0]] * 3),
            "repair_result": np.eye(1, 3).repeat(3, axis=0),
            "misrating": 0.9 * np.eye(4) + 0.1 * np.eye(4)[[1, 0, 1, 2]],
        },
        methods=("nuts",),  # Laplace's approximation is not calibrated here; docs/validation.md has its figures.
    ),
    "nested_groups": Case(
        rekka.MultiStateHazard("~ x + (1 | owner/site)", priors=MARKOV),
        nested_ratings,
        {"beta": BETA, "group_sd": [0.3, 0.3]},
    ),
    "continuous": Case(
        rekka.ContinuousHazard("~ x", ages=(5, 17), priors={"sigma": (0.08, 0.4), "effect": {"x": (0.8, 1.25)}}),
        readings,
        {"theta": [0, 0], "sigma": 0.2, "beta1": 0.3, "beta2": 1.2, "beta3": 1},
    ),
    "poisson": Case(rekka.Poisson("~ x", priors=COUNTS), counts, {"beta": [0, 0]}),
    "poisson_gamma": Case(rekka.PoissonGamma("~ x", priors=COUNTS), counts, {"beta": [0, 0], "phi": 2}),
    "poisson_sections": Case(rekka.PoissonGamma("~ x", group="g", priors=COUNTS), counts, {"beta": [0, 0], "phi": 2}),
    "repeated_failures": Case(
        rekka.RepeatedFailures("~ x", priors={"rate": (0.03, 0.2), "shape": (1, 3), "effect": {"x": (0.6, 1.6)}}),
        breaks,
        {"beta": [-6, 0], "shape": 2, "phi": 2},
    ),
    "illuminance": Case(
        rekka.SpatialIlluminance(
            priors={"output": (30, 60), "half_life": (1500, 5000), "psi": (2, 6), "phi": (0.05, 0.25)}
        ),
        surveys,
        {"rho": 0.3, "beta": np.full((1, 2, 2), 50), "psi": [4, 4], "gamma0": [3e-4], "gamma1": [1], "phi": [0.1]},
    ),
    "default_markov": Case(rekka.MarkovHazard("~ x"), ratings, {"beta": BETA}),
    "default_mixed_markov": Case(rekka.MixedMarkovHazard("~ x", group="g"), grouped_ratings, {"beta": BETA, "phi": 5}),
    "default_weibull": Case(rekka.WeibullHazard("~ x"), lifetimes, LIVES),
    "default_lognormal": Case(rekka.AcceleratedLife("~ x"), lifetimes_from_new, {"beta": [2, 0], "shape": 0.6}),
    "default_poisson_gamma": Case(rekka.PoissonGamma("~ x"), counts, {"beta": [0, 0], "phi": 2}),
}
