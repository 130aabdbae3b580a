"""Pairs cut into *pieces* of time, within each of which the rates are constant.

Nothing is seen between two pieces of a pair, so the state there is known only within a set, just as it is at an
uncertain rating. The likelihoods sum over such sets already.
"""

import numpy as np
import pandas as pd

from rekka import limits
from rekka.messages.errors import DataError
from rekka.models.base.problem import Problem
from rekka.models.ratings.advancing import Advancing
from rekka.records.inspections import INSTANT, Inspections
from rekka.support.states import SET_FLAG, members, one_of

_SLACK = 1.25  # A pair may be this much longer than a piece and stay whole, as yearly inspections often are.
_MOST_PIECES = 200  # Of one pair.
JUST_FAILED = limits.STATES + 1  # What is seen at an exact failure, if repairs are modelled. No set of states holds it.


def pair_ratings(records: Inspections) -> tuple[np.ndarray, np.ndarray]:
    """The codes before and after each observation. If either is on a former scale, the earlier counts as uncertain."""
    after = records.observations["after"].to_numpy()
    if "before" in records.observations:
        return records.observations["before"].to_numpy(), after
    end, from_new = records.pair_ends()
    state = np.where(records.eras() == 0, records.visits["state"].to_numpy(), SET_FLAG)
    before = np.where(from_new, 0, state[end - 1])
    return np.where(records.eras()[end] == 0, before, SET_FLAG), after


def _between(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The code of the states that an asset can pass through, if it only worsens."""
    keys, inverse_index = np.unique(before * 2 * SET_FLAG + after, return_inverse=True)
    ends = (divmod(int(key), 2 * SET_FLAG) for key in keys)
    return np.array([one_of(range(members(one)[0], members(other)[-1] + 1)) for one, other in ends])[inverse_index]


def _split(pieces: pd.DataFrame, marked: np.ndarray, time: np.ndarray, seen: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Each marked piece as two, which meet at the code ``seen``, ``time`` into the pair; and which are the second."""
    rows = np.repeat(np.arange(len(pieces)), 1 + marked)
    split = pieces.iloc[rows].reset_index(drop=True)
    second = np.diff(rows, prepend=-1) == 0
    first = np.roll(second, -1)
    end = split["start"] + split["interval"]
    split["start"] = split["start"].mask(second, time[rows])
    split["interval"] = (end.mask(first, time[rows]) - split["start"]).where(first | second, split["interval"])
    split.loc[first, "after"] = seen
    split.loc[second, "before"] = seen
    return split, second


def _at_failures(pieces: pd.DataFrame, failed: np.ndarray, states: int, has_repairs: bool) -> pd.DataFrame:
    """An exact failure is a passage from the last state but one, within an instant."""
    pieces, instants = _split(pieces, failed, pieces["interval"].to_numpy(), states - 2)
    pieces.loc[instants, "interval"] = INSTANT
    if has_repairs:
        pieces.loc[instants, "after"] = JUST_FAILED
    pieces.loc[instants, pieces.columns.intersection(["work_since", "work_until"])] = np.nan
    return pieces


def _at_works(pieces: pd.DataFrame, states: int) -> pd.DataFrame:
    """From a dated work to the end of its pair, state j is numbered ``states + j``."""
    if 2 * states > limits.STATES:
        raise DataError(f"With dated works, the scale can have at most {limits.STATES // 2} states.")
    unworked = one_of(range(states))
    worked = one_of(range(states, 2 * states))
    has_work = pieces["work_since"].notna()
    pieces["after"] += states * has_work
    pieces["unseen"] = pieces["unseen"].mask(has_work, unworked | worked)
    since = pieces["work_since"].to_numpy()
    pieces, rest = _split(pieces, since > 0, since, unworked)
    pieces.loc[np.roll(rest, -1), ["unseen", "work_until"]] = unworked, np.nan
    until = pieces["work_until"].to_numpy()
    ends_later = until < (pieces["start"] + pieces["interval"]).to_numpy() * (1 - 1e-9)
    pieces, rest = _split(pieces, ends_later, until, worked)
    pieces.loc[rest, "unseen"] = worked
    return pieces


def equal_pieces(interval: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each piece of these intervals: which one it is of, its position in that from 0, and how many that has."""
    counts = np.ceil(interval / (_SLACK * longest)).clip(1, _MOST_PIECES).astype(int)
    limits.check(counts.sum(), limits.ROWS, "pieces of pairs, with advancing covariates")
    rows = np.repeat(np.arange(len(interval)), counts)
    return rows, np.arange(len(rows)) - (counts.cumsum() - counts)[rows], counts[rows]


def _shortened(pieces: pd.DataFrame, longest: float) -> pd.DataFrame:
    rows, position, count = equal_pieces(pieces["interval"].to_numpy(), longest)
    short = pieces.iloc[rows].reset_index(drop=True)
    short["interval"] /= count
    short["start"] += position * short["interval"]
    short["before"] = short["before"].mask(position > 0, short["unseen"])
    short["after"] = short["after"].mask(position < count - 1, short["unseen"])
    return short


def cut_pairs(
    records: Inspections,
    advancing: Advancing | None,
    rows: np.ndarray | slice = slice(None),
    *,
    with_works: bool = True,
    planned: np.ndarray | None = None,
) -> pd.DataFrame:
    """The observations ``rows`` as pieces. Each has its ``pair``'s position in those, and its ``start`` within it.

    With their ``planned`` intervals, nothing that happened within a pair is used, and it is cut only as rates change.
    """
    pairs = records.observations.iloc[rows]
    pieces = pairs.assign(pair=np.arange(len(pairs)), start=0.0).reset_index(drop=True)
    states = len(records.scale)
    only_worsens = "before" in pieces and not records.has_repairs and planned is None
    if "before" not in pieces:
        pieces["before"] = pair_ratings(records)[0][rows]
    if not with_works or planned is not None:
        pieces = pieces.drop(columns=["work_since", "work_until"], errors="ignore")
    if planned is not None:
        pieces["interval"] = planned
    elif (failed := records.exact_failures()[rows]).any():
        pieces = _at_failures(pieces, failed, states, records.has_repairs)
    if not only_worsens:
        pieces["unseen"] = one_of(range(states))
        pieces = _at_works(pieces, states) if "work_since" in pieces else pieces
    elif advancing:
        pieces["unseen"] = _between(pieces["before"].to_numpy(), pieces["after"].to_numpy())
    return _shortened(pieces, advancing.piece) if advancing else pieces


def middles(pieces: pd.DataFrame) -> np.ndarray:
    """The time from the start of each piece's pair to its own middle."""
    return (pieces["start"] + pieces["interval"] / 2).to_numpy()


def in_pieces(problem: Problem[Inspections], advancing: Advancing | None) -> Problem[Inspections]:
    """The problem with pieces as its observations, and with the covariates in the middle of each."""
    records = problem.records
    if not (advancing or records.exact_failures().any() or "work_since" in records.observations):
        return problem
    pieces = cut_pairs(records, advancing)
    pair = pieces["pair"].to_numpy()
    x = advancing.terms(problem.design, records, pair, middles(pieces)) if advancing else problem.x[pair]
    return problem.of_rows(pieces, x)
