"""The warning that many rows were left out, with its likely cause."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from rekka.messages.errors import warn
from rekka.messages.phrases import Message, Phrase
from rekka.messages.wording import counted, joined, sentences
from rekka.tables.cells import label_codes

BLANK = "blank-cell"  # The code of every reason that is a blank cell,
CLASH = "clashing-rows"  # and of two values for one asset and time.
LOST_TO_REPAIRS = "rows-lost-to-repairs"  # The warning's code, if repairs are the main reason.
TOTALS = Phrase("a row of totals")
UNRATED = Message(BLANK, "no rating")
REPEAT = Phrase("repeats another row's inspection")
ONLY_RATING = Phrase("the asset's only rating")
ONLY_INSPECTION = Phrase("the element's only inspection")
AFTER_UNCERTAIN = Phrase("no certain rating before it")
BESIDE_REPAIR = Phrase("no pair on its side of a repair")
IMPROVES = Phrase("the rating improves, which is taken as a repair")
OUTSIDE_TUNNEL = Phrase("outside the tunnel")
LARGE_SHARE = 0.2
_LEAST_LOST = 10  # A table so small that fewer are a large share gets a warning from its fit.
_LEAST_EVENTS = 3
_EVENT_SHARE = 0.1
_CLASH_SHARE = 0.02  # Two ratings at one time are a slip when rare, and a wrong id when not.
_CAUSES: dict[str, str] = {
    REPEAT: Phrase("Repeats are usual when yearly files list one inspection again, and then nothing is lost."),
    UNRATED: Phrase(
        "A rating is blank, or a missing code, where the asset has no such part (a culvert has no deck) or was not "
        "inspected, and then nothing is lost. If assets went unrated because they were closed or replaced, the lives "
        "come out too long."
    ),
    ONLY_RATING: Phrase("Check that each asset has one id in all years, or give {installed=}."),
    ONLY_INSPECTION: Phrase(
        "Such elements are still forecast. If the files should overlap more, check that each bridge has one id in all."
    ),
    AFTER_UNCERTAIN: Phrase("A pair starts from a certain rating. HiddenMarkovHazard can use a history that has none."),
    BESIDE_REPAIR: Phrase("Check that the scale runs from best to worst, and that the id names one asset."),
    IMPROVES: Phrase(
        "Check that the scale runs from best to worst, and that the earlier and later ratings are not swapped."
    ),
    OUTSIDE_TUNNEL: Phrase("Check the tunnel's length, and that positions are in metres from its entrance."),
}
_BLANK_CAUSE = Phrase(
    "If those rows differ from the rest, the result is biased; check the column, and fill it if you can."
)


def telling_column(table: pd.DataFrame, keys: list[str], rows: np.ndarray, used: list[str]) -> str | None:
    """The column of fewest values that tells apart these ``rows``, which agree in ``keys``."""
    part = table.iloc[rows]
    group = pd.DataFrame({key: label_codes(part[key]) for key in keys}).groupby(keys).ngroup()
    sample = (group < 2000).to_numpy()
    candidates = {}
    for name in part.columns.difference(used):
        codes = label_codes(part[name][sample])
        if not pd.DataFrame({"group": group[sample], "code": codes}).duplicated().any():
            candidates[name] = codes.max()
    return min(candidates, key=lambda name: candidates[name], default=None)


def _coded(phrases: Mapping[str, str], code: str) -> list[str]:
    return [reason for reason in phrases.values() if getattr(reason, "code", "") == code]


def _with_counts(counts: pd.Series, phrases: Mapping[str, str]) -> str:
    """``no time (12); no rating (3)``."""
    return joined(
        (Phrase("{text} ({aside})", text=phrases.get(why, why), aside=f"{n:,.0f}") for why, n in counts.items()), "; "
    )


def warn_of_losses(
    left_out: pd.DataFrame, phrases: Mapping[str, str], weight: np.ndarray, unique_id: Callable[[np.ndarray], str]
) -> None:
    """``phrases`` are the reasons by their English, and ``weight`` has each row's.

    ``unique_id`` says, of rows that share an id and a time, how to tell them apart.
    """
    source = left_out["source"].to_numpy()
    counts = np.ones(len(weight), bool)
    counts[source[(left_out["reason"] == TOTALS).to_numpy()]] = False
    counts &= weight != 0
    lost = left_out[counts[source]]
    if weight[lost["source"]].sum() < _LEAST_LOST:
        return
    lost_weight = pd.Series(weight[lost["source"]], lost.index)
    of_rows = len(lost) / counts.sum()
    of_weight = lost_weight.sum() / weight[counts].sum()
    clash = lost["reason"].isin(_coded(phrases, CLASH))
    clashes = clash.sum() >= _CLASH_SHARE * counts.sum()
    if max(of_rows, of_weight) < LARGE_SHARE and not clashes:
        return
    reasons = lost_weight.groupby(lost["reason"]).sum().sort_values(ascending=False)
    # A second reason may matter more than the first, as when most of the rows left out are harmless repeats.
    main_reasons = [reasons.index[0], *reasons.index[reasons >= LARGE_SHARE / 2 * weight[counts].sum()]]
    causes = [_CAUSES.get(why, _BLANK_CAUSE if why in _coded(phrases, BLANK) else "") for why in main_reasons]
    if clashes:  # A wrong id also makes repeats and lone ratings.
        causes = [unique_id(lost["source"][clash].to_numpy())]
    loss = Phrase(
        "{share:.0%} of the rows are left out: {reasons}."
        if np.isclose(of_rows, of_weight)
        else "{share:.0%} of the rows, and {weight:.0%} of the weight, are left out: {reasons}.",
        share=of_rows,
        weight=of_weight,
        reasons=_with_counts(lost["reason"].value_counts()[reasons.index[:4]], phrases),
    )
    code = LOST_TO_REPAIRS if reasons.index[0] in (IMPROVES, BESIDE_REPAIR) else "rows-left-out"
    warn(code, "{text}", text=sentences(loss, *dict.fromkeys(causes)))


def warn_of_lost_events(events: np.ndarray, left_out: pd.DataFrame, phrases: Mapping[str, str], noun: str) -> None:
    """Warn if the rows left out hold a large share of the ``events``, which each row of the table has a number of."""
    reasons = left_out["reason"][left_out["reason"] != TOTALS]
    lost = pd.Series(events[left_out["source"][reasons.index]], reasons.index).groupby(reasons).sum()
    lost = lost[lost > 0].sort_values(ascending=False)
    total = events.sum() - events[left_out["source"][left_out["reason"] == TOTALS]].sum()
    if lost.sum() >= max(_LEAST_EVENTS, _EVENT_SHARE * total):
        warn(
            "events-left-out",
            "The rows left out hold {lost:,.0f} of the {total}: {reasons}. Without them the rate may come out too low; "
            "fill those cells if you can.",
            lost=lost.sum(),
            total=counted(total, noun),
            reasons=_with_counts(lost, phrases),
        )
