"""The text of flags, turned into the arguments of the same names."""

import json
import math
import re
from collections.abc import Sequence
from typing import Any

from rekka.cli.options import ModelOptions, RecordOptions
from rekka.messages.errors import DataError, warn
from rekka.messages.wording import listing
from rekka.records.pavements import pavement_thresholds
from rekka.records.scale import FormerScale
from rekka.records.thresholds import Thresholds
from rekka.tables.cells import label_key

_ENTRY = re.compile(r'(\s*"(?:[^"]|"")*"\s*|[^,、，]*)[,、，]')
_WHOLE_IN_GROUPS = r"[1-9][0-9]{0,2}(?:,[0-9]{3})+"
_LIST_IN_GROUPS = re.compile(rf"{_WHOLE_IN_GROUPS}(?:\.[0-9]*)?(?:,\s*{_WHOLE_IN_GROUPS}(?:\.[0-9]*)?)*")
_PADDED_GROUP = re.compile(r"[0-9],0[0-9]{2}(?![0-9])")  # No item of a list is written as 000 or 050.


def split_list(text: str) -> list[str]:
    """An entry in double quotes may hold commas."""
    parts = (part.strip() for part in _ENTRY.findall(text + ","))
    return [part[1:-1].replace('""', '"') if re.fullmatch('".*"', part) else part for part in parts]


def _entries(flags: Sequence[str]) -> list[str]:
    return [entry for flag in flags for entry in split_list(flag)]


def _merged(entry: str) -> tuple[str, ...]:
    """``4+3`` is two ratings, but the plus of ``A+`` belongs to its rating."""
    return tuple(part.strip() for part in re.split(r"(?<=.)\+(?=[^+])", entry))


def _bands_by_category(text: str) -> Thresholds | None:
    """``material=steel:good=70,poor=0;material=concrete:good=60,poor=0``, or None if it is not of that form."""
    parts = [re.fullmatch(r"([^=,:]+)=([^=:]+):(.+=.+)", part.strip()) for part in text.strip("; ").split(";")]
    if not parts[0]:
        return None
    found = [(part[1].strip(), part[2].strip(), read_scale(part[3])) for part in parts if part]
    bands = {category: each.worst for _, category, each in found if isinstance(each, Thresholds)}
    if len(bands) < len(parts) or len({column for column, _, _ in found}) > 1:
        raise DataError(
            "Thresholds by category name one column, and each of its values once, as in "
            f"material=steel:good=70,poor=0;material=concrete:good=60,poor=0. They are {text!r}."
        )
    return Thresholds(bands, by=found[0][0])


def read_scale(text: str) -> list[tuple[str, ...]] | Thresholds:
    if (thresholds := _bands_by_category(text)) is not None:
        return thresholds
    if named := re.fullmatch(r"federal-([a-z]+)(-metric)?", text.strip().casefold()):
        return pavement_thresholds(named[1], metric=bool(named[2]))
    entries = split_list(text)
    bands = [re.fullmatch(r"(.*[^<>=])[=＝]\s*([-－]?(?:\d+[.．]?\d*|inf))", entry) for entry in entries]
    if all(bands):
        return Thresholds({band[1].strip(): float(label_key(band[2])) for band in bands if band})
    return [_merged(entry) for entry in entries]


def _defects(flags: Sequence[str]) -> dict[str, list[tuple[str, ...]] | Thresholds | None]:
    parts = (flag.partition("=") for flag in flags)
    return {column: read_scale(scale) if scale else None for column, _, scale in parts}


def assignments(flags: Sequence[str], name: str, example: str) -> dict[str, str]:
    if wrong := [flag for flag in flags if "=" not in flag]:
        raise DataError(f"--{name} takes a value such as {example}, not {wrong[0]!r}.")
    return dict(flag.split("=", 1) for flag in flags)


