"""The exact cost of 5,000 distinct assets at 15 intervals for 200 draws, beside one default fit of the base case."""

import rekka
from benchmarks.cases import FORMULA, base_case, peak_gigabytes, timed


def main():
    records, model = base_case(), rekka.MarkovHazard(FORMULA)
    costs = rekka.RepairCosts(**rekka.datasets.published("okubo")["costs"])
    at = records.covariates(["x1", "x2", "x3"]).iloc[:5000]
    # Imports and compilation count for neither.
    rekka.LifeCycleCost(model.fit(records, seed=1, progress=False), costs).evaluate(at=at.iloc[:2])

    fit, fitting = timed(lambda: model.fit(records, seed=1, progress=False))
    result, costing = timed(lambda: rekka.LifeCycleCost(fit, costs, discount=0.04).evaluate(range(1, 16), at))
    print(
        f"Fit {fitting:.1f} s; cost of {dict(result.sizes)} {costing:.1f} s, which is {costing / fitting:.2f} of "
        "the fit."
    )
    print(f"The process's peak memory was {peak_gigabytes():.2f} GB.")


if __name__ == "__main__":
    main()
