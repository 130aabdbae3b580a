"""From files and flags to a table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from rekka.cli.arguments import json_or_text, read_scale, split_list
from rekka.cli.choosing import kind_of
from rekka.cli.flags import first_given, given
from rekka.cli.messages import without_warning
from rekka.cli.options import MapOptions, ModelOptions, Outputs, ReadOptions, RecordOptions
from rekka.messages.errors import DataError, collected_warnings, warn
from rekka.messages.phrases import Message
from rekka.models.base.formula import parse
from rekka.models.ratings.parts.factors import split_formulas
from rekka.records.base import Records
from rekka.records.pavements import CLASSES, pavement_condition
from rekka.records.scale import rating_label
from rekka.tables.agencies.agency import Agency, Format
from rekka.tables.agencies.format import first_texts, format_of
from rekka.tables.agencies.nbi_delimited import NBI
from rekka.tables.agencies.reading import ASSET, RENEWED, TIME, read_agency
from rekka.tables.cells import matching_columns
from rekka.tables.elements.cells import STATES, holds_elements
from rekka.tables.elements.reading import read_elements
from rekka.tables.geometry import read_geometry
from rekka.tables.read import read_table
from rekka.tables.sources import Source, sources_of
from rekka.tables.translation import own_table
from rekka.tables.wide import from_wide
from rekka.tables.write import write_table

Settled: TypeAlias = tuple[pd.DataFrame, RecordOptions]  # A table, and the options with what its files settle.
_NO_TEXT_COLUMN = "no-text-column"
_FEDERAL_CLASS = "federal class"


def _ids(recording: RecordOptions) -> list[str]:
    """The flags that may each name several columns, as they were typed."""
    return [name for name in (recording.asset, recording.section, recording.repair) if name and isinstance(name, str)]


def _names_own_columns(layout: Format, reading: ReadOptions, recording: RecordOptions, modelling: ModelOptions) -> bool:
    """Whether the flags treat the file as any other table. NBI's own files always need their reader."""
    if layout.name == NBI.name or layout.cells is not None:
        return False
    other_kind = not recording.rating and kind_of(recording, modelling) is not None and not recording.asset
    is_reshaped = any([reading.wide, reading.wide_columns, reading.header, reading.source, reading.year])
    return other_kind or recording.asset not in (None, ASSET) or is_reshaped


def _named_columns(recording: RecordOptions, modelling: ModelOptions) -> list[str]:
    named = [*replace(recording, asset=None, section=None, repair=None).columns().values(), modelling.group]
    named += [flag.partition("=")[0] for flag in recording.defect]
    scale = read_scale(recording.scale) if isinstance(recording.scale, str) else recording.scale
    named.append(getattr(scale, "by", None))
    named += [column for name in _ids(recording) for column in split_list(name)]
    for fixed, groups in map(split_formulas, (*modelling.formula, *modelling.repair_formula)):
        named += [*parse(str(fixed)).columns, *(column for columns in groups for column in columns)]
    return list(filter(None, named))


def _read_agency(
    agency: Agency, reading: ReadOptions, recording: RecordOptions, modelling: ModelOptions, extra: Sequence[str]
) -> Settled:
    is_of_ratings = recording.rating or recording.defect or kind_of(recording, modelling) is None
    if is_of_ratings:
        rating = recording.rating or (None if recording.defect else agency.rating)
        scale = recording.scale or ",".join(map(rating_label, agency.scale))
        asset = recording.asset or ASSET
        recording = replace(recording, asset=asset, time=recording.time or TIME, rating=rating, scale=scale)
    extra = [*_named_columns(recording, modelling), *extra]
    sheet = next(iter(reading.sheet), None)
    table = read_agency(
        reading.files, extra=extra, decimal=reading.decimal, encoding=reading.encoding, sheet=sheet, row_numbers=True
    )
    if not (is_of_ratings and table[RENEWED].notna().any()):
        return table, recording
    inspections = table[[ASSET, TIME]].dropna().drop_duplicates()
    is_one_round = inspections[ASSET].duplicated().sum() < 0.05 * len(inspections)
    if is_one_round and not recording.installed:
        note = Message(
            "one-round", "There is one round of inspections, so each is paired with the year built or rebuilt."
        )
        table.attrs["notes"].append(note)
        return table, replace(recording, installed=RENEWED)
    return table, replace(recording, repaired=recording.repaired or RENEWED)


def _wants_elements(sources: Sequence[Source], recording: RecordOptions, modelling: ModelOptions) -> bool:
    """SNBI's files may hold both ratings and elements. They are then read for ratings, unless the model is named."""
    if modelling.model == "ElementHazard":
        return not recording.states
    has_ratings = any(re.search(r"\bB\.?C\.?0[1-4]\b", text, re.I) for each in sources for text in first_texts(each))
    return kind_of(recording, modelling) is None and not has_ratings


def _read_elements(reading: ReadOptions, recording: RecordOptions) -> Settled:
    if reading.year and not reading.year.isdecimal():
        raise DataError(f"For element files, --year is the year of those that have none, not {reading.year!r}.")
    year = int(reading.year) if reading.year else None
    sheet = next(iter(reading.sheet), None)
    table = read_elements(
        reading.files, year=year, decimal=reading.decimal, encoding=reading.encoding, sheet=sheet, row_numbers=True
    )
    asset = recording.asset or "structure,element,parent"
    states = recording.states or ",".join(STATES)
    return table, replace(recording, asset=asset, time=recording.time or "year", states=states)