def json_or_text(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def record_arguments(recording: RecordOptions, modelling: ModelOptions) -> dict[str, object]:
    """The flags given that describe the records."""
    scale = recording.scale
    arguments: dict[str, object] = {
        **recording.columns(),
        "on_improvement": recording.on_improvement,
        "time_format": recording.time_format,
        "unreadable": recording.unreadable,
        "until": recording.until,
        "failure_codes": recording.failure_codes and split_list(recording.failure_codes),
        "states": recording.states and split_list(recording.states),
        "repair_jump": recording.repair_jump,
        "length": recording.length,
        "section_length": recording.section_length,
        "log": recording.log,
        "lamps": recording.lamps,
        "defect": _defects(recording.defect),
        "zeros": recording.zeros,
        "scale": read_scale(scale) if scale and isinstance(scale, str) else scale,
        "missing": _entries(recording.missing),
        "uncertain": {k: _merged(v) for k, v in assignments(recording.uncertain, "uncertain", "5-6=6+5").items()},
        "former": _former_scales(recording.former),
    }
    given = {name: value for name, value in arguments.items() if value or value == 0}
    if modelling.repair_formula:
        given.setdefault("on_improvement", "repair")
    if recording.recorded_since:  # The flag --since is for the inventory.
        given["since"] = recording.recorded_since
    return given | assignments(recording.column, "column", "passed=result")


def _former_scales(flags: Sequence[str]) -> list[FormerScale]:
    scales = assignments(flags, "former", "2009=OK,B,A")
    return [FormerScale(read_scale(scale), json_or_text(time)) for time, scale in scales.items()]


def model_arguments(modelling: ModelOptions) -> dict[str, object]:
    """The flags given that describe the model, other than its formula."""
    arguments = {k: json_or_text(v) for k, v in assignments(modelling.option, "option", "copula=frank").items()}
    if modelling.group:
        arguments["group"] = modelling.group
    if modelling.errors:
        arguments["errors"] = json_or_text(modelling.errors)
    if modelling.stay_family:
        arguments["stays"] = modelling.stay_family
    lists = {"advancing": modelling.advancing, "shared": modelling.shared, "by_rating": modelling.by_rating}
    arguments |= {name: _entries(flags) for name, flags in lists.items() if flags}
    if repair := modelling.repair_formula:
        arguments["repair"] = list(repair) if len(repair) > 1 else repair[0]
    return arguments


def _in_ascii(text: str) -> str:
    return label_key(text).replace("、", ",")


def _warn_of_list(text: str, flag: str, numbers: Sequence[float]) -> None:
    warn(
        "commas-make-a-list",
        "{flag} {text} is read as the list {numbers}. A comma cannot mark thousands or decimals here.",
        flag=flag,
        text=text,
        numbers=listing(f"{number:g}" for number in numbers),
    )


def plain_numbers(text: str, flag: str) -> list[float]:
    if _PADDED_GROUP.search(_in_ascii(text)):
        raise DataError(f"Write {flag} without thousands separators, not as {text}.")
    try:
        return [float(part) for part in split_list(_in_ascii(text))]
    except ValueError:
        raise DataError(f"{flag} takes numbers separated by commas, not {text!r}.") from None


def numbers_in(text: str, flag: str) -> list[float]:
    """90,180,365 is plainly a list. 8,760 is one too, but with a warning."""
    numbers = plain_numbers(text, flag)
    if _LIST_IN_GROUPS.fullmatch(_in_ascii(text)) and max(numbers) > 10 * min(numbers):
        _warn_of_list(text, flag, numbers)
    return numbers


def amounts_in(text: str, flag: str) -> list[float]:
    """One sum of money, or any number of them. Here 400,250,500 could be either."""
    amounts = plain_numbers(text, flag)
    if re.fullmatch(_WHOLE_IN_GROUPS, _in_ascii(text)):
        first = _in_ascii(text).partition(",")[0]
        raise DataError(f"Write {flag} without thousands separators. If {text} is a list, write {first}.0 for {first}.")
    is_uneven = max(amounts) > 1000 * min((amount for amount in amounts if amount > 0), default=math.inf)
    if _LIST_IN_GROUPS.fullmatch(_in_ascii(text)) or is_uneven:
        _warn_of_list(text, flag, amounts)
    return amounts


def columns_in(text: str | None) -> list[str]:
    return split_list(text) if text else []


def budget_in(text: str) -> float | list[float]:
    """One yearly amount, or one for each year."""
    amounts = amounts_in(text, "--budget")
    return amounts if len(amounts) > 1 else amounts[0]


def amounts_by_name(text: str, flag: str, example: str) -> dict[str, float]:
    """From ``c=300,d=2500``."""
    pairs = [re.fullmatch("(.+)[=＝](.+)", entry) for entry in split_list(text)]
    try:
        amounts = {pair[1].strip(): float(label_key(pair[2])) for pair in pairs if pair}
    except ValueError:
        amounts = {}
    if not amounts or not all(pairs):
        raise DataError(f"{flag} takes amounts such as {example}, without thousands separators, not {text!r}.")
    if len(amounts) < len(pairs):
        raise DataError(f"{flag} gives two amounts for one name: {text!r}.")
    return amounts
