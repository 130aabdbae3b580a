"""Prints the seconds that a fitter of lifelines takes for a file of lifetimes, and the log-likelihood.

It runs in an environment of its own, since lifelines needs an older pandas than rekka does.
"""

import sys
import time

import lifelines
import pandas as pd

fitter, table, seconds = getattr(lifelines, sys.argv[1]), pd.read_csv(sys.argv[2]), []
for _ in range(5):
    began = time.perf_counter()
    fit = fitter().fit(table, "time", "event", entry_col="entry")
    seconds.append(time.perf_counter() - began)
print(sorted(seconds)[2], fit.log_likelihood_)
