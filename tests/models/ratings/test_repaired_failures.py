"""Failures with an exact time, after which the asset is repaired and goes on."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.linalg

import rekka
from rekka.inference.log_density import LogDensity
from tests.helpers import assert_recovers, inspections, quietly
from tests.oracles.chain import maintained_generator
from tests.oracles.gradients import numerical_gradient
from tests.oracles.lives import failing

pytestmark = pytest.mark.interpreted
SCALE = [1, 2, (3, "F")]
HAZARD = np.array([0.25, 0.4])
REPAIR = np.array([0.15, 2.0])
RESULT = np.array([[1, 0], [0.8, 0.2]])
GENERATOR = maintained_generator(HAZARD, REPAIR, RESULT)
MODEL = rekka.MaintainedMarkovHazard()
TRUTH = {"beta": np.log(HAZARD)[:, None], "repair_beta": np.log(REPAIR)[:, None], "repair_result": RESULT}


def exact(table, **options):
    return inspections(table, scale=SCALE, failure_codes=["F"], on_improvement="repair", **options)


def simulated(assets, dated=1.0, generator=GENERATOR):
    return failing(generator, assets, range(2000, 2017, 2), np.random.default_rng(0), dated)


def known(records, **parameters):
    given = MODEL.with_parameters(**TRUTH, scale=SCALE)
    idata = given.idata.copy()
    idata["posterior"] = given.posterior.assign({name: (("chain", "draw"), [[x]]) for name, x in parameters.items()})
    return rekka.MaintainedMarkovFit(MODEL, idata, given.design, MODEL.prepared(records), given.metadata)


def without_dated_failures(generator, share):
    """The generator of the paths that have none. Its rows lose what leads to one."""
    kept = generator.copy()
    kept[1, 2] *= 1 - share
    return kept


def log_likelihood(table, generator, share):
    total = 0.0
    for _, rows in table.groupby("asset"):
        for earlier, later in itertools.pairwise(rows.itertuples()):
            matrix = scipy.linalg.expm((later.time - earlier.time) * without_dated_failures(generator, share))
            chances = matrix["123".index(earlier.rating.replace("F", "3"))]
            is_dated = later.rating == "F"
            total += np.log(chances[1] * share * generator[1, 2] if is_dated else chances[int(later.rating) - 1])
    return total


@pytest.mark.parametrize("share", [1, 0.6])
def test_the_likelihood_is_that_of_no_other_dated_failure(share):
    table = simulated(25, share)
    fit = known(exact(table), **({} if share == 1 else {"dated_failures": share}))
    assert fit.pointwise_log_likelihood("asset").pipe(lambda x: x @ x["weight"]).item() == pytest.approx(
        log_likelihood(table, GENERATOR, share), abs=1e-5
    )


def test_a_failure_after_the_worst_rating_is_another_one():
    table = pd.DataFrame({"asset": 1, "time": [2000, 2001.5, 2004, 2005, 2007], "rating": ["2", "F", "F", "3", "F"]})
    fit = known(exact(table))
    assert fit.records.exact_failures().sum() == 3
    assert fit.row_log_likelihood(np.arange(4)).sum() == pytest.approx(log_likelihood(table, GENERATOR, 1), abs=1e-6)


def test_a_dated_work_and_a_dated_failure_share_a_pair():
    table = pd.DataFrame({"asset": 1, "time": [2000.2, 2004.2], "rating": ["2", "F"], "work": [np.nan, 2002]})
    fit = known(exact(table, repaired="work"), dated=0.6, idle_works=0.02, dated_failures=0.7)
    every = without_dated_failures(GENERATOR, 0.7)
    undated = every - 0.6 * np.tril(every, -1) - 0.02 * np.eye(3)
    within_the_year = scipy.linalg.expm(every) - scipy.linalg.expm(undated)
    matrix = scipy.linalg.expm(1.8 * undated) @ within_the_year @ scipy.linalg.expm(1.2 * every)
    assert fit.row_log_likelihood(np.arange(1)).item() == pytest.approx(np.log(matrix[1, 1] * 0.7 * HAZARD[1]))


def test_no_pair_claims_the_years_before_the_first_inspection():
    table = simulated(20)
    with quietly():
        assert len(MODEL.prepared(exact(table.assign(built=1980), installed="built"))) == len(table) - 20


def test_the_gradient_is_the_numerical_one_and_no_hazard_gains_by_running_off():
    with quietly():
        target = LogDensity(MODEL.build(exact(simulated(25, 0.6))))
    assert "share of failures that are dated" in target.labels
    point = 0.4 * np.sin(np.arange(target.size) + 1)
    np.testing.assert_allclose(target(point)[1], numerical_gradient(lambda z: target(z)[0], point), 1e-5, 1e-5)
    last_hazard = 1.0 * (np.array(target.labels) == "stay in 2")
    assert target(point + 12 * last_hazard, 0)[0] == pytest.approx(target(point + 10 * last_hazard, 0)[0])


@pytest.mark.parametrize(("share", "renewal"), [(1, 15.0), pytest.param(0.6, 2.0, marks=pytest.mark.long)])
def test_the_rates_are_recovered_and_pass_the_check(share, renewal):
    table = simulated(250, share, maintained_generator(HAZARD, [REPAIR[0], renewal], RESULT))
    fit = MODEL.fit(exact(table), method="mle")
    assert_recovers(fit, beta=TRUTH["beta"], repair_beta=np.log([[REPAIR[0]], [renewal]]))
    assert_recovers(fit, **({} if share == 1 else {"dated_failures": share}))
    assert ("dated_failures" in fit.posterior) == (share < 1)
    generator = maintained_generator(
        fit.hazard()[0, 0].values, fit.repair_rate().values[0, 0], fit.repair_result().values[0, 0]
    )
    estimate = fit.posterior["dated_failures"].item() if share < 1 else 1
    assert fit.log_likelihood == pytest.approx(log_likelihood(table, generator, estimate), abs=1e-3)
    assert fit.check().comparisons and not fit.diagnose().misfits
    counts = fit.predicted_transitions()
    failures = {"before": "2", "after": "3+F"}
    assert counts["expected"].sel(failures).values.mean() == pytest.approx(
        counts["observed"].sel(failures).item(), rel=0.15
    )
