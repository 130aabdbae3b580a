"""The text of flags, turned into the arguments of the same names."""

import json
import re
from collections.abc import Callable, Sequence
from typing import Any

from rekka.cli.flags import COLUMNS, Flags
from rekka.messages.errors import DataError
from rekka.records.scale import FormerScale
from rekka.records.thresholds import Thresholds


def split_list(text: str) -> list[str]:
    return [part.strip() for part in re.split("[,、，]", text)]


def _merged(entry: str) -> tuple[str, ...]:
    """``4+3`` is two ratings, but the plus of ``A+`` belongs to its rating."""
    return tuple(part.strip() for part in re.split(r"(?<=.)\+(?=[^+])", entry))


def read_scale(text: str) -> list[tuple[str, ...]] | Thresholds:
    entries = split_list(text)
    bands = [re.fullmatch(r"(.*[^<>=])=\s*(-?(?:[0-9]+\.?[0-9]*|inf))", entry) for entry in entries]
    if all(bands):
        return Thresholds({band[1].strip(): float(band[2]) for band in bands if band})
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


_CONVERTERS: dict[str, Callable[[Any], object]] = {
    **dict.fromkeys([*COLUMNS, "on_improvement", "time_format", "until", "recorded_since"], lambda value: value),
    "failure_codes": split_list,
    "states": split_list,
    **dict.fromkeys(["repair_jump", "length", "section_length"], float),
    "lamps": str,
    "defect": _defects,
    "zeros": bool,
    "scale": lambda value: read_scale(value) if isinstance(value, str) else value,  # A saved fit's is not text.
    "missing": lambda flags: [code for flag in flags for code in split_list(flag)],
    "uncertain": lambda flags: {k: _merged(v) for k, v in assignments(flags, "uncertain", "5-6=6+5").items()},
    "former": lambda flags: [
        FormerScale(read_scale(v), json_or_text(k)) for k, v in assignments(flags, "former", "2009=OK,B,A").items()
    ],
}


def record_arguments(flags: Flags) -> dict[str, object]:
    """The flags given that describe the records."""
    arguments = {name: convert(flags[name]) for name, convert in _CONVERTERS.items() if flags[name] or flags[name] == 0}
    if flags["repair_formula"]:
        arguments.setdefault("on_improvement", "repair")
    if "recorded_since" in arguments:  # The flag --since is for the inventory.
        arguments["since"] = arguments.pop("recorded_since")
    return arguments | assignments(flags["column"], "column", "passed=result")


def model_arguments(flags: Flags) -> dict[str, object]:
    """The flags given that describe the model, other than its formula."""
    arguments = {k: json_or_text(v) for k, v in assignments(flags["option"], "option", "copula=frank").items()}
    if flags["group"]:
        arguments["group"] = flags["group"]
    if flags["advancing"]:
        arguments["advancing"] = [name for flag in flags["advancing"] for name in split_list(flag)]
    if repair := flags["repair_formula"]:
        arguments["repair"] = list(repair) if len(repair) > 1 else repair[0]
    return arguments


def formulas(flags: Flags) -> list[str]:
    return list(flags["formula"]) or ["~ 1"]


def numbers_in(flags: Flags, name: str) -> list[float]:
    try:
        return [float(part) for part in split_list(flags[name])]
    except ValueError:
        raise DataError(f"--{name.replace('_', '-')} takes numbers separated by commas, not {flags[name]!r}.") from None
