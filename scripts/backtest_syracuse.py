"""Forecast the streets of Syracuse from 2010 to 2015, beside counted transition matrices.

The argument is the folder with RoadRatings2000.csv to RoadRatings2015.csv, by the City of Syracuse
(github.com/CityofSyracuse/RoadsChallenge, GPL-3). They are not part of rekka.
"""

import sys
import warnings
from pathlib import Path

import rekka

SCALE = [10, 9, 8, 7, 6, 5, 4, (3, 2, 1)]
STEPS = [2, 5]  # The streets' usual interval, and the forecast's.


def read(folder):
    table = rekka.read_table(sorted(Path(folder).glob("RoadRatings*.csv")))
    columns = {"asset": "streetID", "time": "dateRated", "rating": "overall"}
    return rekka.Inspections(table, **columns, scale=SCALE, missing=[0], time_format="my", unreadable="skip")


def backtests(records):
    options = {"until": "12/10", "target": "1/15", "steps": STEPS, "seed": 1, "progress": False}
    return {
        "Streets that were not repaired": rekka.backtest({"Markov": rekka.MarkovHazard()}, records, **options),
        "All streets": rekka.backtest(
            {"Maintained": rekka.MaintainedMarkovHazard()}, records, repaired=True, **options
        ),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", rekka.DataWarning)
    for title, result in backtests(read(sys.argv[1])).items():
        print(title, result, sep="\n", end="\n\n")
