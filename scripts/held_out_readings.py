"""How often 90% intervals hold held-out readings of Virkler's crack-growth paths and of LTPP's pavement roughness.

The argument is the folder with virkler.csv and ltpp_iri.csv.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import rekka

MODELS = (rekka.DegradationPath(), rekka.ContinuousHazard(), rekka.ContinuousHazard(lasting=True))


def measured(table):
    installed = "built" if "built" in table else None
    return rekka.Measurements(table, asset="asset", time="time", value="value", installed=installed)


def inside(model, fitted, known, held_out):
    """Whether each ``held_out`` reading is in its interval, given its asset's ``known`` ones."""
    fit = model.fit(measured(fitted), seed=1, progress=False)
    ahead = held_out["time"] - held_out["asset"].map(known.groupby("asset")["time"].max())
    draws = fit.predicted_readings(np.unique(ahead), measured(known))
    rows = xr.DataArray(held_out["asset"].astype(str).to_numpy(object), dims="reading")
    own = draws.sel(row=rows, time=xr.DataArray(ahead.to_numpy(), dims="reading"))
    return held_out["value"].between(*own.quantile([0.05, 0.95], ["chain", "draw"]).values).to_numpy()


def virkler(folder):
    table = pd.read_csv(folder / "virkler.csv").set_axis(["asset", "time", "value"], axis=1).assign(built=0)
    place, count = table.groupby("asset").cumcount(), table.groupby("asset")["time"].transform("size")
    early, last = place < count // 2, place == count - 1
    folds = [table["asset"] % 2 == k for k in (0, 1)]
    question = "Virkler, each last reading from its path's first half; fitted to"
    yield f"{question} all but the last readings", [(table[~last], table[early], table[last])]
    yield (
        f"{question} that half, and the whole of half the other paths",
        [(table[early | ~fold], table[early & fold], table[last & fold]) for fold in folds],
    )
    yield f"{question} the first halves alone", [(table[early], table[early], table[last])]


def ltpp(folder):
    columns = {"asset": ["STATE_CODE", "SHRP_ID"], "time": "VISIT_DATE", "value": "MRI", "repair": "CONSTRUCTION_NO"}
    rows = rekka.Measurements(rekka.read_table(folder / "ltpp_iri.csv"), **columns).observations
    table = rows[["time", "value"]].assign(asset=rows["history"])
    times = table.groupby("asset")["time"]
    last = (table["time"] == times.transform("max")) & (times.transform("nunique") > 2)
    yield "LTPP, the last visit of each history that has three or more", [(table[~last], table[~last], table[last])]


def main():
    warnings.simplefilter("ignore", rekka.RekkaWarning)
    folder = Path(sys.argv[1])
    print(
        "| Held out | Readings | `DegradationPath` | `ContinuousHazard` | With `lasting=True` |\n|---|---|---|---|---|"
    )
    for name, splits in [*ltpp(folder), *virkler(folder)]:
        held = [np.concatenate([inside(model, *split) for split in splits]) for model in MODELS]
        print(f"| {name} | {len(held[0])} | {' | '.join(f'{each.mean():.0%}' for each in held)} |", flush=True)


if __name__ == "__main__":
    main()
