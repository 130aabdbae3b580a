"""Default NUTS fits of the rating models that race Stan, at that size and at ten times the records."""

import warnings

import rekka
from benchmarks.against_stan import errors_and_repairs, maintained, nested, semi_markov
from benchmarks.cases import timed

SIZES = [
    (maintained, "assets", 1000),
    (semi_markov, "assets", 1000),
    (errors_and_repairs, "assets", 1000),
    (nested, "members", 5),
    (nested, "owners", 20),
]


def seconds_for(contest, counted, size):
    records = contest.simulated(**{counted: size})
    with warnings.catch_warnings(action="ignore", category=rekka.RekkaWarning):
        contest.MODEL.fit(records, seed=1, draws=10, tune=10, chains=1, progress=False)  # Imports and compilation.
        fit, seconds = timed(contest.MODEL.fit, records, seed=1, progress=False)
    print(f"{len(fit.records):9,} pairs: {seconds:5.1f} s, ESS {fit.summary()['ess_bulk'].min():,.0f}", flush=True)
    return seconds


def main():
    for contest, counted, size in SIZES:
        print(contest.MODEL)
        small, large = seconds_for(contest, counted, size), seconds_for(contest, counted, 10 * size)
        print(f"Ten times the {counted} take {large / small:.1f} times as long.")


if __name__ == "__main__":
    main()
