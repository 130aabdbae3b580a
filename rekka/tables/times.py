"""Times: numbers as they are, and dates in any common spelling as years.

A month is a twelfth of a year and a day is its share of the month, so 1 April 2019 is 2019.25 and a bare
year equals its 1 January. The time of day is ignored.
"""

import calendar
import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, warn
from rekka.messages.phrases import Phrase
from rekka.messages.wording import sentences
from rekka.tables.cells import (
    BLANKS,
    blanks,
    distinct,
    label_key,
    normalised,
    offenders,
    read_numbers,
    require,
    require_readable,
    text_of,
)

ORDERS = ("ymd", "dmy", "mdy")
FORMATS = (*ORDERS, "my", "excel", "era", "number")
MONTH = 1 / 12
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925, "大正": 1911, "明治": 1867}
_ERAS |= dict(zip("rhstm", _ERAS.values(), strict=True)) | {era[0]: year for era, year in _ERAS.items()}
_MONTHS = "january february march april may june july august september october november december"
_MONTH_OF = {name[:end]: k for k, name in enumerate(_MONTHS.split(), 1) for end in range(3, 10)}
_CLOCK = re.compile(r"(?:t|\s+)(?:午[前後]\s*)?\d{1,2}(?::\d{2}|時).*$|\s*\([月火水木金土日]\)$")
_YEAR_FIRST = re.compile(
    rf"(?:({'|'.join(_ERAS)})\.?(元|\d{{1,2}})|(\d{{4}}))(?:(年度)|年|[-/.年](\d{{1,2}})(?:月|[-/.月](\d{{1,2}})[日.]?)?)?"
)
_ERA_DIGITS = re.compile(r"([1-5mtshr])(\d\d)(\d\d)(\d\d)?")  # An era, its year, the month and perhaps the day.
_ERA_NUMBERS = dict(zip("12345", "mtshr", strict=True))
_YEAR = rf"(?:(?:{'|'.join(_ERAS)})\.?(?:元|\d{{1,2}})|(?:1[5-9]|2\d)\d\d)"
_WHOLE_YEAR = re.compile(rf"(?:fy)?{_YEAR}(?:年度?|\.0)?")
_MONTH_YEAR = re.compile(r"(0?[1-9]|1[0-2])[-/.]?(\d\d|(?:19|20)\d\d)")
_WHOLE_MONTH = re.compile(
    rf"{_YEAR}(?:[-/.年]\d{{1,2}}月?|\d\d)|{_MONTH_YEAR.pattern}|[a-z]{{3,9}}[-/.,]?(?:\d\d|\d{{4}})"
)
# A date that cannot be a code: a year of four digits or of an era, with a month; or a year that is marked as one.
_EVIDENT_DATE = re.compile(
    r"(?:[12]\d{3}|(?:[hrs]|平成|令和|昭和)(?:元|\d{1,2}))(?:年.*|[-/.]\d{1,2}[-/.]\d{1,2}(?!\d).*)"
    r"|(?:19|20)\d\d[-/](?:0[1-9]|1[0-2])|\d{1,2}[-/.]\d{1,2}[-/.][12]\d{3}(?!\d).*|fy ?[12]\d{3}|[hrs]\d{6}"
    r"|(?:\d{1,2}[- ])?[a-z]{3,9}[- ](?:\d{1,2}, )?[12]\d{3}"
)
_MONTH_NAME = re.compile(rf"(?<![a-z])({'|'.join(_MONTH_OF)})(?![a-z])")
_YEAR_DOT_MONTH = r"(?:19|20)\d\d\.(?:0?[1-9]|1[0-2])"
FIRST_YEAR = 1970  # Two-digit years count from here.
_SERIALS = (25569, 54789)  # 1970 to 2049: plain numbers that are all in here are taken for Excel dates.
_OLD_SERIALS = (10_000, 73_051)  # 1927 to 2099, for a column that is known to hold dates.
_PASS = {name: Phrase.of("{time_format=}", {"time_format": name}) for name in FORMATS}  # As the reader gives each.


@dataclass(frozen=True)
class Times:
    values: np.ndarray  # NaN where blank.
    dated: bool  # Whether they came from dates, and so are known to be years.


