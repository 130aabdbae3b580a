"""What the contests share: timing each side, and comparing their posteriors."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats

import rekka
from benchmarks.cases import timed
from rekka.support.parallel import cores

PROGRAMS = Path(__file__).parents[1] / "stan"
WARM_UP_SHARE = 0.4  # Of Stan's kept draws. With far fewer than 1,000 of those it cannot adapt, which is unfair.


class Entry(NamedTuple):
    """One side's result. Each of its ``draws`` is shaped (..., chain, draw)."""

    draws: dict[str, np.ndarray]
    seconds: float
    tune: int
    steps: np.ndarray  # Leapfrog steps, shaped (chain, draw).
    divergences: int
    remark: str

    def stacked(self, names):
        return np.concatenate([self.draws[name].reshape(-1, *self.steps.shape) for name in names])


def stan_python():
    if "REKKA_STAN_PYTHON" not in os.environ:
        sys.exit("Set REKKA_STAN_PYTHON to a Python that has PyStan, or run `make bench BENCHMARKS=against_stan`.")
    return os.environ["REKKA_STAN_PYTHON"]


def run_rekka(model, records):
    """A fit at the defaults, and its entry, which counts the whole call."""
    stan_python()  # Better to stop now than after a long fit.
    with warnings.catch_warnings(action="ignore", category=rekka.RekkaWarning):
        model.fit(records, seed=1, draws=10, tune=10, chains=1, progress=False)  # Imports and compilation.
        fit, seconds = timed(model.fit, records, seed=1, progress=False)
    stats = fit.idata["sample_stats"]
    return fit, Entry(
        draws={name: each.transpose(..., "chain", "draw").values for name, each in fit.posterior.items()},
        seconds=seconds,
        tune=fit.idata.attrs["tune"],
        steps=stats["n_steps"].values,
        divergences=int(stats["diverging"].sum()),
        remark=f"{fit.idata.attrs['sampling_time']:.2f} s of it in warm-up and sampling",
    )


def run_stan(program, data, start, chains=4, draws=1000):
    """The entry of a program in benchmarks/stan, which counts warm-up and sampling."""
    tune = round(WARM_UP_SHARE * draws)
    text = (PROGRAMS / f"{program}.stan").read_text()
    job = {"program": text, "data": data, "start": start, "chains": chains, "tune": tune, "draws": draws}
    with tempfile.TemporaryDirectory() as folder:
        job_path = Path(folder, "job.json")
        draws_path = Path(folder, "draws.npz")
        job_path.write_text(json.dumps(job, default=lambda array: array.tolist()))
        command = [stan_python(), PROGRAMS / "sample.py", job_path, draws_path]
        process = subprocess.run(command, capture_output=True, text=True)
        if process.returncode:
            sys.exit(f"Stan failed:\n{process.stderr[-3000:]}")
        with np.load(draws_path) as saved:
            found = dict(saved)
    steps = found["n_leapfrog__"]
    per_gradient = found["draw_seconds"] * min(cores(), chains) / steps.sum()
    return Entry(
        draws=found,
        seconds=float(found["tune_seconds"] + found["draw_seconds"]),
        tune=tune,
        steps=steps,
        divergences=int(found["divergent__"].sum()),
        remark=f"{found['tune_seconds']:.2f} s of it in warm-up; {1000 * per_gradient:.3f} ms a gradient",
    )


def data_of(model, records):
    """The data of rekka's PyMC model by name, among which are its priors' means and spreads."""
    with warnings.catch_warnings(action="ignore", category=rekka.RekkaWarning):
        return {variable.name: variable.get_value() for variable in model.build(records).data_vars}


def mean(fit, name):
    return fit.posterior[name].mean(["chain", "draw"]).values


def standardised(coefficients, given):
    """The standard normal values that the prior in the `data_of` a model turns into these coefficients."""
    return np.linalg.lstsq(given["prior_spread"], (coefficients - given["prior_centre"]).ravel())[0]


def _print_side(side, entry, draws):
    """Returns its ESS per second."""
    ess = array_stats.ess(draws, method="bulk").min()
    chains, kept = entry.steps.shape
    print(
        f"{side:6} {entry.seconds:6.2f} s, smallest bulk ESS {ess:5.0f}, {ess / entry.seconds:6.1f} ESS/s, "
        f"R-hat {array_stats.rhat(draws).max():.3f}, {entry.divergences} divergences"
    )
    print(f"       {chains} chains of {entry.tune} + {kept} draws, {entry.steps.mean():.1f} steps each; {entry.remark}")
    return ess / entry.seconds


def report(fit, ours, theirs, names):
    """Compare the two entries on the parameters of these names, less any element that is constant."""
    print(f"{fit.model!r}, {len(fit.records):,} {fit.records.unit}s")
    our_draws = ours.stacked(names)
    varies = np.ptp(our_draws, axis=(1, 2)) > 0
    our_draws = our_draws[varies]
    their_draws = theirs.stacked(names)[varies]
    our_rate = _print_side("rekka", ours, our_draws)
    their_rate = _print_side("Stan", theirs, their_draws)
    deviation = their_draws.std((1, 2))
    gap = np.abs(our_draws.mean((1, 2)) - their_draws.mean((1, 2))) / deviation
    widths = our_draws.std((1, 2)) / deviation
    print(
        f"The means of {len(gap)} parameters differ by at most {gap.max():.2f} standard deviations, "
        f"and rekka's deviations are {widths.min():.2f} to {widths.max():.2f} of Stan's."
    )
    print(f"Counting all of fit(), rekka gives {our_rate / their_rate:.2f} times Stan's ESS per second.\n", flush=True)
