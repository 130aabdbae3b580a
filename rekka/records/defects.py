"""The inspections of several defects, kept together."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import pandas as pd

from rekka.messages.errors import DataError
from rekka.messages.wording import joined, prefixed
from rekka.records.base import Records
from rekka.records.inspections import Inspections
from rekka.records.thresholds import Thresholds
from rekka.support.hints import Label, Rating


class Defects(Records):
    """`Inspections` by the name of the defect: ``records["surface"]``. ``len`` counts the pairs of all."""

    unit = "pair"

    def __init__(self, parts: Mapping[str, Inspections]) -> None:
        parts = parts.parts if isinstance(parts, Defects) else parts
        if (
            not isinstance(parts, Mapping)
            or len(parts) < 2
            or not all(isinstance(x, Inspections) for x in parts.values())
        ):
            raise DataError("Several defects are given as a dict of two or more rekka.Inspections, by name.")
        self.parts: dict[str, Inspections] = {str(name): records for name, records in parts.items()}
        self.sources = list(dict.fromkeys(source for records in parts.values() for source in records.sources))
        self.notes = []
        self.warnings = tuple(prefixed(name, line) for name, part in self.parts.items() for line in part.warnings)
        self._reason_phrases = {why: why for part in parts.values() for why in part.reason_counts()}

    @classmethod
    def of_columns(
        cls,
        table: pd.DataFrame,
        *,
        defect: Mapping[str, Sequence[Rating] | Thresholds | None],
        asset: str | Sequence[str],
        time: str,
        scale: Sequence[Rating] | Thresholds | None = None,
        missing: Iterable[Label] = (),
        installed: str | None = None,
        repaired: str | None = None,
        on_improvement: str | None = None,
        time_format: str | None = None,
    ) -> Self:
        """From a table with a column for each ``defect``, which maps to its own scale, or to None for ``scale``."""
        shared: dict[str, Any] = {"asset": asset, "time": time, "installed": installed, "repaired": repaired}
        shared |= {"missing": missing, "on_improvement": on_improvement, "time_format": time_format}
        if len(defect) < 2:
            raise DataError.of("Several defects are two or more. For one, give its column as {rating=}.")
        parts = {}
        for column, own_scale in defect.items():
            if (ratings := own_scale or scale) is None:
                raise DataError.of("The defect {name!r} has no scale. Give one for all as {scale=}.", name=column)
            parts[column] = Inspections(table, rating=column, scale=ratings, **shared)
        return cls(parts)

    @classmethod
    def constructors(cls) -> dict[str, Callable[..., Self]]:
        return {"defect": cls.of_columns}

    def overview(self) -> dict[str, pd.DataFrame]:
        return {f"{name}: {title}": x for name, part in self.parts.items() for title, x in part.overview().items()}

    def __getitem__(self, name: str) -> Inspections:
        return self.parts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.parts)

    def __len__(self) -> int:
        return sum(map(len, self.parts.values()))

    @property
    def excluded(self) -> pd.DataFrame:
        table = pd.concat({name: records.excluded for name, records in self.parts.items()}, names=["defect"])
        reason = "reason_excluded" if "reason_excluded" in table else "reason"
        return self._marked(table[[*table.columns.drop(reason), reason]], reason)

    def columns(self, covariates: Iterable[str] = ()) -> list[str]:
        return list(dict.fromkeys(name for records in self.parts.values() for name in records.columns()))

    def _counts_by_defect(self) -> dict[str, int]:
        return {prefixed(name, why): n for name, part in self.parts.items() for why, n in part.reason_counts().items()}

    def reasons(self) -> pd.Series:
        return pd.Series({str(reason): count for reason, count in self._counts_by_defect().items()})

    def reason_counts(self) -> dict[str, int]:
        return dict(Counter(self._counts_by_defect()).most_common())

    def describe(self) -> list[str]:
        return [prefixed(name, line) for name, part in self.parts.items() for line in (*part.describe(), *part.notes)]

    def __repr__(self) -> str:
        return joined([prefixed(name, repr(part)) for name, part in self.parts.items()], "\n")

    def log_resolution(self) -> float:
        return sum(records.log_resolution() for records in self.parts.values())

    def fingerprint(self) -> str:
        return hashlib.sha256(
            repr({name: part.fingerprint() for name, part in self.parts.items()}).encode()
        ).hexdigest()

    def saved(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        saved = [records.saved() for records in self.parts.values()]
        description = {
            "kind": "Defects",
            "warnings": list(self.warnings),
            "parts": {name: part for name, (part, _) in zip(self.parts, saved, strict=True)},
        }
        return description, {
            f"{k}_{name}": table for k, (_, tables) in enumerate(saved) for name, table in tables.items()
        }

    @classmethod
    def restore(cls, description: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> Self:
        defects = cls(
            {
                name: Inspections.restore(part, {frame: tables[f"{k}_{frame}"] for frame in Inspections.frames})
                for k, (name, part) in enumerate(description["parts"].items())
            }
        )
        return defects.with_warnings(description.get("warnings", ()))
