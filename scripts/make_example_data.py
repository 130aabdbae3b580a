"""Write the simulated files of data/. Every parameter here is made up.

The bridges are copied from the package, whose file is written only if it is absent: released results rest on it, and
the simulator's random numbers are not the same from one version to the next.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import rekka
from rekka.tables.times import as_dates

DATA = Path(__file__).parents[1] / "data"
PACKAGED = Path(rekka.__file__).parent / "data"
BRIDGES = 800
SPEED = {"RC": 0.8, "PC": 1.0, "steel": 1.5, "culvert": 0.7}  # The order of Okubo, Chun and Mishima (2018), Table 3.
STAYS = np.array([9, 12, 14, 10])  # Years, for an inland bridge with 3,000 vehicles a day.
PART_STAYS = {"deck": [14, 22, 20], "piers": [24, 30, 20]}
TRAFFIC, COASTAL = 0.15, 0.45  # Log hazard ratios.


def bridges():
    rng = np.random.default_rng(2018)
    assets = pd.DataFrame(
        {
            "bridge": [f"B{number:04d}" for number in range(1, BRIDGES + 1)],
            "type": rng.choice(list(SPEED), BRIDGES, p=[0.3, 0.35, 0.2, 0.15]),
            "traffic": np.round(rng.lognormal(np.log(3000), 1, BRIDGES), -1).astype(int),
            "coastal": (rng.random(BRIDGES) < 0.25).astype(int),
        }
    )
    truth = rekka.MarkovHazard("~ np.log(traffic) + coastal + np.log(speed)").with_parameters(
        beta=[[-np.log(stay) - TRAFFIC * np.log(3000), TRAFFIC, COASTAL, 1] for stay in STAYS],
        scale=list("abcde"),
    )
    at = assets.assign(speed=assets["type"].map(SPEED))
    month = np.datetime64("2006-04") + rng.integers(0, 48, BRIDGES)
    rating = rng.choice(list("abcd"), BRIDGES, p=[0.5, 0.3, 0.15, 0.05])
    rounds = []
    for _ in range(4):
        seen = np.where(rng.random(BRIDGES) < 0.01, "", rating)
        rounds.append(assets.assign(inspected=month.astype("datetime64[D]").astype(str), rating=seen))
        rating = np.where((rating == "e") & (rng.random(BRIDGES) < 0.7), "a", rating)  # Repaired.
        gap = rng.integers(54, 67, BRIDGES)
        later = truth.simulate(at, times=np.outer(gap / 12, [0, 1]), rating=rating, seed=int(rng.integers(2**32)))
        rating, month = later.table["rating"].to_numpy(str)[1::2], month + gap

    area = pd.Series(np.round(rng.lognormal(np.log(150), 0.8, BRIDGES)).astype(int))  # Square metres of deck.
    table = pd.concat(rounds).assign(area=area).sort_values(["bridge", "inspected"])
    return table[["bridge", "inspected", "rating", "type", "traffic", "coastal", "area"]]


def whole_bridges():
    """Two parts, inspected three times. They stand along made-up rivers, which match no real ones."""
    rng = np.random.default_rng(2026)
    count = 240
    river = rng.integers(5, size=count)
    along = rng.random(count)
    heading = np.array([0.2, 0.9, 1.7, 2.5, 3.3])[river] + 0.25 * np.sin(6 * along + river)
    assets = pd.DataFrame(
        {
            "bridge": [f"B{number:03d}" for number in range(1, count + 1)],
            "area": np.round(rng.lognormal(np.log(400), 0.4, count).clip(max=900)).astype(int),
            "latitude": (36 + 0.07 * along * np.sin(heading) + rng.normal(0, 0.002, count)).round(4),
            "longitude": (138 + 0.12 * along * np.cos(heading) + rng.normal(0, 0.002, count)).round(4),
        }
    )
    months = np.datetime64("2011-05") + rng.integers(0, 54, count)[:, None] + [0, 60, 120]
    table = assets.loc[assets.index.repeat(3)].assign(inspected=months.ravel().astype("datetime64[D]").astype(str))
    for seed, (part, stays) in enumerate(PART_STAYS.items()):
        truth = rekka.MarkovHazard().with_parameters(beta=-np.log(stays)[:, None], scale=list("abcd"))
        first = rng.choice(list("abc"), count, p=[0.63, 0.3, 0.07])
        table[part] = truth.simulate(assets=count, times=[0, 5, 10], rating=first, seed=seed).table["rating"].array
    return table[["bridge", "inspected", *PART_STAYS, "area", "latitude", "longitude"]]


def lamps():
    table = rekka.datasets.lamps().table.head(1200)
    return pd.DataFrame(
        {"age": table["lower"].round(3), "failed": np.isfinite(table["upper"]) * 1, "hours": table["hours"]}
    )


def joints():
    truth = rekka.CopulaMarkovHazard(group="viaduct").with_parameters(
        beta={"surface": [[-2.0], [-2.4]], "underside": [[-1.8], [-2.2]]},
        phi={"surface": 3, "underside": 3},
        scale=dict.fromkeys(["surface", "underside"], ("a", "b", "c")),
        dependence=8,
    )
    records = truth.simulate({"viaduct": 1 + np.arange(400) // 4}, times=[2014, 2019, 2024], seed=1)
    table = records["underside"].table.rename(columns={"asset": "joint", "time": "year", "rating": "underside"})
    return table.assign(surface=records["surface"].table["rating"].where(table["viaduct"] <= 85))


def pavements():
    truth = rekka.DegradationPath(bounds=(0, 100)).with_parameters(
        level=95, speed=1.5, speed_spread=0.4, level_spread=2, noise=2, direction="falls"
    )
    table = truth.simulate(assets=120, times=[2012, 2016, 2020, 2024], age=[2, 6, 12] * 40, seed=1).table
    return table.rename(columns={"asset": "section", "time": "year", "value": "pci", "installed": "paved"}).round(1)


def patrols():
    rng = np.random.default_rng(1)
    sections = pd.DataFrame({"section": [f"S{k + 1}" for k in range(24)], "route": np.repeat(list("ABC"), 8)})
    table = sections.assign(length=rng.uniform(0.5, 3, 24).round(1)).loc[np.repeat(range(24), 60)]
    days = rng.integers(2, 8, len(table))
    return table.assign(days=days, found=rng.poisson(0.03 * table["length"] * days * rng.gamma(1, 1, len(table))))


def streets():
    """The blocks of a made-up town, ten streets by ten avenues, rated every two years; and their lines."""
    rng = np.random.default_rng(1)
    is_avenue, street, block = np.indices((2, 10, 9)).reshape(3, -1)
    names = [f"{'ABCDEFGHIJ'[x]} Avenue" if y else f"Street {x + 1}" for x, y in zip(street, is_avenue, strict=True)]
    blocks = pd.DataFrame({"segment": 1001 + np.arange(len(names)), "street": names})
    blocks = blocks.assign(length=np.where(is_avenue, 365, 455), width=rng.choice([24, 30, 36], 20).repeat(9))
    truth = rekka.MarkovHazard().with_parameters(beta=-np.log([[4], [5], [6], [6]]), scale=[5, 4, 3, 2, 1])
    first = (rng.choice([5, 4, 3], 20, p=[0.5, 0.3, 0.2]).repeat(9) - (rng.random(len(blocks)) < 0.3)).tolist()
    rated = truth.simulate(assets=len(blocks), times=[2021, 2023, 2025], rating=first, seed=1).table
    table = blocks.loc[blocks.index.repeat(3)].assign(rated=rated["time"].array, rating=rated["rating"].array)

    def corner(east, north):
        return [round(-100 + 0.00163 * east + 0.0002 * north, 6), round(40 + 0.001 * north, 6)]

    features = [
        {
            "type": "Feature",
            "properties": {"segment": int(segment)},
            "geometry": {"type": "LineString", "coordinates": [corner(*[x, y + k][:: 2 * z - 1]) for k in (0, 1)]},
        }
        for segment, x, y, z in zip(blocks["segment"], street.tolist(), block.tolist(), is_avenue.tolist(), strict=True)
    ]
    return table, {"type": "FeatureCollection", "features": features}


def highway():
    """Half-mile sections of two routes of asphalt, measured every two years in US units."""
    rng = np.random.default_rng(1)
    sections = {
        "section": 1 + np.arange(80),
        "route": np.repeat(["SR 1", "SR 2"], 40),
        "milepost": np.arange(80) % 40 / 2,
    }
    table = pd.DataFrame(sections).assign(miles=0.5, lanes=np.repeat([4, 2], 40))
    age = rng.integers(0, 12, 16).repeat(5)[:, None] + [0, 2, 4, 6]
    wear = (age * rng.lognormal(0, 0.3, (80, 1))).ravel()
    table = table.loc[table.index.repeat(4)].assign(year=np.tile([2019, 2021, 2023, 2025], 80))
    iri = (60 + 7 * wear + rng.normal(0, 2, len(wear))).round()
    return table.assign(iri=iri, cracking=(1.1 * wear).round(1), rutting=(0.05 + 0.02 * wear).round(2))


def pipes():
    """A register and its log."""
    records = rekka.datasets.pipes(400)
    register = records.assets().reset_index(drop=True)
    ids = pd.Series([f"P{number:03d}" for number in range(1, len(register) + 1)])
    place, ages = records.failure_ages()
    dates = as_dates(records.observations["installed"].to_numpy()[place] + ages).astype("datetime64[D]")
    log = pd.DataFrame({"pipe": ids[place], "date": dates.astype(str)}).sort_values("date")
    laid = register["installed"].astype(int)
    return pd.DataFrame(
        {"pipe": ids, "laid": laid, "material": register["material"], "length": register["length"]}
    ), log


def tunnel():
    light, _ = rekka.datasets.tunnel_fits()
    layout = rekka.datasets.tunnel_layout(24, lay_bys=False, length=500)
    rng = np.random.default_rng(1)
    states = pd.concat([layout.lamps[["lamp", "position", "side", "hours"]].assign(survey=x) for x in (2023, 2024)])
    states = states.assign(age=rng.integers(0, 2500, len(states)), dark=(rng.random(len(states)) < 0.1) * 1)
    return light.simulate(states, tunnel=layout, seed=1).table.rename(columns={"illuminance": "lux"}).round(1), states


def main():
    readings, lamp_states = tunnel()
    tables = {"lamps": lamps(), "joints": joints(), "pavements": pavements()}
    tables |= {"patrols": patrols(), "tunnel_readings": readings, "tunnel_lamps": lamp_states}
    tables["streets"], lines = streets()
    tables["pipes"], tables["breaks"] = pipes()
    tables["highway"] = highway()
    (DATA / "simulated_streets.geojson").write_text(json.dumps(lines, separators=(",", ":")) + "\n")
    for name, table in tables.items():
        table.to_csv(DATA / f"simulated_{name}.csv", index=False, lineterminator="\n", float_format="%g")
    if not (PACKAGED / "simulated_bridges.csv").exists():
        bridges().to_csv(PACKAGED / "simulated_bridges.csv", index=False, lineterminator="\n")
    whole_bridges().to_csv(PACKAGED / "simulated_whole_bridges.csv", index=False, lineterminator="\n")
    for file in PACKAGED.glob("*.csv"):
        shutil.copy(file, DATA)


if __name__ == "__main__":
    main()
