"""From files and flags to a table."""

import re
import warnings
from collections.abc import Sequence

import pandas as pd

from rekka.cli.arguments import formulas, json_or_text, split_list
from rekka.cli.choosing import kind_of
from rekka.cli.flags import COLUMNS, Flags
from rekka.messages.errors import DataError, warn_of
from rekka.models.base.formula import parse
from rekka.records.base import Records
from rekka.records.scale import rating_label
from rekka.tables.agencies.format import Agency, Format, first_texts, format_of
from rekka.tables.agencies.nbi_delimited import NBI
from rekka.tables.agencies.reading import ASSET, RENEWED, TIME, read_agency
from rekka.tables.cells import matching_columns
from rekka.tables.elements.cells import STATES, holds_elements
from rekka.tables.elements.reading import read_elements
from rekka.tables.read import read_table
from rekka.tables.sources import Source, sources_of
from rekka.tables.wide import from_wide
from rekka.tables.write import write_table

_IDS = ("asset", "section", "repair")  # Each may name several columns.
_TABLE_FLAGS = ("wide", "wide_columns", "header", "source", "year")
_NO_SUCH_TEXT = "text= names"


def _names_own_columns(layout: Format, flags: Flags) -> bool:
    """Whether the flags treat the file as any other table. NBI's own files always need their reader."""
    if layout.name == NBI.name or layout.cells is not None:
        return False
    other_kind = not flags["rating"] and kind_of(flags) is not None and not flags["asset"]
    return other_kind or flags["asset"] not in (None, ASSET) or any(flags[name] for name in _TABLE_FLAGS)


def _read_agency(files: Sequence[str], agency: Agency, flags: Flags, extra: Sequence[str]) -> pd.DataFrame:
    is_of_ratings = flags["rating"] or flags["defect"] or kind_of(flags) is None
    if is_of_ratings:
        scale = ",".join(map(rating_label, agency.scale))
        usual = {"asset": ASSET, "time": TIME, "scale": scale} | ({} if flags["defect"] else {"rating": agency.rating})
        flags.update({name: value for name, value in usual.items() if not flags[name]})
    named = [flags[name] for name in (*COLUMNS, "group") if name not in _IDS]
    named += [flag.partition("=")[0] for flag in flags["defect"]]
    named += [column for name in _IDS if flags[name] for column in split_list(flags[name])]
    named += [column for formula in (*formulas(flags), *flags["repair_formula"]) for column in parse(formula).columns]
    options = {name: flags[name] for name in ("decimal", "encoding")} | {"sheet": next(iter(flags["sheet"]), None)}
    table = read_agency(files, extra=[*filter(None, named), *extra], row_numbers=True, **options)
    if is_of_ratings and table[RENEWED].notna().any():
        inspections = table[[ASSET, TIME]].dropna().drop_duplicates()
        is_one_round = inspections[ASSET].duplicated().sum() < 0.05 * len(inspections)
        if is_one_round and not flags["installed"]:
            flags["installed"] = RENEWED
            table.attrs["notes"].append(
                "There is one round of inspections, so each is paired with the year built or rebuilt."
            )
        elif not flags["repaired"]:
            flags["repaired"] = RENEWED
    return table


def _wants_elements(sources: Sequence[Source], flags: Flags) -> bool:
    """SNBI's files may hold both ratings and elements. They are then read for ratings, unless the model is named."""
    if flags["model"] == "ElementHazard":
        return not flags["states"]
    has_ratings = any(re.search(r"\bB\.?C\.?0[1-4]\b", text, re.I) for each in sources for text in first_texts(each))
    return kind_of(flags) is None and not has_ratings


