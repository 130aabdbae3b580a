"""Small simulated files in agencies' formats."""

import numpy as np
import pandas as pd

import rekka

DECK_HAZARDS = [0.3, 0.12, 0.06, 0.05, 0.05]


def nbi_files(folder, bridges=300, closed=20, every_part=False):
    """Delimited files of 2008 and 2018. The first ``closed`` bridges are only in the earlier one.

    With ``every_part``, the other components wear too, and every fourth structure is a culvert.
    """
    rng = np.random.default_rng(0)
    truth = rekka.MarkovHazard().with_parameters(beta=np.log(DECK_HAZARDS)[:, None], scale=[9, 8, 7, 6, 5, 4])
    first = rng.choice([9, 8, 7, 6, 5], bridges)
    visits = truth.simulate(pd.DataFrame(index=range(bridges)), times=[2008, 2018], rating=first, seed=0).table
    inventory = pd.DataFrame(
        {
            "STATE_CODE_001": 24,
            "STRUCTURE_NUMBER_008": [f"B{number:04}" for number in range(bridges)],
            "RECORD_TYPE_005A": 1,
            "YEAR_BUILT_027": 1970,
            "STRUCTURE_LEN_MT_049": rng.integers(10, 60, bridges),
            "DECK_WIDTH_MT_052": 10,
            "SUPERSTRUCTURE_COND_059": 7,
            "SUBSTRUCTURE_COND_060": rng.choice([8, 6, 4], bridges, p=[0.6, 0.35, 0.05]),
            "CULVERT_COND_062": "N",
        }
    )
    paths = []
    for year, start in {2008: 0, 2018: closed}.items():
        decks = visits[visits["time"] == year]["rating"].to_numpy()
        paths.append(folder / f"MD{year % 100:02}.txt")
        table = inventory.assign(DECK_COND_058=decks, DATE_OF_INSPECT_090=f"6{year % 100:02}")
        if every_part:
            is_culvert = np.arange(bridges) % 4 == 0
            for shift, item in enumerate(["DECK_COND_058", "SUPERSTRUCTURE_COND_059", "SUBSTRUCTURE_COND_060"]):
                table[item] = np.where(is_culvert, "N", np.roll(decks, shift))
            table["CULVERT_COND_062"] = np.where(is_culvert, decks, "N")
        table.iloc[start:].to_csv(paths[-1], index=False)
    return paths


def xroad_file(path, bridges=300):
    """One round of grades, as xROAD exports them."""
    rng = np.random.default_rng(0)
    built = rng.integers(1960, 2015, bridges)
    truth = rekka.MarkovHazard().with_parameters(beta=np.log([[0.04], [0.01], [0.005]]), scale=["Ⅰ", "Ⅱ", "Ⅲ", "Ⅳ"])
    times = np.column_stack([built, np.full(bridges, 2023)])
    columns = {
        "施設ID": [f"35.{number},139.0" for number in range(bridges)],
        "施設名": [f"第{number}号橋" for number in range(bridges)],
        "起点側位置_緯度": 35 + np.arange(bridges) % 7 / 100,
        "起点側位置_経度": 139 + np.arange(bridges) % 11 / 100,
        "架設年度_西暦": built,
        "橋長(m)": rng.integers(5, 40, bridges),
        "幅員(m)": 6,
        "道路管理者_名称": "山川市",
        "点検記録_点検実施年度": 2023,
        "点検記録_判定区分": truth.simulate(assets=bridges, times=times, seed=0).table["rating"].to_numpy()[1::2],
    }
    pd.DataFrame(columns).to_csv(path, index=False, encoding="cp932")
    return path
