"""Sample a Stan program, under a Python that has PyStan: `sample.py job.json draws.npz`.

The job has the ``program``'s text, its ``data``, a ``start``, and the numbers of ``chains``, ``tune`` and ``draws``.
Each variable is saved as (..., chain, draw), beside the seconds of warm-up and of sampling.
"""

import json
import os
import re
import sys
from pathlib import Path

import numpy as np
import stan


def seconds(found, phase):
    """By Stan's own clock, without PyStan's passing and parsing of the draws, and as if no core waited for another."""
    pattern = re.compile(rb"([\d.e+-]+) seconds \(%s\)" % phase.encode())
    by_chain = [float(pattern.search(output)[1]) for output in found.stan_outputs]
    return sum(by_chain) / min(len(by_chain), os.cpu_count())


def main(job_path, draws_path):
    job = json.loads(Path(job_path).read_text())
    # No seed: with one, PyStan answers from its cache of earlier runs.
    program = stan.build(job["program"], data=job["data"])
    chains = job["chains"]
    found = program.sample(
        num_chains=chains, num_warmup=job["tune"], num_samples=job["draws"], init=[job["start"]] * chains
    )
    names = [name for name, shape in zip(found.param_names, found.dims, strict=True) if 0 not in shape]
    shapes = dict(zip(found.param_names, found.dims, strict=True))
    variables = {
        name: found[name].reshape(*shapes.get(name, ()), job["draws"], chains).swapaxes(-1, -2)
        for name in [*names, "divergent__", "n_leapfrog__"]
    }
    np.savez(draws_path, **variables, tune_seconds=seconds(found, "Warm-up"), draw_seconds=seconds(found, "Sampling"))


if __name__ == "__main__":
    main(*sys.argv[1:])