def _read_elements(files: Sequence[str], flags: Flags) -> pd.DataFrame:
    if flags["year"] and not flags["year"].isdecimal():
        raise DataError(f"For element files, --year is the year of those that have none, not {flags['year']!r}.")
    options = {name: flags[name] for name in ("decimal", "encoding")} | {"sheet": next(iter(flags["sheet"]), None)}
    table = read_elements(files, year=flags["year"] and int(flags["year"]), row_numbers=True, **options)
    usual = {"asset": "structure,element,parent", "time": "year", "states": ",".join(STATES)}
    flags.update({name: value for name, value in usual.items() if not flags[name]})
    return table


def _group_by_element(table: pd.DataFrame, flags: Flags) -> None:
    kinds = next(iter(matching_columns(table.columns, "element")), None)
    if kinds is None or table[kinds].nunique() < 2:
        return
    if flags.get("method") == "mle":
        warn_of("Maximum likelihood has no groups, so every kind of element gets the same rates. Try --method laplace.")
    else:
        flags["group"] = kinds


def _years_apart(files: Sequence[str], flags: Flags) -> bool:
    """Whether the flags leave the time of histories to be told from the names of several files or sheets."""
    several = len(sources_of(files)) > 1 or len(flags["sheet"]) > 1
    return several and bool(flags["asset"]) and not any(flags[name] for name in ("time", "wide", "wide_columns"))


def _split_ids(table: pd.DataFrame, flags: Flags) -> None:
    """``--asset bridge,span`` names two columns, unless one is so called."""
    for name in _IDS:
        if flags[name] and not matching_columns(table.columns, flags[name]) and len(split_list(flags[name])) > 1:
            flags[name] = split_list(flags[name])


def _stack_periods(table: pd.DataFrame, flags: Flags) -> pd.DataFrame:
    columns = flags["wide_columns"] and split_list(flags["wide_columns"])
    role = "value" if flags["value"] else "rating"
    time = "period" if flags["time"] or matching_columns(table.columns, "time") else "time"
    table = from_wide(table, columns, time=time, value=flags[role] or role)
    flags["time"] = flags["time"] or time
    if matching_columns(table.columns, role) and flags["scale"]:
        flags[role] = flags[role] or role
    return table


def _read_table(files: Sequence[str], flags: Flags) -> pd.DataFrame:
    if _years_apart(files, flags):
        flags["time"] = flags["year"] = flags["year"] or "year of the file"
    options = {name: flags[name] for name in ("sheet", "encoding", "decimal", "source", "year")}
    options["header"] = flags["header"] and [json_or_text(row) for row in split_list(flags["header"])]
    labels = [flags[name] for name in (*_IDS, "group") if flags[name]]
    options["text"] = [*labels, *(part for label in labels for part in split_list(label))]
    with warnings.catch_warnings():  # Stacking may make such a column. If not, the records say that it is lacking.
        warnings.filterwarnings("ignore", _NO_SUCH_TEXT)
        table = read_table(files, row_numbers=True, **options)
    table.attrs["warnings"] = [line for line in table.attrs.get("warnings", ()) if not line.startswith(_NO_SUCH_TEXT)]
    return _stack_periods(table, flags) if flags["wide"] or flags["wide_columns"] else table


def read_files(files: Sequence[str], flags: Flags, extra: Sequence[str] = ()) -> pd.DataFrame:
    """The files as one table, with any ``extra`` columns. Flags that the files themselves settle are filled in."""
    sources = sources_of(files)
    layout = next(filter(None, map(format_of, sources)), None)
    if any(map(holds_elements, sources)) and _wants_elements(sources, flags):
        table = _read_elements(files, flags)
    elif layout is None:
        table = _read_table(files, flags)
    elif _names_own_columns(layout, flags):
        table = _read_table(files, flags)
        table.attrs["agency"] = layout.agency.name
    else:
        table = _read_agency(files, layout.agency, flags, extra)
    _split_ids(table, flags)
    if flags["states"] and not flags["group"]:
        _group_by_element(table, flags)
    return table


def write_excluded(records: Records, flags: Flags) -> None:
    if flags["excluded"]:
        write_table(records.excluded.rename_axis("row"), flags["excluded"], language=flags["language"])