def _years(year: int, month: int = 1, day: int = 1) -> float:
    if not (1500 <= year <= 2500 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]):
        return np.nan
    return year + (month - 1 + (day - 1) / calendar.monthrange(year, month)[1]) / 12


def _full_year(digits: str) -> int:
    return FIRST_YEAR + (int(digits) - FIRST_YEAR) % 100 if len(digits) == 2 else int(digits)


def _from_number(number: float, serials: tuple[int, int]) -> float:
    """A year, YYYYMM, YYYYMMDD or an Excel serial."""
    if 1500 <= number <= 2500:
        return number
    if serials[0] <= number < serials[1]:
        day = datetime.date(1899, 12, 30) + datetime.timedelta(int(number))
        return _years(day.year, day.month, day.day)
    if not (1e5 <= number < 1e8 and number == int(number)):
        return np.nan
    digits = str(int(number))
    return _years(int(digits[:4]), int(digits[4:6]), int(digits[6:] or 1)) if len(digits) != 7 else np.nan


def _from_era_digits(text: str) -> float:
    """H300401, or 4300401 with the era as a digit."""
    parts = _ERA_DIGITS.fullmatch(text)
    if parts is None or not 1 <= int(parts[2]) <= 64:
        return np.nan
    era = _ERAS[_ERA_NUMBERS.get(parts[1], parts[1])]
    return _years(era + int(parts[2]), int(parts[3]), int(parts[4] or 1))


def _from_month_name(text: str, month: int) -> float:
    digits = re.findall(r"\d+", text)
    if len(digits) == 1 and len(digits[0]) in (2, 4):
        if text.startswith(digits[0]) and int(digits[0]) <= 31:  # Excel's 15-Apr has no year.
            return np.nan
        return _years(_full_year(digits[0]), month)
    if len(digits) == 2 and max(map(len, digits)) <= 4:
        day, year = digits[::-1] if len(digits[0]) == 4 else digits
        return _years(_full_year(year), month, int(day))
    return np.nan


def _from_text(text: str, time_format: str | None) -> tuple[float, ...]:
    """The date under each of `ORDERS`; NaN where it is none."""
    text = _CLOCK.sub("", text.casefold())
    packed = re.sub(r"^fy(\d{4})$", r"\1年度", re.sub(r"\s+", "", text))
    if _ERA_DIGITS.fullmatch(packed) and (time_format == "era" or packed[0].isalpha()):
        return (_from_era_digits(packed),) * len(ORDERS)
    if time_format == "my" and (parts := _MONTH_YEAR.fullmatch(packed)):
        return (_years(_full_year(parts[2]), int(parts[1])),) * len(ORDERS)
    year_first = _YEAR_FIRST.fullmatch(packed)
    if parts := re.fullmatch(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{2}|\d{4})", packed):
        a, b, c = parts.groups()
        year = _full_year(c)
        return (
            _years(_full_year(a), int(b), int(c)),
            _years(year, int(b), int(a)),
            _years(year, int(a), int(b)),
        )
    if year_first and not re.fullmatch(r"\d{4}\.(0|1[3-9]|[2-9]\d)", packed):
        era, of_era, western, fiscal, month, day = year_first.groups()
        year = _ERAS[era] + (1 if of_era == "元" else int(of_era)) if era else int(western)
        value = _years(year, 4) if fiscal else _years(year, int(month or 1), int(day or 1))
    elif parts := re.fullmatch(r"(\d{1,2})[-/.](\d{4})", packed):
        value = _years(int(parts[2]), int(parts[1]))
    elif re.fullmatch(r"\d{1,9}(\.\d+)?", text):
        value = _from_number(float(text), _OLD_SERIALS if time_format == "excel" else _SERIALS)
    elif named := _MONTH_NAME.search(text):
        value = _from_month_name(text, _MONTH_OF[named[1]])
    else:
        value = np.nan
    return (value,) * len(ORDERS)


def _refuse_era_digits(column: pd.Series, codes: np.ndarray, keys: Iterable[str]) -> None:
    """Numbers of seven digits, most of which read as an era and a date, are no chance."""
    dated = np.array([len(key) == 7 and key.isdigit() and not np.isnan(_from_era_digits(key)) for key in keys])[codes]
    if dated.sum() > (~blanks(column)).sum() / 2:
        rule = "The times look like era dates, in which the first digit is 3 for Showa, 4 for Heisei or 5 for Reiwa."
        remedy = Phrase.of("If so, pass {era}; if they are numbers, pass {number}.", _PASS)
        require(~dated, column, rule, remedy)


