"""How often planted hot spots are found, and how often an ordinary section is marked, in simulated years of patrols."""

import warnings

import pandas as pd

import rekka

YEARS, FORMULA = 50, "~ length + trucks"


def main():
    warnings.simplefilter("ignore", rekka.RekkaWarning)
    rows = []
    for seed in range(YEARS):
        records = rekka.datasets.patrols(seed, hot=4)
        fresh, lasting = (
            rekka.PoissonGamma(FORMULA, group=group).fit(records, method="laplace", seed=seed, draws=100)
            for group in (None, "section")
        )
        table = fresh.hot_spots()
        rules = {
            "z above 1.645": table["z"] > 1.645,
            "exact p": table["stands_out"],
            "posterior": lasting.hot_spots()["stands_out"],
        }
        rows.append(pd.DataFrame(rules).join(fresh.sections()["planted"]))
    print(f"The percentage of sections that are marked, over {YEARS} years:")
    print((100 * pd.concat(rows).groupby("planted").mean()).round(1))


if __name__ == "__main__":
    main()
