"""`MultiStateHazard` with any mix of its parts: the model, known parameters, and records simulated from those."""

import itertools

import numpy as np
import pandas as pd

import rekka
from tests.helpers import SCALE, inspections, quietly
from tests.oracles import multi_state as oracle

PARTS = ("repairs", "errors", "stays", "advancing", "shared", "nested", "crossed", "by_rating")
MIXES = [*((part,) for part in PARTS), *itertools.combinations(PARTS, 2), PARTS]
GROUPS = {"nested": "(1 | owner/site)", "crossed": "(1 | owner) + (1 | inspector)", "by_rating": "(1 | owner)"}
SPREADS = {"owner": 0.4, "owner:site": 0.3, "inspector": 0.25, "owner (repair)": 0.3}
RESULT = np.array([[1, 0, 0], [0.7, 0.3, 0], [0.5, 0.3, 0.2]])


def model_of(mix, **options):
    terms = ["x", *["age"] * ("advancing" in mix), *(GROUPS[part] for part in mix if part in GROUPS)]
    return rekka.MultiStateHazard(
        "~ " + " + ".join(terms),
        repair=("~ 1 + (1 | owner)" if "nested" in mix else "~ 1") if "repairs" in mix else None,
        errors="neighbours" if "errors" in mix else None,
        stays="gamma" if "stays" in mix else None,
        advancing=["age"] if "advancing" in mix else None,
        shared=["x"] if "shared" in mix else None,
        by_rating=["owner"] if "by_rating" in mix else None,
        **options,
    )


def truth_of(mix):
    """The parameters, as `with_parameters` takes them."""
    terms = 3 if "advancing" in mix else 2
    slopes = [0.3] * 3 if "shared" in mix else [0.4, -0.2, 0.2]
    truth = {"beta": np.column_stack([np.log([0.16, 0.12, 0.1]), slopes, [0.02, 0.01, 0.015]])[:, :terms]}
    if "repairs" in mix:
        truth |= {"repair_beta": np.log([[0.02], [0.06], [0.15]]) * np.eye(1, terms), "repair_result": RESULT}
    if "errors" in mix:
        truth["error"] = np.array([0.05, 0.1, 0.1, 0.06])
    if "stays" in mix:
        truth["shape"] = np.array([2.0, 1.5, 3.0])
    if groups := model_of(mix).parts.groups:
        truth["group_sd"] = np.array([SPREADS[factor.name] for factor in groups.factors])
    return truth


def assets(count, seed=0, owners=12):
    rng = np.random.default_rng([seed, 1])  # Not the simulator's stream.
    columns = {"x": rng.integers(2, size=count), "age": rng.integers(0, 3, count) * 10.0}
    columns |= {
        name: rng.integers(size, size=count) for name, size in (("owner", owners), ("site", 3), ("inspector", 9))
    }
    return pd.DataFrame(columns)


def simulated(mix, count, times=(2000, 2002, 2005, 2007, 2010, 2012, 2015, 2017), seed=0, owners=12):
    """Every other asset is new at the first of the times. The rest are first seen then, part-way through a stay."""
    fit = model_of(mix).with_parameters(**truth_of(mix), scale=SCALE)
    at = assets(count, seed, owners)
    with quietly():
        # One seed gives both halves the same groups' effects. Each takes other assets, so they share no other chance.
        new = fit.simulate(at, times=times, seed=seed).table.query("asset % 2 == 1")
        old = fit.simulate(at, times=times, rating=np.resize(SCALE[:3], count), seed=seed).table.query("asset % 2 == 0")
        table = pd.concat([new.assign(installed=times[0]), old.assign(asset=-old["asset"])], ignore_index=True)
        return inspections(table, installed="installed", on_improvement="repair")


def effects_at(draw, model, row):
    """What the groups of a row of the table add to the log hazards, and to the log rates of repair."""
    total = np.zeros((2, 3))
    for factor in model.parts.groups.factors if model.parts.groups else ():
        effects = draw[f"1|{factor.name}"]
        group = ":".join(str(row[name]) for name in factor.columns)
        total[int(factor.is_of_repair)] += effects.sel({effects.dims[0]: group}).values
    return total


def oracle_histories(model, draw, table):
    """For each asset: the chance of each rating given those before it, the last belief, and the chain."""
    values = {name: draw[name].values if name in draw else None for name in ("shape", "repair_result", "misrating")}
    chain = oracle.Chain(len(SCALE), **values)
    for _, rows in table.groupby("asset"):
        times = rows["time"].tolist()
        ratings = [SCALE.index(each) for each in rows["rating"]]
        rows = rows.to_dict("records")
        if np.isnan(installed := rows[0].get("installed", np.nan)):
            chances = draw["start"].values[1 + ratings[0]] if "start" in draw else np.eye(len(SCALE))[ratings[0]]
            is_estimated = "just_entered" in draw and 0 < ratings[0] < 3
            share = (
                draw["just_entered"].sel(beginning=f"first seen in {SCALE[ratings[0]]}").item() if is_estimated else 0
            )
            belief = chain.belief(chances, share)
        else:
            belief = chain.belief(np.eye(len(SCALE))[0], 1)
            if installed < times[0]:
                times, ratings, rows = [installed, *times], [0, *ratings], [rows[0], *rows]
        effects = [effects_at(draw, model, row) for row in rows]

        def rates_at(k, time, rows=rows, effects=effects):
            x = np.array([1, rows[k]["x"], rows[k]["age"] + time - rows[k]["time"]])[: draw.sizes["term"]]
            repair = draw["repair_beta"].values @ x if "repair_beta" in draw else np.zeros(3)
            return np.exp([draw["beta"].values @ x, repair] + effects[k])

        yield *oracle.history(chain, belief, times, ratings, rates_at, 1 if model.advancing else np.inf), chain
