"""Each model's NUTS fit at its published size and at ten times that. Arguments name the models; by default all."""

import sys
import warnings

import rekka
from benchmarks.cases import in_new_process, peak_gigabytes, timed
from benchmarks.models import CASES

TITLES = "Model | Observations | Seconds | ESS per second | R-hat | Converged | GB | The check | Times as long"


def measure(name, times):
    """The seconds of a default fit, and the cells of its row."""
    warnings.simplefilter("ignore", rekka.RekkaWarning)
    model, records = CASES[name](1)
    model.fit(records, seed=1, draws=10, tune=10, chains=1, progress=False)  # Imports and compilation.
    model, records = CASES[name](times)
    fit, seconds = timed(model.fit, records, seed=1, progress=False)
    table = fit.summary()
    unchecked = type(fit)(fit.model, fit.idata, fit.design, fit.records, fit.metadata)
    return seconds, [
        name,
        f"{len(fit.records):,}",
        f"{seconds:.1f}",
        f"{table['ess_bulk'].min() / seconds:,.1f}",
        f"{table['r_hat'].max():.3f}",
        "yes" if fit.diagnose().ok else "no",
        f"{peak_gigabytes():.2f}",
        f"{timed(unchecked.check)[1] / seconds:.1%}",
    ]


def main():
    print(f"| {TITLES} |")
    for name in sys.argv[1:] or CASES:
        seconds = {}
        for times in (1, 10):
            seconds[times], cells = in_new_process(measure, name, times)
            print(f"| {' | '.join(cells)} | {seconds[times] / seconds[1]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
