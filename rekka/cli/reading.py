"""From files and flags to records."""

import re
from collections.abc import Sequence
from typing import Any

from rekka.errors import DataError
from rekka.records.inspections import Inspections
from rekka.tables import nbi
from rekka.tables.read import read_table


def split_list(text: str) -> list[str]:
    return [part.strip() for part in re.split("[,、，]", text)]


def _merged(entry: str) -> tuple[str, ...]:
    """``4+3`` is two ratings, but the plus of ``A+`` belongs to its rating."""
    return tuple(part.strip() for part in re.split(r"(?<=.)\+(?=[^+])", entry))


def _uncertain(flags: Sequence[str]) -> dict[str, tuple[str, ...]]:
    if wrong := [flag for flag in flags if "=" not in flag]:
        raise DataError(f"--uncertain takes CODE=RATING+RATING, such as 5-6=6+5, not {wrong[0]!r}.")
    return {flag.rpartition("=")[0]: _merged(flag.rpartition("=")[2]) for flag in flags}


def read_inspections(files: Sequence[str], covariates: Sequence[str], flags: dict[str, Any]) -> Inspections:
    roles = {name: flags[name] for name in ("asset", "time", "rating", "installed")}
    scale: Any = flags["scale"] and [_merged(entry) for entry in split_list(flags["scale"])]
    if any(map(nbi.is_nbi, files)):
        defaults = {"asset": "structure", "time": "inspected", "rating": "deck"}
        roles, scale = (
            {name: value or defaults.get(name) for name, value in roles.items()},
            scale or nbi.SCALE,
        )
        table = nbi.read_nbi(
            files, extra=[*filter(None, roles.values()), *covariates], decimal=flags["decimal"], row_numbers=True
        )
    else:
        options = {name: flags[name] for name in ("sheet", "header", "encoding", "decimal")}
        table = read_table(files, text=[roles["asset"] or ""], row_numbers=True, **options)
        if lacking := [f"--{name}" for name in ("asset", "time", "rating", "scale") if not flags[name]]:
            raise DataError(f"Give {', '.join(lacking)}. The columns are {', '.join(map(str, table.columns[:60]))}.")
    return Inspections(
        table,
        **roles,
        scale=scale,
        missing=[code for flag in flags["missing"] for code in split_list(flag)],
        uncertain=_uncertain(flags["uncertain"]),
        on_improvement=flags["on_improvement"],
        time_format=flags["time_format"],
    )
