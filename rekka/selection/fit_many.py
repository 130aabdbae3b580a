"""`fit_many`: several models fitted to the same records, perhaps elsewhere, and perhaps over several runs."""

import contextlib
import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rekka._version import __version__
from rekka.messages.errors import DataError, RekkaWarning, warn
from rekka.messages.phrases import Phrase
from rekka.messages.progress import waiting
from rekka.messages.wording import counted
from rekka.models.base.fit import Fit
from rekka.models.base.loading import load
from rekka.models.base.model import Model
from rekka.records.base import Records
from rekka.records.defects import Defects
from rekka.records.inspections import Inspections
from rekka.support.hints import FilePath
from rekka.support.parallel import Workers, outcomes

Folder = FilePath | None
AnyRecords = Records | Mapping[str, Inspections]


class Fits(dict[Any, Fit[Any]]):
    """Fits by name, for `rekka.compare`. ``failures`` has the exception of each model that could not be fitted."""

    failures: dict[Any, BaseException]


def _digest(records: AnyRecords) -> bytes:
    description, tables = (Defects(records) if isinstance(records, Mapping) else records).saved()
    digest = hashlib.sha256(json.dumps(description).encode())
    for table in tables.values():
        digest.update(repr(list(table.columns)).encode())
        plain = table.astype({name: "str" for name, column in table.items() if column.dtype == object})
        digest.update(pd.util.hash_pandas_object(plain).to_numpy().tobytes())
    return digest.digest()


def each_fit(
    models: Mapping[Any, Model[Any, Any]],
    records: AnyRecords,
    executor: Workers,
    folder: Folder,
    options: Mapping[str, Any],
) -> Iterator[tuple[Any, Fit[Any] | BaseException]]:
    """Each name with its fit or its exception, as they finish. A file in ``folder`` is named by all that made it."""
    jobs = {name: (model, records, model.options(**{"progress": False, **options})) for name, model in models.items()}
    paths = {}
    if folder is not None:
        Path(folder).expanduser().mkdir(parents=True, exist_ok=True)
        records_digest = _digest(records)
        for name, (model, _, chosen) in list(jobs.items()):
            recipe = [__version__, type(model).__name__, model.settings(), vars(chosen) | {"progress": None}]
            key = hashlib.sha256(records_digest + json.dumps(recipe, default=float).encode()).hexdigest()[:24]
            paths[name] = Path(folder, f"{key}.nc").expanduser()
            saved = None
            with contextlib.suppress(DataError):  # Absent or damaged, so it is fitted again.
                saved = load(paths[name])
            if saved is not None:
                del jobs[name]
                yield name, saved
    for name, outcome in outcomes(Model.fit_with, jobs, executor):
        if paths and not isinstance(outcome, BaseException):
            outcome.save(paths[name])
        yield name, outcome


def reason(error: BaseException) -> str:
    return str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}"


@waiting("Fitting the models")
def fit_many(
    models: Mapping[Any, Model[Any, Any]],
    records: AnyRecords,
    *,
    executor: Workers = None,
    folder: Folder = None,
    seed: int = 0,
    **options: Any,
) -> Fits:
    """Fit each of ``models``, by name. One that fails gets a warning, and does not stop the others.

    Args:
        executor: A `concurrent.futures` executor or a Dask client. By default the models are fitted here, in turn.
        folder: Each fit is saved here as it finishes, and a later call loads it if nothing has changed.
        seed, options: As for each model's ``fit``.
    """
    if not isinstance(models, Mapping) or not all(isinstance(model, Model) for model in models.values()):
        raise DataError("fit_many takes a dict of models by name, and then the records.")
    outcome_by_name = dict(each_fit(models, records, executor, folder, {"seed": seed, **options}))
    fits = Fits()
    fits.failures = {}
    for name in models:
        outcome = outcome_by_name[name]
        if isinstance(outcome, BaseException):
            fits.failures[name] = outcome
            warn(
                "fit-failed",
                "{name} could not be fitted. {reason}",
                RekkaWarning,
                name=repr(name),
                reason=reason(outcome),
            )
            continue
        fits[name] = outcome
        fits[name].diagnose().warn(Phrase("In {name}: ", name=repr(name)))
        if (
            executor is not None
            and not isinstance(records, Mapping)
            and (lost := len(records) - len(fits[name].records)) > 0
        ):
            warn(
                "records-left-out",
                "{name} leaves out {records}. See its records.excluded.",
                name=repr(name),
                records=counted(lost, records.unit),
            )
    return fits
