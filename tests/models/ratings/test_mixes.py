"""Each part of `MultiStateHazard`, each pair of parts, and all together, against SciPy and against its simulator."""

import numpy as np
import pytest
import scipy.stats

from rekka.inference.log_density import LogDensity
from tests import mixes
from tests.helpers import assert_recovers, quietly
from tests.oracles.gradients import numerical_gradient

pytestmark = pytest.mark.interpreted


def every_mix(*quick, otherwise):
    return pytest.mark.parametrize(
        "mix",
        [
            pytest.param(x, id="all" if x == mixes.PARTS else "+".join(x), marks=[] if x in quick else otherwise)
            for x in mixes.MIXES
        ],
    )


@every_mix(("errors",), ("repairs", "stays"), ("nested", "by_rating"), mixes.PARTS, otherwise=pytest.mark.long)
def test_the_likelihood_and_its_gradient_match_a_forward_algorithm(mix):
    model = mixes.model_of(mix)
    # A forecast cuts every interval into as many pieces as the longest, and the likelihood each into years.
    times = (2000, 2002, 2004, 2006) if "advancing" in mix else (2000, 2002, 2005, 2007)
    records = mixes.simulated(mix, 16, times, owners=3)
    table = records.table.assign(inspector=np.arange(len(records.table)) % 3)  # They change within a history.
    with quietly():
        records = mixes.inspections(table, installed="installed")
        problem = model.problem(records)
        target = LogDensity(model._build(problem))
    point = 0.4 * np.sin(np.arange(target.size) + 1)
    posterior = target.named(point[None, None])
    histories = mixes.oracle_histories(model, posterior.isel(chain=0, draw=0), table)
    expected = np.log(np.concatenate([chances for chances, *_ in histories]))
    assert target(point, 0.0)[0] == pytest.approx(expected.sum(), rel=1e-9)

    fit = model.with_parameters(**mixes.truth_of(mix), scale=mixes.SCALE).with_posterior(posterior)
    fit.records, fit.design, fit.metadata = problem.records, problem.design, model.metadata(problem)
    pairs = np.arange(len(expected))
    assert np.sort(fit.row_log_likelihood(pairs).ravel()) == pytest.approx(np.sort(expected), abs=1e-8)
    after = problem.records.observations["after"]
    assert np.sort(fit.next_chances(pairs)[0, pairs, after]) == pytest.approx(np.sort(np.exp(expected)), abs=1e-8)

    directions = scipy.stats.ortho_group.rvs(target.size, random_state=0)[:6]
    slopes = numerical_gradient(lambda steps: target(point + steps @ directions)[0], np.zeros(len(directions)))
    assert directions @ target(point)[1] == pytest.approx(slopes, rel=1e-6, abs=1e-6)


@every_mix(("repairs", "errors"), ("shared", "crossed"), otherwise=pytest.mark.slow)
def test_the_simulator_s_values_are_recovered(mix):
    """Laplace's method understates the spread of inner groups. So those get NUTS, unless stays make it too slow."""
    method = "nuts" if "nested" in mix and "stays" not in mix else "laplace"
    truth = mixes.truth_of(mix)
    if mix == mixes.PARTS:
        del truth["group_sd"]  # The next test has these.
    with quietly():
        fit = mixes.model_of(mix).fit(mixes.simulated(mix, 1200), method=method, seed=0, draws=400, chains=2)
    assert_recovers(fit, **truth)
    assert fit.posterior["beta"].sel(term="x").std(["chain", "draw"]).max() < 0.15


@pytest.mark.slow
def test_nuts_recovers_all_parts_together():
    with quietly():
        records = mixes.simulated(mixes.PARTS, 300)
        fit = mixes.model_of(mixes.PARTS).fit(records, seed=0, draws=200, tune=150, chains=1, target_accept=0.8)
    assert_recovers(fit, **mixes.truth_of(mixes.PARTS))
