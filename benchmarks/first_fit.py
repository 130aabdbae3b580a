"""Prints, as JSON, what one model's first default fit took. With a second argument, what its second took too."""

import json
import sys
import warnings

import rekka
from benchmarks.cases import timed
from benchmarks.models import RELEASED


def main():
    warnings.simplefilter("ignore", rekka.RekkaWarning)
    model, records = RELEASED[sys.argv[1]](1)
    fit, first = timed(model.fit, records, seed=1, progress=False)
    figures = {"first": first, "sampling": fit.idata.attrs["sampling_time"], "ess": fit.summary()["ess_bulk"].min()}
    if sys.argv[2:]:
        figures["second"] = timed(model.fit, records, seed=1, progress=False)[1]
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
