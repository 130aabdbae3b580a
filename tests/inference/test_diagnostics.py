import numpy as np
import pytest
import scipy.signal
import scipy.stats
import xarray as xr

import rekka
from rekka.inference.diagnosis import diagnose, r_hat_limit
from rekka.inference.geweke import geweke_limit, geweke_z, spectral_variance
from rekka.inference.importance import pareto_k_limit, smoothed_weights
from rekka.inference.summary import summarise


def test_geweke_matches_r_coda():
    # From coda 0.19.4 on this series: spectrum0.ar(x), and geweke.diag(mcmc(x), 0.099, 0.499),
    # whose windows are then the first 100 and the last 500 draws.
    state, series, last, older = 1, [], 0.0, 0.0
    for i in range(1, 1001):
        state = state * 16807 % 2147483647
        last, older = 0.9 * last - 0.3 * older + state / 2147483647 - 0.5, last
        series.append(last + i / 10000)
    assert spectral_variance(np.array(series)) == pytest.approx(0.553820319025799, rel=1e-10)
    assert geweke_z(np.array([series])) == pytest.approx(-0.315689952068994, rel=1e-10)


def test_geweke_is_standard_normal_for_a_correlated_chain():
    noise = np.random.default_rng(0).normal(size=(500, 1, 2100))
    z = geweke_z(scipy.signal.lfilter([1], [1, -0.6], noise)[..., 100:])
    assert abs(z.mean()) < 0.15 and z.std() == pytest.approx(1, abs=0.12)


def test_geweke_raises_false_alarms_at_the_stated_rate():
    noise = np.random.default_rng(0).normal(size=(3000, 4, 1100))
    z = geweke_z(scipy.signal.lfilter([1], [1, -0.3], noise)[..., 100:])
    limit = geweke_limit(0.05, parameters=1, chains=4, ess=np.array(4000 * 0.7 / 1.3))
    assert np.mean(np.abs(z) > limit) == pytest.approx(0.05, abs=0.012)  # Three standard errors.


def judged(draws, diverging=False):
    dims = ("chain", "draw")
    idata = xr.DataTree.from_dict(
        {
            "posterior": xr.Dataset({"mu": (dims, draws)}),
            "sample_stats": xr.Dataset({"diverging": (dims, np.full(draws.shape, diverging))}),
        }
    )
    idata.attrs = {"method": "nuts", "tune": 400, "target_accept": 0.85}
    return diagnose(idata, summarise(idata, ["mu"]), [])


def test_each_fault_is_told_in_plain_words():
    good = np.random.default_rng(0).normal(size=(4, 1000))
    assert judged(good).ok
    assert "disagree on 'mu'" in repr(judged(good + np.arange(4)[:, None]))
    assert "too few draws of 'mu'" in repr(judged(good[:, :50]))
    assert "drift in 'mu'" in repr(judged(good + 0.5 * (np.arange(1000) < 100)))
    with pytest.warns(rekka.ConvergenceWarning, match="4,000 divergences.*target_accept=0.97"):
        judged(good, diverging=True).warn()


def test_r_hat_of_one_sound_chain_raises_false_alarms_at_the_stated_rate():
    """Each draw is worth 0.4 of an independent one, the least that the limit allows for."""
    noise = np.random.default_rng(0).normal(size=(1, 1100, 600))
    draws = scipy.signal.lfilter([1], [1, -3 / 7], noise, axis=1)[:, 100:]
    idata = xr.DataTree.from_dict({"posterior": xr.Dataset({"mu": (("chain", "draw", "run"), draws)})})
    idata.attrs = {"method": "nuts"}
    r_hat = summarise(idata, ["mu"])["r_hat"]
    assert (r_hat > r_hat_limit(1, chains=1, draws=1000)).mean() <= 0.01 < (r_hat > 1.01).mean()


def test_one_chain_that_shifts_is_caught_and_four_keep_the_usual_limit():
    good = np.random.default_rng(0).normal(size=(1, 1000))
    assert "disagree on 'mu'" in repr(judged(good + 0.6 * (np.arange(1000) < 500)))
    assert r_hat_limit(50, chains=4, draws=100) == r_hat_limit(6, chains=1, draws=100_000) == 1.01


def test_chains_that_drift_in_opposite_directions_do_not_cancel():
    good = np.random.default_rng(0).normal(size=(4, 1000))
    drift = 0.6 * np.outer([1, -1, 1, -1], np.arange(1000) < 100)
    assert "drift in 'mu'" in repr(judged(good + drift))


def test_fewer_draws_allow_a_smaller_pareto_k():
    assert [pareto_k_limit(draws) for draws in (100, 1000, 4000)] == pytest.approx([1 / 2, 2 / 3, 0.7])
    for draws, is_sound in {200: False, 4000: True}.items():
        idata = xr.DataTree.from_dict({"posterior": xr.Dataset({"mu": (("chain", "draw"), np.zeros((1, draws)))})})
        idata.attrs = {"method": "laplace", "pareto_k": 0.62, "importance_ess": 150}
        assert diagnose(idata, None, []).ok == is_sound


def test_importance_weights_correct_a_near_miss_and_flag_a_far_one():
    z = np.random.default_rng(0).normal(size=8000)
    weights, pareto_k = smoothed_weights(scipy.stats.norm.logpdf(z, 0.5) - scipy.stats.norm.logpdf(z))
    assert weights @ z == pytest.approx(0.5, abs=0.05) and pareto_k < 0.5
    assert smoothed_weights(scipy.stats.norm.logpdf(z, 6) - scipy.stats.norm.logpdf(z))[1] > 0.7
    assert smoothed_weights(np.zeros(1000))[1] == 0


def test_repeated_draws_give_finite_weights_that_are_not_trusted():
    weights, pareto_k = smoothed_weights(np.repeat([0.0, 1.0, 2.0], [100, 95, 5]))
    assert weights.sum() == pytest.approx(1) and pareto_k > 0.7
