"""Prints the seconds that lifelines takes to fit a file of lifetimes, and the log-likelihood.

It runs in an environment of its own, since lifelines needs an older pandas than rekka does.
"""

import sys
import time

import lifelines
import pandas as pd

table, seconds = pd.read_csv(sys.argv[1]), []
for _ in range(3):
    began = time.perf_counter()
    fit = lifelines.WeibullAFTFitter().fit(table, "time", "event", entry_col="entry")
    seconds.append(time.perf_counter() - began)
print(sorted(seconds)[1], fit.log_likelihood_)
