"""Small simulated records and made-up posteriors that many tests share."""

import contextlib
import html
import re
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import xarray as xr

import rekka

BETA = np.array([[-1.5, 0.4], [-2.0, -0.3], [-2.3, 0.2]])
SCALE = ["a", "b", "c", "d"]
ENGLISH = re.compile(r"\b[A-Za-z][a-z]+,? [a-z]{2,}\b(?![_=(\[])")  # Two words, of which the second is not code.


@contextlib.contextmanager
def quietly(category=rekka.RekkaWarning):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", category)
        yield


def simulated(assets=1500, seed=0, times=(2000, 2004, 2009, 2015)):
    """Records under BETA, with a covariate x that matters and a category kind that does not."""
    rng = np.random.default_rng(seed)
    at = pd.DataFrame({"x": rng.normal(size=assets), "kind": rng.choice(["RC", "PC", "鋼"], assets)})
    truth = rekka.MarkovHazard("~ x").with_parameters(beta=BETA, scale=SCALE)
    return truth.simulate(at, times=times, rating=rng.choice(SCALE[:3], assets), seed=seed)


def inspections(table, **options):
    return rekka.Inspections(table, **{"asset": "asset", "time": "time", "rating": "rating", "scale": SCALE} | options)


def made_up_fit(draws=20):
    beta = BETA + np.random.default_rng(0).normal(0, 0.1, (2, draws // 2, *BETA.shape))
    return rekka.MarkovHazard("~ x").with_parameters(beta=beta, scale=SCALE)


def near_the_prior(model, records):
    """Draws as PyMC would return them, without the wait for a sampler."""
    from rekka.inference.log_density import LogDensity

    target = LogDensity(model.as_built()._build(model.as_built().problem(records)))
    points = 0.05 * np.random.default_rng(0).standard_normal((2, 60, target.size))
    return target, points, xr.DataTree.from_dict({"posterior": target.named(points)})


def assert_converged(fit, ess=400):
    table = fit.summary()
    assert table["r_hat"].max() <= 1.01
    assert table["ess_bulk"].min() >= ess
    assert not fit.idata["sample_stats"]["diverging"].any()


def assert_recovers(fit, **truth):
    """Each true value is within 3.5 posterior standard deviations, or standard errors, of the estimate."""
    for name, value in truth.items():
        draws = fit.posterior[name].values
        error = np.abs(draws.mean(axis=(0, 1)) - value)
        spread = fit.idata["standard_errors"][name].values if fit.method == "mle" else draws.std(axis=(0, 1))
        assert np.all(error <= 3.5 * spread), (name, draws.mean(axis=(0, 1)), value)


def run_python(code, *arguments):
    done = subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def english_in(page, apart_from=()):
    """The pieces of a page's text that are in English, once the texts ``apart_from`` are taken out."""
    body = re.sub(r"(?s)<(style|script)\b.*?</\1>", "", page.read_text("utf-8"))
    text = html.unescape(re.sub("<[^>]*>", "\n", body))
    for known in sorted(filter(ENGLISH.search, apart_from), key=len, reverse=True):
        text = text.replace(known, "\n")
    return [piece for piece in text.splitlines() if ENGLISH.search(re.sub(r"\w+\[.*\]|^\w+\(.*\)", "", piece))]
