"""What all records share: the user's table, the observations made from it, and the rows left out."""

import copy
import functools
import hashlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, ParamSpec, Self, TypeVar, cast

import numpy as np
import pandas as pd

from rekka.messages.errors import DataError, DataWarning, collected_warnings
from rekka.messages.phrases import ByInterface, Message, Phrase
from rekka.messages.progress import waiting
from rekka.messages.saving import of_format_1
from rekka.messages.wording import counted, joined, prefixed
from rekka.records.losses import BLANK, TOTALS, warn_of_losses
from rekka.records.migration import note_of_format_1, warning_of_format_1
from rekka.support.hints import Json
from rekka.support.registry import register
from rekka.tables.cells import (
    blanks,
    find_column,
    numbers,
    only_rows,
    read_numbers,
    require,
    table_from,
    with_joined_id,
)
from rekka.tables.translation import own_table

P = ParamSpec("P")
T = TypeVar("T")
SIMULATED = Message("simulated-records", "These records are simulated.")
_SEE_EXCLUDED = ByInterface(python="see .excluded", command="--excluded FILE lists them", flag="--excluded")
_TOTALS = {"total", "totals", "subtotal", "grandtotal", "sum", "summe", "gesamt", "計", "合計", "小計", "総計"}


@contextmanager
def simulating() -> Iterator[None]:
    """Make records without warnings, since what they would warn of is meant. Printing the records still shows it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        yield


def makes_records(constructor: Callable[P, T]) -> Callable[P, T]:
    """Mark a constructor of records. It then warns if many rows are left out, and its warnings reach reports."""

    @functools.wraps(constructor)
    @waiting("Checking the records")
    def construct(*args: P.args, **kwargs: P.kwargs) -> T:
        with collected_warnings() as messages:
            made = constructor(*args, **kwargs)
            records = cast(Records, args[0] if made is None else made)
            warn_of_losses(records.left_out, records._reason_phrases, records.row_weights(), records.remedy_for_ids)
        if SIMULATED not in records.notes:
            records.warnings = (*records.warnings, *messages)
        return made

    return construct


def _texts(lines: Iterable[object]) -> list[str]:
    return [line if isinstance(line, Phrase) else str(line) for line in lines]


class Records:
    """Checked records. Every row of ``table`` is either used or listed in `excluded`.

    ``observations`` has one row for each term of a likelihood. Its ``source`` is the position in ``table`` of the row
    that gives its covariates, and its ``weight`` the number of equal observations it stands for.

    A new kind declares ``unit`` and ``roles``. Its constructor is marked with `makes_records`. It calls `begin`, reads
    each `column`, drops rows with `keep`, and sets ``observations``.
    """

    unit: ClassVar[str]  # What one observation is called.
    run_unit: ClassVar[str] = ""  # What a run of observations is called, if that is the usual thing.
    roles: ClassVar[tuple[str, ...]] = ()  # The settings that name columns.
    ids: ClassVar[tuple[str, ...]] = ()  # Those of them that may name several, which together are an id.
    frames: ClassVar[tuple[str, ...]] = ("table", "observations", "left_out")  # What saving keeps.
    amounts: ClassVar[tuple[str, ...]] = ()  # The columns of ``observations`` that `overview` shows.
    kinds: ClassVar[dict[str, type["Records"]]] = {}

    table: pd.DataFrame
    observations: pd.DataFrame
    left_out: pd.DataFrame
    settings: dict[str, Any]
    notes: list[str]
    sources: list[str]  # The names of the files that the table was read from.
    warnings: tuple[str, ...] = ()  # Those given while the files, the records and the model's covariates were read.
    _reason_phrases: Mapping[str, str] = {}  # By their English, which is all that ``left_out`` can hold.

    def __init_subclass__(cls) -> None:
        register(Records.kinds, cls)

    @classmethod
    def constructors(cls) -> dict[str, Callable[..., Self]]:
        """The ways for ``rekka fit`` to make these records, each under an argument that no other way has."""
        return {}

    def begin(self, table: pd.DataFrame, **settings: Any) -> None:
        """Take the table, and the constructor's other arguments in JSON's types."""
        self.table = table_from(table)
        attrs = self.table.attrs
        self.table.attrs = {}
        self.notes = _texts(attrs.get("notes", ()))
        self.sources = _texts(attrs.get("sources", ()))
        self.warnings = tuple(_texts(attrs.get("warnings", ())))
        self.settings = {k: self._role(k, v) if k in self.roles and v is not None else v for k, v in settings.items()}
        if "agency" in attrs:
            self.settings["agency"] = attrs["agency"]
        self.left_out = pd.DataFrame({"source": np.empty(0, np.int64), "reason": pd.array([], dtype="str")})

    def _role(self, role: str, names: object) -> str:
        """The name of a role's column. An id in several columns is joined into a new one."""
        if not isinstance(names, list | tuple):
            return str(names)
        if role not in self.ids or not names:
            raise DataError(f"{role}= takes the name of one column, not {names!r}.")
        self.table, name = with_joined_id(self.table, names)
        return name

    def column(self, setting: str, rows: np.ndarray | None = None) -> pd.Series:
        """The table's column that plays this role; blank outside ``rows``, if that mask is given."""
        column = find_column(self.table, self.settings[setting])
        return column if rows is None else only_rows(column, rows)

    def leave_out(self, sources: np.ndarray, reason: str) -> None:
        """List these rows of the table, by position, in `excluded`."""
        if len(sources):
            self.left_out = pd.concat([self.left_out, pd.DataFrame({"source": sources, "reason": str(reason)})])
            self.left_out = self.left_out.drop_duplicates("source", ignore_index=True)
            self._reason_phrases = {**self._reason_phrases, reason: reason}  # A new one, since copies share it.

    def keep(self, usable: np.ndarray, checks: Mapping[str, np.ndarray]) -> np.ndarray:
        """``usable`` less the rows that each check marks, which are left out with its name as the reason."""
        for reason, marked in {TOTALS: self._totals(), **checks}.items():
            self.leave_out(np.flatnonzero(usable & marked), reason)
            usable = usable & ~marked
        return usable

    def complete_rows(self, reasons: Mapping[str, str]) -> np.ndarray:
        """The rows with a value in each of these roles, and any weight. The others are left out, for its reason.

        Read `column` in these rows alone, so that a row that is not used cannot stop the reading.
        """
        checks: dict[str, np.ndarray] = {
            Message(BLANK, "{reason}", reason=why): blanks(self.column(role))
            for role, why in reasons.items()
            if self.settings[role] is not None
        }
        if self.settings.get("weight") is not None:
            column = self.column("weight")
            checks[Message(BLANK, "no weight")] = blanks(column) | (read_numbers(column)[0] == 0)
        return self.keep(np.ones(len(self.table), bool), checks)

    def row_weights(self) -> np.ndarray:
        """How many observations each row of the table stands for, taking 1 where it does not say."""
        if self.settings.get("weight") is None:
            return np.ones(len(self.table))
        weight = read_numbers(self.column("weight"))[0]
        return np.where(np.isfinite(weight) & (weight >= 0), weight, 1.0)

    def remedy_for_ids(self, rows: np.ndarray) -> str:
        """A sentence on how to tell apart these rows, which seem to be of one thing."""
        return ""

    def with_warnings(self, messages: Iterable[str]) -> Self:
        """A copy that keeps these `warnings` too."""
        noted = copy.copy(self)
        noted.warnings = tuple(dict.fromkeys([*self.warnings, *messages]))
        return noted

    def _rows_that_may_sum(self) -> np.ndarray | slice:
        return slice(None)

    def _totals(self) -> np.ndarray:
        """The rows whose first cell says that they sum the others."""
        first_column = self.table.iloc[:, 0]
        totals = np.zeros(len(self.table), bool)
        if first_column.dtype.kind == "O":
            rows = self._rows_that_may_sum()
            words = first_column.iloc[rows].astype("str").str.lower().str.replace("[ \u3000:]", "", regex=True)
            totals[rows] = words.isin(_TOTALS)
        return totals

    def weights(self, rows: np.ndarray | None = None) -> np.ndarray:
        """The role ``weight``, checked; 1 if there is no such column."""
        if self.settings["weight"] is None:
            return np.ones(len(self.table))
        column = self.column("weight", rows)
        weight = numbers(column, "Weights")
        valid = np.isnan(weight) | (weight >= 0) & (weight == np.round(weight)) & (weight < 2**53)
        require(valid, column, "Weights count equal rows, so they must be whole numbers, 0 or more.")
        return weight

    @property
    def excluded(self) -> pd.DataFrame:
        """The rows of ``table`` that were left out, with a ``reason`` column."""
        listed = self.left_out.sort_values("source")
        name = "reason" if "reason" not in self.table else "reason_excluded"
        return self._marked(self.table.iloc[listed["source"]].assign(**{name: listed["reason"].to_numpy()}), name)

    def _marked(self, rows: pd.DataFrame, reason: str) -> pd.DataFrame:
        """These ``rows`` with the warnings, and with their column ``reason`` marked as rekka's."""
        rows.attrs = {"warnings": list(self.warnings)} if self.warnings else {}
        users = [*rows.index.names, *rows.columns.drop(reason)]
        return own_table(rows, users=users, cells={reason: self._reason_phrases.values()})

    def examples(self, most: int, covariates: Iterable[str] = ()) -> pd.DataFrame:
        """About ``most`` of the rows left out, some for each reason, with only the columns that were read."""
        reason = (excluded := self.excluded).columns[-1]
        rows = excluded.groupby(reason, sort=False).head(most // max(excluded[reason].nunique(), 1) + 1)
        return rows[[*self.columns(covariates), reason]]

    def overview(self) -> dict[str, pd.DataFrame]:
        """Small tables of the observations, by title."""
        amounts = self.observations[list(self.amounts or self.observations.columns.drop(["source", "weight"]))].replace(
            np.inf, np.nan
        )
        return {"Range of the values": amounts.describe().loc[["min", "50%", "max"]].rename({"50%": "median"})}

    def __len__(self) -> int:
        return int(self.observations["weight"].sum())

    def covariates(self, names: Iterable[str], rows: np.ndarray | slice = slice(None)) -> pd.DataFrame:
        """The named columns with a row for each observation, or each of ``rows``, indexed like ``table``."""
        sources = self.observations["source"].to_numpy()[rows]
        columns = {name: find_column(self.table, name).array[sources] for name in names}
        return pd.DataFrame(columns, index=self.table.index[sources])

    def columns(self, covariates: Iterable[str] = ()) -> list[str]:
        """The table's names for the columns that these records read, and for the given covariates."""
        names = [*(self.settings.get(role) for role in self.roles), *covariates]
        return list(dict.fromkeys(str(find_column(self.table, name).name) for name in names if name is not None))

    def without(self, marked: np.ndarray, reason: str) -> Self:
        """A copy without the marked observations, whose rows are listed in `excluded`."""
        fewer = copy.copy(self)
        fewer.leave_out(np.unique(self.observations["source"].to_numpy()[marked]), reason)
        fewer.observations = self.observations[~marked].reset_index(drop=True)
        return fewer

    def continues(self) -> np.ndarray:
        """Which observations depend on the one before them. Together they form a *run*: one likelihood term."""
        return np.zeros(len(self.observations), bool)

    def run_order(self) -> np.ndarray:
        """A sorting key that keeps the observations of runs apart and in order, and is 0 for all others."""
        continues = self.continues()
        return np.where(continues | np.append(continues[1:], False), np.arange(1, len(continues) + 1), 0)

    def log_resolution(self) -> float:
        """How far a log-likelihood falls short of a density, where an exact time is taken as a very short period."""
        return 0.0

    def fingerprint(self) -> str:
        """Equal for records with the same observations in the same order."""
        outcomes = self.observations.drop(columns=["source", "asset"], errors="ignore")
        return hashlib.sha256(pd.util.hash_pandas_object(outcomes, index=False).to_numpy().tobytes()).hexdigest()

    def describe(self) -> list[str]:
        """Sentences on what was used."""
        return [Phrase("{observations} from {rows}.", **self._sizes())]

    def _sizes(self) -> dict[str, str]:
        return {"observations": counted(len(self), self.unit), "rows": counted(len(self.table), "row")}

    def reasons(self) -> pd.Series:
        """How many rows were left out for each reason."""
        return self.left_out["reason"].value_counts()

    def reason_counts(self) -> dict[str, int]:
        """`reasons`, the commonest first, with keys that a report can translate."""
        return {self._reason_phrases.get(reason, reason): int(count) for reason, count in self.reasons().items()}

    def __repr__(self) -> str:
        lines = [prefixed(type(self).__name__, joined(self.describe() + self.notes, "\n"))]
        if len(self.left_out):
            rows = counted(len(self.left_out), "row")
            lines.append(Phrase.of("Left out {rows} ({where}):", {"rows": rows, "where": _SEE_EXCLUDED}))
        return joined([*lines, *(f"{count:>9,}  {reason}" for reason, count in self.reasons().items())], "\n")

    def saved(self) -> tuple[Json, dict[str, pd.DataFrame]]:
        """A description in JSON's types, and the tables, from which `restore` makes these records again."""
        description = {
            "kind": type(self).__name__,
            "settings": self.settings,
            "notes": self.notes,
            "sources": self.sources,
            "warnings": list(self.warnings),
            "reasons": list(self._reason_phrases.values()),
        }
        return description, {name: getattr(self, name) for name in self.frames}

    @classmethod
    def restore(cls, description: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> Self:
        """Records as they were saved, without applying the rules again."""
        records = cls.__new__(cls)
        records.settings = description["settings"]
        records.notes = list(description["notes"])
        records.sources = description["sources"]
        records.warnings = tuple(description.get("warnings", ()))
        for name in cls.frames:
            setattr(records, name, tables[name])
        reasons = description.get("reasons")
        if reasons is None:  # Format 1 has only the English.
            reasons = map(of_format_1, records.left_out["reason"].unique())
            records.notes = list(map(note_of_format_1, records.notes))
            records.warnings = tuple(map(warning_of_format_1, records.warnings))
        records._reason_phrases = {reason: reason for reason in reasons}
        return records
