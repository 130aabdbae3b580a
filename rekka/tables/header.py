"""Finding the column names among a file's first rows, under any titles, and in up to three rows."""

import re
from collections import Counter
from collections.abc import Sequence

from rekka.messages.errors import DataError
from rekka.messages.wording import listing
from rekka.tables.cells import is_blank, label_key, text_of

Header = Sequence[int] | None  # Row numbers from 1, if the user knows them.

SAMPLE_ROWS = 200
_DATA = re.compile(r"[-+]?[0-9][0-9 .,:/T-]*|(?:[HRS]|平成|令和|昭和)?[0-9元]+[.年/][0-9 .年月日/度]*")
_YEAR = re.compile(r"(?:(?:19|20)[0-9]{2}|(?:[HRS]|平成|令和|昭和)[0-9元]+)(?:年度?)?")
_UNIT = re.compile(r"[(\[][^0-9].*[)\]]")


def _data_cells(row: Sequence[str], years: bool = False) -> int:
    """How many cells are numbers or dates. A year alone may name a column, so it counts only with ``years``."""
    return sum(bool(_DATA.fullmatch(key)) and (years or not _YEAR.fullmatch(key)) for key in map(label_key, row))


def _recurs(row: list[str], body: list[list[str]]) -> bool:
    """Whether a cell comes again lower in its column, as a value may and a name does not, in another kind of row."""
    return any(a and a == b for other in body if other != row for a, b in zip(row, other, strict=False))


def _likeliest(sample: list[list[str]], filled: dict[int, set[int]]) -> int:
    wide = [cells for cells in filled.values() if len(cells) > 1] or list(filled.values())
    usual = {c for c, count in Counter(c for cells in wide for c in cells).items() if 2 * count >= len(wide)}
    cover = {k: len(cells & usual) for k, cells in filled.items()}
    candidates = [k for k in filled if 2 * cover[k] > len(usual)] or list(filled)
    best = candidates[0]
    for k in candidates[1:6]:  # A note of several cells gives way to a row of names that is fuller, or has no values.
        dated = _data_cells(sample[best])
        short = cover[best] < len(usual) - (0 not in filled[best])
        if _data_cells(sample[k], years=True) or (not dated and _recurs(sample[k], sample[k + 1 :])):
            if not dated:
                break
        elif (dated and cover[k] >= cover[best] and 2 * dated < len(filled[best])) or (
            short and cover[k] > cover[best]
        ):
            best = k
    return best


def _two_rows(sample: list[list[str]], k: int) -> bool:
    """Whether rows k and k + 1 are one header, as merged cells leave it: each has names where the other has gaps."""
    if not 0 <= k < len(sample) - 2 or _data_cells(sample[k]) or _data_cells(sample[k + 1]):
        return False
    upper, lower = sample[k : k + 2]
    body = sample[k + 2 :]
    named = [c for c, cell in enumerate(lower) if cell]
    under = [c for c in named if not upper[c] or (c and upper[c] == upper[c - 1])]
    if len(named) < 2 or not under or not any(upper[: under[-1]]):
        return False
    beside = any(
        a and b in ("", a) and any(row[c] for row in body) for c, (a, b) in enumerate(zip(upper, lower, strict=True))
    )
    repeats = len({lower[c] for c in named}) < len(named) and len(set(upper) - {""}) > 1
    return (beside or repeats) and not _recurs(lower, body) and not any(is_blank(lower[c]) for c in named)


def _three_rows(sample: list[list[str]], k: int) -> bool:
    """Whether rows k to k + 2 are one header: a name spans all three, or it takes all three to tell columns apart."""
    if not 0 <= k < len(sample) - 3 or any(map(_data_cells, sample[k : k + 3])):
        return False
    top, middle, bottom = sample[k : k + 3]
    body = sample[k + 3 :]
    if len(set(top) - {""}) < 2 or not any(middle) or sum(map(bool, bottom)) < 2 or _recurs(bottom, body):
        return False
    if any(cell and is_blank(cell) for cell in (*middle, *bottom)) or _recurs(middle, body):
        return False
    if middle[0] and bottom[0] and middle[0] != bottom[0]:  # The first ids, and no name.
        return False
    spans = any(a and {b, c} <= {"", a} and value for a, b, c, value in zip(top, middle, bottom, body[0], strict=True))
    merged = any(c and (not a or top[at - 1 : at] == [a]) for at, (a, c) in enumerate(zip(top, bottom, strict=True)))
    repeats = [_repeats(_joined(rows, False)) for rows in ([middle, bottom], [top, middle, bottom])]
    return merged and (spans or repeats == [True, False])


def _repeats(names: list[str]) -> bool:
    return len(set(names) - {""}) < sum(map(bool, names))


def _joined(rows: list[list[str]], always: bool) -> list[str]:
    """One name for each column. A name reaches right over the gaps beside it, and is put before the names under it
    if they would repeat without it, or ``always``.
    """
    names = rows[-1]
    for row in rows[-2::-1]:
        counts = Counter(names)
        group = ""
        result = []
        for upper, name in zip(row, names, strict=True):
            group = upper or group
            wanted = name and group != name and (always or counts[name] > 1)
            result.append(f"{group} {name}".strip() if wanted else name or upper)
            group = group if name and name != upper else ""
        names = result
    return names


def find_header(sample: list[list[str]], name: str, header: Header) -> tuple[list[str], range]:
    """The column names, and the positions of the rows that they take, with any row of units under them."""
    filled = {k: cells for k, row in enumerate(sample) if (cells := {c for c, x in enumerate(row) if text_of(x)})}
    if not filled:
        raise DataError(f"{name!r} is empty.")
    width = max(map(len, sample))
    rows = [[*map(text_of, row), *[""] * (width - len(row))] for row in sample]
    if header is not None:
        if empty := [number for number in header if number - 1 not in filled]:
            raise DataError(f"Row {empty[0]} of {name!r} is empty, so it cannot be the header.")
        taken = [number - 1 for number in header]
    else:
        likeliest = _likeliest(sample, filled)
        three = [[k, k + 1, k + 2] for k in range(likeliest - 3, likeliest + 1) if _three_rows(rows, k)]
        two = [[k, k + 1] for k in (likeliest - 1, likeliest, likeliest - 2) if _two_rows(rows, k)]
        taken = [*three, *two, [likeliest]][0]
        if len(taken) == 1 and 2 * _data_cells(sample[likeliest]) >= len(filled[likeliest]):
            raise DataError.of(
                "{file!r} needs a row of column names, but row {header} looks like data: {cells}. If these are names, "
                "pass {header=}.",
                file=name,
                cells=listing(sample[likeliest], 5, quote=True),
                header=likeliest + 1,
            )
    stop = taken[-1] + 1
    units = header is None and stop in filled and all(_UNIT.fullmatch(label_key(rows[stop][c])) for c in filled[stop])
    names = _joined([rows[k] for k in taken], header is not None)[: max(len(sample[k]) for k in taken)]
    return names, range(taken[0], stop + units)
