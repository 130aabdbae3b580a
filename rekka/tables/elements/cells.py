"""The cells of an element file as text, whether it is FHWA's XML, SNBI's JSON or a table."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any, NoReturn
from xml.parsers import expat

import pandas as pd

from rekka import limits
from rekka.messages.errors import DataError, warn
from rekka.messages.wording import counted, listing
from rekka.tables.agencies.format import first_texts
from rekka.tables.cells import text_of
from rekka.tables.delimited import read_delimited
from rekka.tables.grid import Grid
from rekka.tables.json_array import json_records
from rekka.tables.read import read_cells, text_bytes
from rekka.tables.sources import Source

STATES = ["cs1", "cs2", "cs3", "cs4"]
# The titles of each column, by `title_key`: in FHWA's XML, in SNBI, in InfoBridge, and as rekka writes it.
TITLES = {
    "structure": ("strucnum", "bid01", "structurenumber", "structure"),
    "element": ("en", "be01", "elementnumber", "element"),
    "parent": ("epn", "be02", "parentelementnumber", "parent"),
    "total": ("totalqty", "be03", "totalquantity", "total"),
    **{name: (name, f"bcs0{k}", f"conditionstate{k}") for k, name in enumerate(STATES, 1)},
    "state": ("state", "bl01", "statename"),
    "year": ("year",),
}
_XML_TAGS = ("STATE", "STRUCNUM", "EN", "EPN", "TOTALQTY", "CS1", "CS2", "CS3", "CS4")
_SNBI_KEYS = ("BL01", "BID01", "BE01", "BE02", "BE03", "BCS01", "BCS02", "BCS03", "BCS04")
_MARKS = r"<FHWAELEMENT|<FHWAED>|\bB\.?CS\.?01\b|\bCONDITION[_ ]STATE[_ ]1\b"
_INFOBRIDGE = re.compile(rb",CONDITION_STATE_1,.*\n.*,'")
# InfoBridge puts text within apostrophes, and it may hold commas.
_SINGLE_QUOTED = re.compile(rb"(?<=,)'((?:[^'\n]|(?<!,)'(?![,\r\n]|\Z)){0,500})'(?=[,\r\n]|\Z)")
_BATCH = 50_000
_BLOCK = 1 << 20
_LONGEST_VALUE = 1_000
_DEEPEST = 20


def title_key(title: str) -> str:
    """``B.CS.01: Element Quantity`` and ``BCS01`` are both bcs01."""
    item = re.match(r"b\.?[a-z]{1,2}\.?\d\d", title.lower().strip("'"))
    return re.sub(r"[\W_]", "", item[0] if item else title.lower())


def holds_elements(source: Source) -> bool:
    return any(re.search(_MARKS, text, re.IGNORECASE) for text in first_texts(source))


def _grid(source: Source, rows: Iterable[list[str]], titles: Iterable[str], form: str) -> Grid:
    rows = iter(rows)
    batches = []
    while batch := list(itertools.islice(rows, _BATCH)):
        batches.append(pd.DataFrame(batch, columns=list(titles), dtype="str"))
        limits.check(sum(map(len, batches)), limits.ELEMENTS, f"elements, in {source.name!r}")
    if not batches:
        raise DataError(f"{source.name!r} holds no elements.")
    cells = pd.concat(batches)
    return Grid(source.name, cells.set_axis(pd.RangeIndex(1, len(cells) + 1)), ".", form=[form])


class _XmlRecords:
    """Gathers each ``FHWAED`` as a row. It refuses a document type, which is the only place to declare an entity."""

    def __init__(self, name: str, encoding: str | None) -> None:
        self.name = name
        self.rows: list[list[str]] = []
        self._fields: dict[str, str] = {}
        self._text = ""
        self._depth = 0
        self.parser = expat.ParserCreate(encoding)
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._refuse_document_type
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._characters

    def _refuse_document_type(self, *_: object) -> NoReturn:
        raise DataError(f"{self.name!r} declares a document type, which FHWA's files do not. Remove its DOCTYPE.")

    def _start(self, tag: str, attributes: object) -> None:
        self._text = ""
        self._depth += 1
        if self._depth > _DEEPEST:
            raise DataError(f"{self.name!r} is nested too deeply to be a file of elements.")

    def _characters(self, text: str) -> None:
        self._text = (self._text + text).lstrip()
        if len(self._text) > _LONGEST_VALUE:
            line = self.parser.CurrentLineNumber
            raise DataError(
                f"The limit is {_LONGEST_VALUE:,} characters in a value; see line {line:,} of {self.name!r}."
            )

    def _end(self, tag: str) -> None:
        self._depth -= 1
        tag = tag.upper()
        if tag == "FHWAED":
            self.rows.append([self._fields.get(each, "") for each in _XML_TAGS])
            self._fields = {}
        elif tag in _XML_TAGS:
            self._fields[tag] = self._text.rstrip()
        self._text = ""


def _xml_rows(source: Source, encoding: str | None) -> Iterator[list[str]]:
    records = _XmlRecords(source.name, encoding)
    with source.opened() as stream:
        try:
            fed = 0
            while block := stream.read(_BLOCK):
                records.parser.Parse(block)
                fed += len(block)
                limits.check(fed - records.parser.CurrentByteIndex, 4 * _BLOCK, f"bytes in one tag of {source.name!r}")
                yield from records.rows
                records.rows = []
            records.parser.Parse(b"", True)
        except DataError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise DataError(f"{source.name!r} is cut short, or is not valid XML ({error}).") from None
    yield from records.rows


def _json_rows(source: Source, encoding: str | None) -> Iterator[list[str]]:
    """A record is an element, or a bridge with a list of its ``Elements``."""

    def keyed(record: dict[str, Any]) -> dict[str, Any]:
        return {key.replace(".", "").upper(): value for key, value in record.items()}

    without = []
    for number, record in enumerate(map(keyed, json_records(source, encoding)), 1):
        if not record.keys() & {"ELEMENTS", "BE01"}:
            without.append(number)
        listed = record.get("ELEMENTS") or ([{}] if "BE01" in record else [])
        for element in listed if isinstance(listed, list) else [listed]:
            if not isinstance(element, dict):
                raise DataError(f"In {source.name!r}, an element of {record.get('BID01')!r} is not a JSON object.")
            fields = record | keyed(element)
            yield [text_of(fields.get(key)) for key in _SNBI_KEYS]
    if without:
        warn(
            "no-elements",
            "In {file!r}, {records} ({numbers}) had no Elements or BE01.",
            file=source.name,
            records=counted(len(without), "record"),
            numbers=listing(without, 3),
        )


def element_cells(source: Source, sheet: str | int | None, encoding: str | None) -> Grid:
    starts = [text.lstrip()[:1] for text in first_texts(source)] if source.start(2) != b"PK" else []
    if "<" in starts:
        return _grid(source, _xml_rows(source, encoding), _XML_TAGS, "FHWA's element XML")
    if "[" in starts or "{" in starts:
        return _grid(source, _json_rows(source, encoding), _SNBI_KEYS, "SNBI's elements, JSON")
    if _INFOBRIDGE.search(source.start(_BLOCK)):
        text = _SINGLE_QUOTED.sub(lambda cell: b'"%s"' % cell[1].replace(b'"', b'""'), text_bytes(source))
        return read_delimited(text, source.name, encoding, None)
    read = read_cells(source, sheet, encoding)
    return read if isinstance(read, Grid) else Grid(source.name, read.map(text_of).astype("str"), ".", form=["Parquet"])
