"""Whatever a model does with its groups, their own effects are integrated out of its log-likelihood, AIC and BIC."""

import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.linalg
import scipy.special
import scipy.stats
import xarray as xr

import rekka
from rekka.models.base.integration import integrated
from tests.helpers import inspections, quietly
from tests.oracles import lives
from tests.oracles.chain import maintained_generator
from tests.oracles.elements import STATES, patch_table

GRID = np.linspace(-6, 6, 61)  # Of standard normal scores.
LOG_WEIGHTS = scipy.special.log_softmax(-(GRID**2) / 2)


def test_the_quadrature_is_exact_for_correlated_normal_likelihoods():
    peaks = np.array([[0.3, -0.5, 1], [2, 0, -1]])
    errors = [scale * (np.eye(3) + 0.6) for scale in (1e-4, 4)]
    sd = np.array([0.5, 0.1, 1])

    def by_group(effects):
        return np.array([scipy.stats.multivariate_normal.logpdf(*x) for x in zip(effects, peaks, errors, strict=True)])

    expected = [scipy.stats.multivariate_normal.logpdf(peaks[k], [0.1] * 3, errors[k] + np.diag(sd**2)) for k in (0, 1)]
    np.testing.assert_allclose(integrated(by_group, np.array(0.1), sd, np.zeros((2, 3))), expected, atol=1e-6)


@pytest.mark.parametrize(("events", "exposure"), [(0, 0.1), (0, 30), (1, 1), (40, 2), (9000, 10_000)])
def test_the_quadrature_holds_for_few_events_and_for_many(events, exposure):
    def of_counts(effect):
        return scipy.stats.poisson.logpmf(events, exposure * np.exp(effect))

    effect = np.linspace(-8, 8, 40_001)
    expected = np.log(scipy.integrate.simpson(np.exp(of_counts(effect)) * scipy.stats.norm.pdf(effect), x=effect))
    found = integrated(lambda effects: of_counts(effects).sum(axis=1), np.zeros(2), np.ones(2), np.zeros((1, 2)))
    assert found.item() == pytest.approx(2 * expected, abs=5e-3)


def repaired(assets, groups):
    rates = np.ones((assets, 1))
    table = lives.maintained(0.15 * rates, 0.1 * rates, np.ones((1, 1)), range(0, 13, 3), np.random.default_rng(0))
    with quietly():  # With two ratings, half of all changes are repairs.
        return inspections(table.assign(g=table["asset"] % groups), scale=[1, 2], on_improvement="repair")


def test_maintained_groups_are_integrated_out():
    model = rekka.MaintainedMarkovHazard(group="g")
    spread = np.array([0.5, 0.8])
    ones = dict.fromkeys(range(3), 1)
    rates = {"beta": np.log([[0.15]]), "repair_beta": np.log([[0.1]]), "repair_result": [[1]]}
    idata = model.with_parameters(**rates, spread=spread, epsilon=ones, repair_epsilon=ones, scale=[1, 2]).idata
    idata.attrs["parameters"] = 4
    problem = model.problem(repaired(12, 3))
    model.after_sampling(idata, problem, np.random.default_rng(0))
    wear, repair = np.exp(spread[:, None] * GRID - spread[:, None] ** 2 / 2) * [[0.15], [0.1]]
    matrices = scipy.linalg.expm(3 * np.array([[maintained_generator([h], r, 1) for r in repair] for h in wear]))
    expected = 0
    for _, pairs in problem.records.observations.groupby(problem.records.covariates(["g"])["g"].to_numpy()):
        given = np.log(matrices[..., pairs["before"], pairs["after"]]).sum(axis=-1)
        expected += scipy.special.logsumexp(given + LOG_WEIGHTS + LOG_WEIGHTS[:, None])
    assert idata.attrs["log_likelihood"] == pytest.approx(expected, abs=3e-3)


@pytest.mark.slow
def test_maintained_groups_that_do_not_differ_cost_their_two_parameters():
    records = repaired(400, 200)
    with quietly():
        plain = rekka.MaintainedMarkovHazard().fit(records, method="mle")
        grouped = rekka.MaintainedMarkovHazard(group="g").fit(records, seed=1, chains=1, draws=300, progress=False)
    assert grouped.log_likelihood == pytest.approx(plain.log_likelihood, abs=2)
    assert grouped.aic == pytest.approx(2 * 4 - 2 * grouped.log_likelihood)


def test_kinds_of_element_are_integrated_out_and_count_as_no_parameters():
    """With one patch and two states, an element is an asset that fails at a constant rate."""
    table = patch_table(np.full((60, 3), 0.05), 1, (0, 5), np.random.default_rng(0), oldest=10)
    table = table.assign(element=table["structure"] % 3, worn=table[STATES[1:]].sum(axis=1))
    records = rekka.Quantities(table, asset=["structure", "element"], time="year", states=["cs1", "worn"])
    model = rekka.ElementHazard(group="element", patches=1, medians={2: {"cs1": (5, 20)}})
    given = model.with_parameters(
        beta=[[-3]], patches=1, states=["cs1", "worn"], spread=0.6, epsilon=dict.fromkeys(range(3), (1,))
    )
    posterior = given.posterior.assign(patch_factor=xr.ones_like(given.posterior["epsilon"]).isel(state=0, drop=True))
    idata = xr.DataTree.from_dict({"posterior": posterior.assign_coords(cell=range(3))})
    idata.attrs = {"parameters": 5}
    model.after_sampling(idata, model.problem(records), np.random.default_rng(0))
    experts = (np.log(np.log(2) / 10), np.log(2) / scipy.stats.norm.ppf(0.95))
    expected = 0
    for (_, rows), (mean, sd) in zip(table.groupby("element"), [(-3, 0.6), (-3, 0.6), experts], strict=True):
        sound = (rows["cs1"] > 0).groupby(rows["year"]).sum()
        exposure = 5 * np.exp(mean + sd * GRID)
        given_effect = -sound[2005] * exposure + (sound[2000] - sound[2005]) * np.log(-np.expm1(-exposure))
        expected += scipy.special.logsumexp(given_effect + LOG_WEIGHTS)
    assert idata.attrs == {"parameters": 2, "log_likelihood": pytest.approx(expected, abs=1e-3)}


def test_an_exact_failure_is_a_density_when_its_group_is_left_out():
    times = {"asset": [1, 1, 2, 2, 3, 3], "time": [0, 3.5, 0, 5, 0, 2.2], "g": list("aaaabb")}
    records = inspections(pd.DataFrame(times).assign(rating=list("1F122F")), scale=[1, 2, (3, "F")], failure_codes="F")
    rates = {"beta": [[-2], [-1]], "scale": [1, 2, (3, "F")]}
    plain = rekka.MarkovHazard().with_parameters(**rates)
    mixed = rekka.MixedMarkovHazard(group="g").with_parameters(**rates, phi=1e5)
    totals = [
        type(x)(x.model, x.idata, x.design, records, x.metadata).pointwise_log_likelihood("g").sum().item()
        for x in (plain, mixed)
    ]
    assert totals[1] == pytest.approx(totals[0], abs=1e-3)