def require_dates(valid: np.ndarray, column: pd.Series, rule: str, blank_means: str, remedy: str = "") -> None:
    """`require`, with the advice to name the stray cells in ``missing=`` if there is that option."""
    if blank_means and not valid.all():
        strays = [text_of(cell) for cell in column[~valid].drop_duplicates().head(4)]
        advice = Phrase.of("If that means {meaning}, pass {missing=}.", {"meaning": blank_means, "missing": strays})
        remedy = sentences(remedy, advice)
    require_readable(valid, column, rule, remedy)


def _dates_in_text(column: pd.Series, time_format: str | None, blank_means: str = "") -> np.ndarray:
    order = time_format if time_format in ORDERS else None
    codes, texts = distinct(column)
    keys = normalised(texts)
    blank = keys.str.lower().isin(BLANKS).to_numpy()
    readings = np.array([_from_text(key, time_format) for key in keys])
    if time_format != "era":
        _refuse_era_digits(column, codes, keys)
    rule = "Times must be numbers, or dates such as 2019-04-01, 2019年4月1日 or H31.4.1."
    unread = ~blank & np.isnan(readings).all(axis=1)
    is_month = np.array([bool(_MONTH_YEAR.fullmatch(key)) for key in keys]) & unread
    if is_month.sum() > (~blank).sum() / 2:
        require(~unread[codes], column, rule, Phrase.of("If they are a month and a year, pass {my}.", _PASS))
    require_dates(~unread[codes], column, rule, blank_means)
    dotted = keys.str.fullmatch(_YEAR_DOT_MONTH).to_numpy()
    if dotted.any():
        decimal = keys.str.fullmatch(r"\d{4}\.\d*[1-9]\d*").to_numpy() & ~dotted
        require(~decimal[codes], column, "Among dates 2019.5 is May, so such a column cannot hold decimal years too.")
    failures = np.isnan(readings) & ~blank[:, None]
    if order is not None:
        failed = failures[:, ORDERS.index(order)]
        require_readable(~failed[codes], column, f"Dates must be in the order {order!r}.")
        return readings[codes, ORDERS.index(order)]
    failed = failures[:, failures.sum(axis=0).argmin()]
    require(~failed[codes], column, "Dates must all have day and month in one order, and most have the other.")
    readings = readings[:, ~failures.any(axis=0)]
    remedy = Phrase.of("Pass {dmy}, 'mdy' or 'ymd'.", _PASS)
    require(~(np.ptp(readings, axis=1) > 0)[codes], column, "The order of day, month and year cannot be told.", remedy)
    return readings[codes, 0]


