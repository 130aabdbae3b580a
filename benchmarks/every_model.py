"""Each model's NUTS fit at its published size and at ten times that. Arguments name the models; by default all."""

import sys
import warnings

import pandas as pd

import rekka
from benchmarks.cases import in_new_process, peak_gigabytes, timed
from rekka import datasets

HIDDEN = datasets.published("hidden_markov")
INDEX = rekka.DegradationPath(bounds=(0, 100)).with_parameters(
    level=92, speed=1.2, speed_spread=0.4, level_spread=2, noise=2, wander=0.4, wild=0.01, direction="falls"
)
VISITS = {"times": [2008, 2012, 2016, 2020, 2024], "age": 3, "seed": 1}


def stacked(parts):
    """Simulated records of one kind as one, with their assets or sections kept apart."""
    if isinstance(parts[0], dict):
        return {name: stacked([part[name] for part in parts]) for name in parts[0]}
    first = parts[0]
    options = {role: first.settings[role] for role in first.roles if first.settings.get(role)}
    if isinstance(first, rekka.Inspections):
        options |= {"scale": first.scale.entries, "former": first.former}
    ids = [options[role] for role in ("asset", "section") if role in options]
    tables = [
        part.table.assign(**{x: f"{k}/" + part.table[x].astype(str) for x in ids}) for k, part in enumerate(parts)
    ]
    make = rekka.Lifetimes.from_bounds if "lower" in options else type(first)
    return make(pd.concat(tables, ignore_index=True), **options)


def copies(make):
    return lambda times: stacked([make(seed) for seed in range(times)])


CASES = {
    type(model).__name__: (model, make)
    for model, make in [
        (rekka.MarkovHazard(["~ steel", "~ 1", "~ steel"]), copies(lambda seed: datasets.joints(seed)["underside"])),
        (rekka.MixedMarkovHazard("~ age + cars + trucks + coast_km", group="type"), copies(datasets.ehime_bridges)),
        (rekka.HiddenMarkovHazard(HIDDEN["formulas"], allowed=HIDDEN["allowed"]), copies(datasets.luminaires)),
        (rekka.CopulaMarkovHazard(["~ steel", "~ 1", "~ steel"]), copies(datasets.joints)),
        (rekka.WeibullHazard("~ C(hours)"), copies(datasets.lamps)),
        (rekka.MixedWeibullHazard(group="group"), lambda times: datasets.road_equipment(share=times)),
        (rekka.ContinuousHazard("~ C(category)", ages=(5, 17)), lambda times: datasets.pavements(share=times)),
        (rekka.AcceleratedLife("~ C(hours)", family="gamma"), copies(datasets.lamps)),
        (rekka.DegradationPath(bounds=(0, 100)), lambda times: INDEX.simulate(assets=300 * times, **VISITS)),
        (rekka.Poisson("~ length + trucks"), copies(datasets.patrols)),
        (rekka.PoissonGamma("~ length + trucks"), copies(datasets.patrols)),
        (rekka.SpatialIlluminance(), lambda times: datasets.tunnel(length=2800 * times)),
    ]
}
SHORTER = {  # At ten times the size, these would take most of an hour with their defaults.
    "CopulaMarkovHazard": {"chains": 2, "draws": 200, "tune": 100},
    "ContinuousHazard": {"chains": 2, "draws": 150},
}


def measure(name, times):
    warnings.simplefilter("ignore", rekka.RekkaWarning)
    model, make = CASES[name]
    records = make(1)
    model.fit(records, seed=1, draws=10, tune=10, chains=1, progress=False)  # Imports and compilation.
    options = SHORTER.get(name, {}) if times > 1 else {}
    fit, seconds = timed(model.fit, make(times), seed=1, progress=False, **options)
    table, stats = fit.summary(), fit.idata["sample_stats"]
    cells = [name, f"{len(fit.records):,}", f"{seconds:.1f}", f"{table['ess_bulk'].min() / seconds:,.1f}"]
    cells += [f"{table['r_hat'].max():.3f}", f"{float(stats['n_steps'].mean()):.0f}", f"{peak_gigabytes():.2f}"]
    unchecked = type(fit)(fit.model, fit.idata, fit.design, fit.records, fit.metadata)
    cells.append(f"{timed(unchecked.check)[1] / seconds:.1%}")
    print(f"| {' | '.join(cells)} |", flush=True)


def main():
    print("| Model | Observations | Seconds | ESS per second | R-hat | Gradients a draw | GB | The check |")
    for name in sys.argv[1:] or CASES:
        for times in (1, 10):
            in_new_process(measure, name, times)


if __name__ == "__main__":
    main()
