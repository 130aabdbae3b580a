"""`read_nbi`: the US National Bridge Inventory, in any of its formats."""

from collections.abc import Iterable

import pandas as pd

from rekka.messages.errors import DataError
from rekka.messages.progress import waiting
from rekka.support.hints import FilePath
from rekka.tables.agencies.format import format_of
from rekka.tables.agencies.nbi_delimited import NBI
from rekka.tables.agencies.nbi_delimited import RATINGS as RATINGS
from rekka.tables.agencies.reading import read_formats, recognised
from rekka.tables.cells import matching_columns
from rekka.tables.grid import Grid
from rekka.tables.nbi_text import NBI_MARK
from rekka.tables.read import read_cells
from rekka.tables.remarks import keeping_warnings
from rekka.tables.sources import sources_of


def is_nbi(file: FilePath) -> bool:
    """Whether the file, or one that is zipped in it, is in a format of the inventory."""
    return any(layout is not None and layout.agency == NBI.agency for layout in map(format_of, sources_of(file)))


@keeping_warnings
@waiting("Reading the files")
def read_nbi(
    files: FilePath | Iterable[FilePath],
    *,
    extra: Iterable[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    row_numbers: bool = False,
) -> pd.DataFrame:
    """Read National Bridge Inventory files as downloaded, one row for each structure in each file.

    They may be zipped, and may mix formats: delimited, fixed-width, InfoBridge's exports, and SNBI as JSON or CSV.

    The columns are those of `read_agency`, and whichever of these the files have: ``deck``, ``superstructure``,
    ``substructure``, ``culvert``, ``year_built``, ``year_rebuilt``, ``traffic``, ``truck_percent``, ``length``,
    ``deck_width``, ``approach_width`` and ``area`` in metres, ``spans``, ``national_highway_system``, and the codes
    ``state``, ``county``, ``owner``, ``functional_class``, ``material`` and ``design`` as text. SNBI's codes
    become the Coding Guide's. There are also ``name``, ``latitude`` and ``longitude`` in degrees, ``detour`` in
    kilometres, ``has_detour``, ``status``, and the items that decide a bridge's legal interval. A rating of N (not
    applicable) is blank. Ids and counties are unique only within a state, so with several states each begins with its
    state's code.

    Args:
        files: A path, or several.
        extra: Other items to keep, by their names in the file, such as ``"DEGREES_SKEW_034"``.
        decimal, encoding, row_numbers: As in `read_table`.
    """
    layouts = recognised(files)
    for source, layout in layouts.items():
        if layout is None or layout.agency != NBI.agency:
            read = read_cells(source, encoding=encoding)  # The header may lie where it was not looked for.
            if not matching_columns((read.cells if isinstance(read, Grid) else read).columns, NBI_MARK):
                raise DataError(
                    f"{source.name!r} is not a delimited NBI file: it has no column {NBI_MARK}. Nor is it in the "
                    "fixed-width, InfoBridge or SNBI format. Try read_table."
                )
    chosen = [layout or NBI for layout in layouts.values()]
    return read_formats(list(layouts), chosen, extra, decimal, encoding, None, row_numbers)
