"""What changed between a programme and the one that it was rolled forward from, and why."""

import numpy as np
import pandas as pd

from rekka.decisions.network.assets.register import NAME
from rekka.decisions.network.earlier import Earlier, Fate
from rekka.decisions.network.programme.figures import ProgrammeFigures
from rekka.messages.phrases import Phrase, rendered
from rekka.tables.cells import label_key
from rekka.tables.translation import own_table

DONE = Phrase("done")
KEPT = Phrase("kept")
MOVED = Phrase("moved")
DROPPED = Phrase("dropped")
ADDED = Phrase("added")
CHANGES = (DONE, DROPPED, MOVED, ADDED, KEPT)
_KEYS = ["key", "component", "treatment", "slot"]
_WHY: dict[str, str] = {
    Fate.DONE: Phrase("It is among the works done."),
    Fate.KEPT: Phrase("Its rating is unchanged."),
    Fate.GONE: Phrase("The asset is no longer planned."),
    Fate.NO_TREATMENT: Phrase("The treatment is no longer among those given."),
    Fate.OTHER_WORK: Phrase("Another work was done or committed on the asset."),
    Fate.MISSED: Phrase("It was not done in its year."),
    Fate.RELEASED: Phrase("All works were chosen afresh."),
}


def _rerated(before: str, now: str) -> str:
    return Phrase("Its rating went from {before} to {now}.", before=before, now=now)


def _why_added(earlier: Earlier, row: int, year: int, rating: str, in_projects: bool) -> str:
    before = earlier.ratings["rating"].iat[row]
    if not before:
        return Phrase("The asset was not in the earlier plan.")
    if before != rating:
        return _rerated(before, rating)
    if year >= earlier.years_left:
        return Phrase("Its year was past the end of the earlier programme.")
    if in_projects:
        return Phrase("It lies within a project.")
    return Phrase("It is now sure enough to name, and is paid from what was the reserve.")


def _keyed(works: pd.DataFrame, earlier: Earlier) -> pd.DataFrame:
    """A kept work is matched with itself. Of the others, an asset's second of one treatment goes with its second."""
    works = works.astype({"asset": object, "component": object, "treatment": object})
    works = works.assign(
        key=works["asset"].map(label_key).astype(object), slot=works["year"].where(earlier.keeps(works), -1)
    )
    return works.assign(turn=works.groupby(_KEYS).cumcount())


def changes(programme: ProgrammeFigures) -> pd.DataFrame | None:
    """For the current reader."""
    if (earlier := programme.plan.earlier) is None:
        return None
    ratings = programme.lookup.ratings()
    components = programme.lookup.treatments["component"].to_numpy()[programme.numbers]
    now = _keyed(programme.works.assign(component=components, row=programme.rows), earlier)
    is_done = earlier.works["fate"] == Fate.DONE
    done, others = (_keyed(earlier.works[rows], earlier) for rows in (is_done, ~is_done))
    both = others.merge(now, "outer", on=[*_KEYS, "turn"], suffixes=("_then", ""), sort=False)
    done = done.rename(columns=lambda name: f"{name}_then" if f"{name}_then" in both else name)
    both = pd.concat([done, both], ignore_index=True)
    both["year"] = both["year"].mask(both["fate"] == Fate.KEPT, both["year_then"])
    conditions = [
        both["fate"] == Fate.DONE,
        both["fate"].isna(),
        both["year"].isna(),
        both["year"] == both["year_then"],
    ]
    change = np.select(conditions, [CHANGES.index(each) for each in (DONE, ADDED, DROPPED, KEPT)], CHANGES.index(MOVED))

    def why(fate: str | float, before: str, after: str, row: float, year: float) -> str:
        if not isinstance(fate, str):
            return _why_added(earlier, int(row), int(year), ratings[int(row)], bool(programme.joining))
        if fate == Fate.KEPT and year >= programme.years:
            return Phrase("It is still committed, in a year after this programme's last.")
        return _rerated(before, after) if fate == Fate.RERATED else _WHY[fate]

    first_year = programme.notation.first_year or 0
    columns = {
        name: both[name].combine_first(both.get(f"{name}_then", both[name])) for name in ("asset", NAME) if name in both
    }
    columns |= {name: both[name] for name in ("component", "treatment") if name in programme.works}
    facts = zip(*(both[name] for name in ("fate", "rating_before", "rating_now", "row", "year")), strict=True)
    table = pd.DataFrame(columns).assign(
        change=[rendered(CHANGES[each]) for each in change],
        earlier_year=(both["year_then"] + first_year).astype("Int64"),
        year=(both["year"] + first_year).astype("Int64"),
        cost=both["cost"].fillna(both["cost_then"]),
        why=[rendered(why(*each)) for each in facts],
    )
    return own_table(table.iloc[np.lexsort([both["year"].fillna(both["year_then"]), change])].reset_index(drop=True))
