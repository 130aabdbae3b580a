"""Every model, with a small simulated table and the way to make its records."""

import numpy as np

import rekka
from tests.helpers import inspections, simulated

rng = np.random.default_rng(0)
RATINGS = simulated(150).table
RATINGS["g"] = RATINGS["asset"] % 5
REPAIRED = RATINGS.assign(rating=RATINGS["rating"].mask((RATINGS["time"] == 2009) & (RATINGS["g"] < 2), "b"))
OTHERS = RATINGS.drop(columns="rating").assign(life=rng.weibull(2, 600) * 9, failed=rng.integers(2, size=600))
OTHERS = OTHERS.assign(found=rng.negative_binomial(2, 0.5, 600), built=1995)
OTHERS["value"] = (1 + (OTHERS["time"] - 1995) ** 1.5 / 30) * rng.weibull(8, 600)
ELEMENTS = rekka.ElementHazard().with_parameters(beta=np.log([[0.1], [0.08], [0.06]]), patches=4)
ELEMENTS = ELEMENTS.simulate(OTHERS[["x", "g"]][::6], times=[2000, 2006, 2015], seed=1).table
TUNNEL = rekka.datasets.tunnel(length=400)
LAMPS = TUNNEL.states.assign(
    survey=np.repeat(TUNNEL.surveys, len(TUNNEL.tunnel.lamps)), lamp=np.tile(TUNNEL.tunnel.lamps["lamp"], 2)
)


def repaired(table):
    return inspections(table, on_improvement="repair")


def quantities(table):
    return rekka.Quantities(table, asset="asset", time="time", states=["cs1", "cs2", "cs3", "cs4"])


def lifetimes(table):
    return rekka.Lifetimes(table, time="life", event="failed")


def breaks(table):
    """Each row is a failure of its asset, or none."""
    failed = table[table["failed"] == 1].assign(date=lambda rows: 2000 + rows["life"] % 15)
    register = table[table["time"] == 2000].assign(built=lambda rows: 1999 - rows["life"].round())
    return rekka.FailureLog(
        register, log=failed, asset="asset", installed="built", failed="date", since=2000, until=2015
    )


def counts(table):
    return rekka.Counts(table, count="found", exposure="life", section="g")


def defects(table):
    return {"床版": inspections(table), "pier": inspections(table[table["time"] > 2000])}


def measurements(table):
    return rekka.Measurements(table, asset="asset", time="time", value="value", installed="built")


def surveys(table):
    columns = {"survey": "survey", "position": "position", "strip": "strip", "value": "illuminance"}
    return rekka.Surveys(table, tunnel=TUNNEL.tunnel, lamps=LAMPS, **columns)


CASES = [
    (rekka.MarkovHazard("~ x"), RATINGS, inspections),
    (rekka.MixedMarkovHazard("~ x", group="g"), RATINGS, inspections),
    (rekka.HiddenMarkovHazard("~ x", errors="neighbours"), RATINGS, inspections),
    (rekka.MaintainedMarkovHazard("~ x", repair="~ x"), REPAIRED, repaired),
    (rekka.SemiMarkovHazard("~ x"), RATINGS, inspections),
    (rekka.MultiStateHazard("~ x + (1 | g)", repair="~ 1", errors="neighbours", shared=["x"]), REPAIRED, repaired),
    (rekka.CopulaMarkovHazard("~ x", group="g"), RATINGS, defects),
    (rekka.ElementHazard("~ x", group="g"), ELEMENTS, quantities),
    (rekka.WeibullHazard("~ x"), OTHERS, lifetimes),
    (rekka.MixedWeibullHazard("~ x", group="g"), OTHERS, lifetimes),
    (rekka.AcceleratedLife("~ x", never_fail=True), OTHERS, lifetimes),
    (rekka.Poisson("~ x"), OTHERS, counts),
    (rekka.PoissonGamma("~ x"), OTHERS, counts),
    (rekka.ContinuousHazard("~ x"), OTHERS, measurements),
    (rekka.DegradationPath("~ x"), OTHERS, measurements),
    (rekka.SpatialIlluminance(), TUNNEL.table, surveys),
    (rekka.RepeatedFailures("~ x"), OTHERS, breaks),
]
OWN_TESTS = {  # The worker that runs this file of tests has the model's graph compiled.
    "AcceleratedLife": "lifetimes.test_accelerated",
    "ContinuousHazard": "indicators.test_continuous",
    "CopulaMarkovHazard": "ratings.test_defects",
    "DegradationPath": "indicators.test_paths",
    "ElementHazard": "ratings.test_elements",
    "HiddenMarkovHazard": "ratings.test_hidden",
    "MaintainedMarkovHazard": "ratings.test_maintained",
    "MarkovHazard": "ratings.test_markov",
    "MixedMarkovHazard": "ratings.test_mixed",
    "MixedWeibullHazard": "lifetimes.test_mixed",
    "MultiStateHazard": "ratings.test_multi_state",
    "Poisson": "counts.test_poisson",
    "PoissonGamma": "counts.test_poisson",
    "RepeatedFailures": "repeated.test_repeated",
    "SemiMarkovHazard": "ratings.test_semi_markov",
    "SpatialIlluminance": "illuminance.test_illuminance",
    "WeibullHazard": "lifetimes.test_weibull",
}
