"""`load`: a saved fit, whole, without running anything from the file."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from rekka.inference import storage
from rekka.messages.errors import DataError, RekkaWarning
from rekka.messages.progress import waiting
from rekka.models.base.design import Design
from rekka.models.base.fit import rename_log_likelihood
from rekka.models.base.formula import parse
from rekka.models.base.model import Model
from rekka.records.base import Records
from rekka.support.hints import FilePath, Json
from rekka.support.registry import import_all, import_extensions

Restore: TypeAlias = Callable[[xr.DataTree, Json, Mapping[str, pd.DataFrame]], object]
_OTHER_KINDS: dict[str, Restore] = {}
_HDF5 = b"\x89HDF\r\n\x1a\n"


def known_models() -> dict[str, type[Model[Any, Any]]]:
    """Every model by name: rekka's own, those of installed extensions, and any others that have been defined."""
    import_all("rekka.models", named="model")  # Some of the others import PyMC.
    import_extensions()
    return Model.kinds


def _require_netcdf(path: FilePath) -> Path:
    file = Path(path).expanduser()
    try:
        with file.open("rb") as stream:
            start = stream.read(len(_HDF5))
    except OSError as error:
        raise DataError(f"Cannot read {str(path)!r}: {error.strerror}.") from None
    if start != _HDF5:
        raise DataError(f"{file.name!r} is not a fit saved by rekka.")
    return file


def register_saved(kind: str, restore: Restore) -> None:
    """Let `load` open something other than a fit, whose description in the file names this ``kind``."""
    _OTHER_KINDS[kind] = restore


@waiting("Loading the fit")
def load(path: FilePath) -> Any:
    """Open a `Fit`, a `Plan` or a `RenewalPlan` written by its ``save``. It needs neither PyMC nor the files read."""
    file = _require_netcdf(path)
    models = known_models()
    try:
        idata, saved, tables = storage.read(file)
        if "kind" in saved:
            import_all("rekka.decisions", named="plan")
            return _OTHER_KINDS[saved["kind"]](idata, saved, tables)
        if saved["model"] not in models:
            raise DataError(
                f"{file.name!r} holds a {saved['model']!r}, which this rekka does not have. Upgrade rekka, or "
                "import the module that defines it."
            )
        model = models[saved["model"]](**saved["settings"])
        design = Design(**saved["design"])
        for formula in (*design.formulas, *design.learnt):
            parse(formula)
        records = saved["records"] and Records.kinds[saved["records"]["kind"]].restore(saved["records"], tables)
        rename_log_likelihood(idata)
        fit = model.fit_type(model, idata, design, records, saved["facts"])
        if fit.parameters[0] not in fit.posterior:
            raise KeyError(fit.parameters[0])
    except (DataError, MemoryError, RekkaWarning):  # A warning is raised if the user has made it an error.
        raise
    except Exception as error:  # HDF5, Arrow and JSON each have many ways to report damage.
        raise DataError(f"{file.name!r} is damaged or incomplete, and cannot be opened ({error}).") from error
    return fit
