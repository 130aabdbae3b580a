"""Fit the bridge decks of Massachusetts up to 2010, and predict their ratings of 2016.

The argument is massachusetts_bridges.csv: FHWA and MassDOT records merged by S. Vasserman
(github.com/shoshievass/bridgeConditions, MIT licence). It is not part of rekka.
"""

import sys

import rekka

table = rekka.read_table(sys.argv[1])
table["age"] = (table["data_year"] - table["year_built"]).clip(0, 100)
records = rekka.Inspections(
    table, asset="bridgeID", time="data_year", rating="deck", scale=[9, 8, 7, 6, 5, (4, 3, 2, 1)], missing=[0]
)
models = {
    "plain": rekka.MarkovHazard(),
    "covariates": rekka.MarkovHazard("~ np.log1p(age) + np.log1p(area) + national_highway_system"),
    "mixed, by town": rekka.MixedMarkovHazard(group="town"),
    "rating errors": rekka.HiddenMarkovHazard(errors="neighbours"),
}
result = rekka.backtest(models, records, until=2010, target=2016, steps=[1, 6], seed=1)
print(result)
print(result.calibration(bins=5).round(3).to_string())