def _other_layout(numbers: np.ndarray) -> bool:
    """Whether whole numbers all read as YYMMDD, or as a month (and day) before a year, which is no chance."""
    if len(numbers) < 8 or (numbers % 1).any() or numbers.min() < 10_000:
        return False
    front, year = np.divmod(numbers, 10_000)
    month = numbers // 100 % 100
    day = numbers % 100
    year_last = (np.abs(year - 2000) <= 100) & (front <= 3112)
    return bool(year_last.all() or ((front < 100) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())


def _refuse_padded_months(column: pd.Series) -> None:
    """Four digits that keep a zero in front, as 0512 does, are no plain number if two of them are always a month."""
    if column.dtype.kind != "O":
        return
    codes, texts = distinct(column)
    keys = normalised(texts)
    filled = ~keys.str.lower().isin([*BLANKS, "0", "0000", "9999"]).to_numpy()
    keys = keys[filled]
    if not keys.str.startswith("0").any() or keys.str.endswith("00").all():
        return
    if keys.str.fullmatch(r"(?:0[1-9]|1[0-2])\d\d").all():
        remedy = Phrase.of("If 0512 is May 2012, pass {my}; if they are numbers, pass {number}.", _PASS)
        require(~filled[codes], column, "The times look like a month and a year.", remedy)
    if keys.str.fullmatch(r"\d\d(?:0[1-9]|1[0-2])").all():
        remedy = Phrase.of("If 0904 is April 2009, write it as 200904; if they are numbers, pass {number}.", _PASS)
        require(~filled[codes], column, "The times look like a year and a month.", remedy)


def _warn_of_unpadded_months(column: pd.Series, numbers: np.ndarray) -> None:
    """As a number 0512 is 512. Plain numbers would not all end in one of a few successive years."""
    if len(numbers) < 8 or (numbers % 1).any() or numbers.min() < 100 or numbers.max() >= 1300:
        return
    years = (numbers - FIRST_YEAR) % 100
    if 2 <= np.ptp(years) <= 25 and np.ptp(numbers // 100) and (years % 5).any():
        warn(
            "month-and-year",
            "Times such as {example} in column {column!r} are taken as plain numbers, but look like a month and a "
            "year. If 512 is May 2012, pass {my}; to confirm that they are numbers, pass {number}.",
            example=text_of(numbers[0]),
            column=column.name,
            my=_PASS["my"],
            number=_PASS["number"],
        )


def _dates_in_numbers(column: pd.Series, values: np.ndarray, certain: bool, blank_means: str) -> Times:
    codes, numbers = pd.factorize(values, use_na_sentinel=False)
    blank = np.isnan(numbers)
    remedy: str = Phrase.of("If the times are plain numbers, pass {number}.", _PASS)
    years = numbers.copy()
    odd = ~blank & (np.abs(numbers - 2000) > 500)
    if not odd.any():
        return Times(values, certain)
    if ((numbers > 1e6) & (numbers < 6e6)).any():
        _refuse_era_digits(column, codes, map(text_of, numbers))
    years[odd] = np.nan
    candidates = odd & (numbers >= 10_000)
    years[candidates] = [_from_number(number, _OLD_SERIALS if certain else _SERIALS) for number in numbers[candidates]]
    dated = ~np.isnan(years)
    if certain:
        to_blank = "" if blank_means else "Blank those that are unknown."
        require_dates((blank | dated)[codes], column, "These times must be dates or years.", blank_means, to_blank)
    elif not (blank | dated).all():
        # A few strays among dates are placeholders or slips. Numbers that merely spill past a range are not.
        strays = ~blank & ~dated & ~((numbers > 10_000) & (numbers < 99_999) | (numbers > 1000) & (numbers < 3000))
        likely = dated & (odd | (np.abs(numbers - 2000) <= 100))
        if likely[codes].sum() > 0.8 * (~blank)[codes].sum():
            rule = "Most times are dates or calendar years, but not all."
            require_dates(~strays[codes], column, rule, blank_means, remedy)
        if _other_layout(numbers[~blank]):
            if all(_MONTH_YEAR.fullmatch(text_of(number)) for number in numbers[~blank]):
                remedy = sentences(Phrase.of("If they are a month and a year, pass {my}.", _PASS), remedy)
            require(blank[codes], column, "Dates written as one number must be YYYYMMDD or YYYYMM.", remedy)
        _warn_of_unpadded_months(column, numbers[~blank])
        return Times(values, False)
    elif (serial := (odd & (numbers < 1e5))[codes]).any():
        warn(
            "excel-dates",
            "Times were read as Excel dates. {cells} To confirm, pass {excel}; to take them as they are, pass "
            "{number}.",
            cells=offenders(column, serial),
            excel=_PASS["excel"],
            number=_PASS["number"],
        )
    return Times(years[codes], True)


def _months_after_point(column: pd.Series, values: np.ndarray) -> pd.Series | None:
    """The column as text, if all its numbers are a year and a month, such as 2019.04 or 2019.12."""
    if not all(np.isnan(x) or re.fullmatch(_YEAR_DOT_MONTH, str(x)) for x in values[:1000]):  # A quick look first.
        return None
    codes, texts = distinct(column)
    keys = normalised(texts)
    months = keys[~keys.str.lower().isin(BLANKS)]
    if not (months.str.fullmatch(_YEAR_DOT_MONTH).all() and (months.str.len() == 7).any()):
        return None
    remedy = Phrase("Write them as 2019-04; or if they are decimal years, pass {time_format=}.", time_format="number")
    if column.dtype.kind == "f":  # October has lost its zero.
        if not months.str.contains(".0", regex=False).any():
            rule = "The times look like a year and a month, but as a number 2019.1 is both January and October."
            require(~keys.str.endswith(".1").to_numpy()[codes], column, rule, remedy)
        elif months.str.contains(r"\.[2-9]").any():
            return None
        keys = keys.str.replace(r"\.1$", ".10", regex=True)
    warn(
        "year-and-month",
        "Times such as {example} in column {column!r} were read as a year and a month. {remedy}",
        example=months.iloc[0],
        column=column.name,
        remedy=remedy,
    )
    return pd.Series(keys.array[codes], column.index, name=column.name)


def one_date(text: str, order: str) -> float:
    """A cell that is known to hold a date, as years; NaN if it does not."""
    return _from_text(text, "excel")[ORDERS.index(order)]


def as_dates(years: np.ndarray) -> np.ndarray:
    """The dates that these times stand for."""
    months, share = np.divmod((np.nan_to_num(years, nan=1970) - 1970) * 12 + 1e-6, 1)
    month = months.astype(int).astype("datetime64[M]")
    first_day = month.astype("datetime64[D]")
    length = ((month + np.timedelta64(1, "M")).astype("datetime64[D]") - first_day).astype(int)
    dates = first_day + np.round(share * length).astype("timedelta64[D]")
    return np.where(np.isnan(years), np.datetime64("NaT", "us"), dates.astype("datetime64[us]"))


def whole_years(column: pd.Series) -> np.ndarray:
    """Which cells give a calendar or fiscal year and no more."""
    codes, texts = distinct(column)
    return np.array([bool(_WHOLE_YEAR.fullmatch(key.replace(" ", ""))) for key in normalised(texts).str.lower()])[codes]


def periods(column: pd.Series, years: np.ndarray) -> np.ndarray:
    """How much time each cell stands for, once read as these ``years``: 1, a `MONTH`, or 0 for a day.

    It is NaN for a blank, and for decimal years, which do not show it.
    """
    blank = np.isnan(years)
    if column.dtype.kind == "M":
        return np.where(blank, np.nan, 0.0)
    if (years % 1 > 0).any() and np.array_equal(read_numbers(column)[0][~blank], years[~blank]):
        return np.full(len(years), np.nan)
    codes, texts = distinct(column)
    keys = normalised(texts).str.lower().str.replace(" ", "")
    lengths = np.array(
        [1.0 if _WHOLE_YEAR.fullmatch(key) else MONTH * bool(_WHOLE_MONTH.fullmatch(key)) for key in keys]
    )
    is_first_day = np.abs(years * 12 - np.round(years * 12)) < 1e-6  # An Excel serial may look like a month.
    return np.where(blank, np.nan, lengths[codes] * is_first_day)


def evident_dates(texts: pd.Series) -> bool:
    """Whether cells of text are all dates, in spellings that no code would have."""
    keys = (label_key(text).casefold() for text in texts.unique())
    return all(_EVIDENT_DATE.fullmatch(key) and not np.isnan(_from_text(key, None)).all() for key in keys)


def read_times(column: pd.Series, time_format: str | None = None, blank_means: str = "") -> Times:
    """``time_format`` is None to detect, or one of `FORMATS`.

    A caller that takes ``missing=`` says what ``blank_means``, and an error on stray cells then advises that option.
    """
    if time_format is not None and time_format not in FORMATS:
        raise DataError(f"The time format must be one of {', '.join(FORMATS)}, not {time_format!r}.")
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "M":
        codes, days = pd.factorize(pd.DatetimeIndex(column).tz_localize(None), use_na_sentinel=False)
        years = days.year + (days.month - 1 + (days.day - 1) / days.days_in_month) / 12
        return Times(years.to_numpy(float)[codes], True)
    values, text = read_numbers(column)
    require(~np.isinf(values), column, "Times must be finite.")
    if time_format == "number":
        require_dates(~text, column, "Times must be numbers.", blank_means)
        return Times(values, False)
    if text.any() or time_format == "era" or (time_format == "my" and (np.abs(values - 2000) > 500).any()):
        return Times(_dates_in_text(column, time_format, blank_means), True)
    _refuse_padded_months(column)
    if (months := _months_after_point(column, values)) is not None:
        return Times(_dates_in_text(months, None), True)
    return _dates_in_numbers(column, values, time_format == "excel", blank_means)
