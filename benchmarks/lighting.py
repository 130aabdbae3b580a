"""The default search for a lighting schedule, beside the paper's genetic algorithm at its settings."""

import dataclasses

import rekka
from benchmarks.cases import timed


def main():
    costs = rekka.LightingCosts(**rekka.datasets.published("lighting")["costs"])
    system = rekka.datasets.lighting_system(costs=dataclasses.replace(costs, tie=0, inspection=0))
    options = {"life": 17, "ballast_cycle": 12, "repair": "tie", "step": 0.5}
    system.optimize(**options, lamp_risk=0.3)  # Imports and compilation count for neither.
    system.optimize(**options, lamp_risk=0.5, method="genetic", generations=50)
    for limit in (0.25, 0.32, 0.5):
        (beam, quick), (genetic, slow) = (
            timed(lambda method=method, limit=limit: system.optimize(**options, lamp_risk=limit, method=method))
            for method in ("beam", "genetic")
        )
        print(
            f"Lamp risk {limit}: beam {quick:.3f} s, genetic {slow:.1f} s, {slow / quick:.0f} times as long; "
            f"its plan costs {genetic.cost - beam.cost:.1f} more."
        )


if __name__ == "__main__":
    main()