def _element_column(table: pd.DataFrame, method: str | None) -> str | None:
    """The column by which to group the elements, if they are of several kinds."""
    kinds = next(iter(matching_columns(table.columns, "element")), None)
    if kinds is None or table[kinds].nunique() < 2:
        return None
    if method != "mle":
        return kinds
    warn(
        "ungrouped-elements",
        "Maximum likelihood has no groups, so every kind of element gets the same rates. Try --method laplace.",
    )
    return None


def _years_apart(reading: ReadOptions, recording: RecordOptions) -> bool:
    """Whether the flags leave the time of histories to be told from the names of several files or sheets."""
    several = len(sources_of(reading.files)) > 1 or len(reading.sheet) > 1
    has_times = recording.time or recording.lower or reading.wide or reading.wide_columns
    return several and bool(recording.asset) and not has_times


def _split_ids(table: pd.DataFrame, recording: RecordOptions) -> RecordOptions:
    """``--asset bridge,span`` names two columns, unless one is so called."""

    def split(name: Sequence[str] | None) -> Sequence[str] | None:
        if isinstance(name, str) and not matching_columns(table.columns, name) and len(split_list(name)) > 1:
            return split_list(name)
        return name

    return replace(
        recording, asset=split(recording.asset), section=split(recording.section), repair=split(recording.repair)
    )


def _stack_periods(table: pd.DataFrame, columns: str | None, recording: RecordOptions) -> Settled:
    time = "period" if recording.time or matching_columns(table.columns, "time") else "time"
    value = recording.value or recording.rating or "rating"
    table = from_wide(table, split_list(columns) if columns else None, time=time, value=value)
    if recording.scale and not (recording.value or recording.rating) and matching_columns(table.columns, value):
        recording = replace(recording, rating=value)
    return table, replace(recording, time=recording.time or time)


def _read_table(reading: ReadOptions, recording: RecordOptions, group: str | None) -> Settled:
    if _years_apart(reading, recording):
        reading = replace(reading, year=reading.year or "year of the file")
        recording = replace(recording, time=reading.year)
    header: Any = reading.header and [json_or_text(row) for row in split_list(reading.header)]
    labels = [*_ids(recording), *filter(None, [group])]
    with without_warning(_NO_TEXT_COLUMN):  # Stacking may make such a column. If not, the records name it.
        table = read_table(
            reading.files,
            sheet=reading.sheet,
            header=header,
            encoding=reading.encoding,
            decimal=reading.decimal,
            text=[*labels, *(part for label in labels for part in split_list(label))],
            source=reading.source,
            year=reading.year,
            row_numbers=True,
        )
    lines = table.attrs.get("warnings", ())
    table.attrs["warnings"] = [line for line in lines if getattr(line, "code", "") != _NO_TEXT_COLUMN]
    if reading.wide or reading.wide_columns:
        return _stack_periods(table, reading.wide_columns, recording)
    return table, recording


def _with_pavement_classes(table: pd.DataFrame, recording: RecordOptions) -> Settled:
    measures = given(
        iri=recording.iri,
        cracking=recording.cracking,
        rutting=recording.rutting,
        faulting=recording.faulting,
        psr=recording.psr,
    )
    if recording.surface is None:
        if flag := first_given(**measures):
            raise DataError(
                f"{flag} needs --surface. For one measure alone, give --value and a --scale such as federal-iri."
            )
        return table, recording
    if recording.rating or recording.value:
        raise DataError("--surface rates each row from its measures, so leave out --rating and --value.")
    with collected_warnings() as messages:
        classes = pavement_condition(table, surface=recording.surface, **measures)
    table = table.assign(**{_FEDERAL_CLASS: classes.array})
    table.attrs["warnings"] = [*table.attrs.get("warnings", ()), *messages]
    return table, replace(recording, rating=_FEDERAL_CLASS, scale=recording.scale or CLASSES)


def read_geometry_of(mapping: MapOptions) -> pd.Series | None:
    if mapping.geometry is None:
        if flag := first_given(**vars(mapping)):
            raise DataError(f"{flag} needs --geometry.")
        return None
    if mapping.geometry_id is None:
        raise DataError("Name the column of --geometry that holds the assets' ids, in --geometry-id.")
    return read_geometry(mapping.geometry, mapping.geometry_id, crs=mapping.geometry_crs, layer=mapping.geometry_layer)


def read_files(
    reading: ReadOptions,
    recording: RecordOptions,
    modelling: ModelOptions,
    extra: Sequence[str] = (),
    method: str | None = None,
) -> tuple[pd.DataFrame, RecordOptions, ModelOptions]:
    """The files as one table, with any ``extra`` columns; and the options, with what the files themselves settle."""
    sources = sources_of(reading.files)
    layout = next(filter(None, map(format_of, sources)), None)
    if any(map(holds_elements, sources)) and _wants_elements(sources, recording, modelling):
        table, recording = _read_elements(reading, recording)
    elif layout is None:
        table, recording = _read_table(reading, recording, modelling.group)
    elif _names_own_columns(layout, reading, recording, modelling):
        table, recording = _read_table(reading, recording, modelling.group)
        table.attrs["agency"] = layout.agency.name
    else:
        table, recording = _read_agency(layout.agency, reading, recording, modelling, extra)
    table, recording = _with_pavement_classes(table, recording)
    if recording.states and not modelling.group:
        modelling = replace(modelling, group=_element_column(table, method))
    return table, _split_ids(table, recording), modelling


def write_excluded(records: Records, outputs: Outputs) -> None:
    if outputs.excluded:
        rows = own_table(records.excluded.rename_axis("row"), users=records.table.columns)
        write_table(rows, outputs.excluded, language=outputs.language)
