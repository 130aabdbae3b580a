"""The saved-fit file: netCDF that ArviZ can open, with one more group for what else a fit needs.

That group, ``rekka``, holds byte arrays: a JSON description, and tables in Arrow's IPC format. After the
end of the netCDF data comes a seal: a mark, and the SHA-256 digest of all before it. Another program that writes to the
file loses the seal, so that group also holds a digest of each variable and root attribute.
"""

import contextlib
import hashlib
import io
import json
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from rekka import limits
from rekka._version import __version__
from rekka.messages.errors import DataError, warn
from rekka.messages.saving import restored_phrase, with_phrases_spelt_out
from rekka.messages.wording import listing
from rekka.support.files import replacing
from rekka.tables.cells import text_of

FORMAT_VERSION = 6
_GROUP = "rekka"
_SEAL = b"\nrekka sha256\n"


def _storable(values: Any) -> Any:
    """Values of one type as they are; a mixture of types as text."""
    if values.dtype != object and not isinstance(values.dtype, pd.CategoricalDtype):
        return values
    try:
        pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return values.astype(object).map(text_of, na_action="ignore").astype("str")
    return values


def _table_bytes(frame: pd.DataFrame) -> bytes:
    frame = pd.DataFrame({name: _storable(column) for name, column in frame.items()}, index=frame.index)
    if not isinstance(frame.index, pd.MultiIndex):
        frame.index = _storable(frame.index)
    table = pa.Table.from_pandas(frame)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def _table(raw: bytes) -> pd.DataFrame:
    table = pa.ipc.open_stream(raw).read_all()
    table.validate(full=True)
    return table.to_pandas()


def _digest(values: np.ndarray) -> str:
    """In a form that does not depend on how netCDF stores them."""
    if values.dtype.kind in "biuf":
        numbers = values if values.dtype == np.uint8 else np.nan_to_num(values.astype(float), nan=-0.125)
        return hashlib.sha256(numbers.tobytes()).hexdigest()
    return hashlib.sha256(json.dumps(list(map(str, values.ravel().tolist()))).encode()).hexdigest()


def _digests(tree: xr.DataTree) -> dict[str, str]:
    """Of each variable, and of each attribute of the root, such as the log-likelihood."""
    digests = {f"attribute {name}": _digest(np.asarray(value)) for name, value in tree.attrs.items()}
    for node in tree.subtree:
        for name, variable in node.to_dataset(inherit=False).variables.items():
            digests[f"{node.path.strip('/')}/{name}"] = _digest(np.asarray(variable.values))
    return digests


def _check_values(tree: xr.DataTree, name: str) -> None:
    """For a file that has lost its seal. Another program may add to a fit, but not change it."""
    if "digests" not in tree[_GROUP].attrs:
        warn(
            "unsealed-file",
            "{name!r} has no seal, so another program may have written to it, and rekka cannot tell what it changed.",
            name=name,
        )
        return
    now = _digests(tree)
    if changed := [key for key, digest in json.loads(tree[_GROUP].attrs["digests"]).items() if now.get(key) != digest]:
        raise DataError(f"{name!r} has changed since it was saved: another program has altered {listing(changed, 4)}.")


def _without_dask_client() -> contextlib.AbstractContextManager[object]:
    """xarray would ask a running client for a lock in the name of the file, and a file in memory has none."""
    dask = sys.modules.get("dask")
    return contextlib.nullcontext() if dask is None else dask.config.set(scheduler="synchronous")


def write(
    path: str | os.PathLike[str],
    idata: xr.DataTree,
    description: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
) -> None:
    blobs = {"description": json.dumps(with_phrases_spelt_out(dict(description))).encode()}
    blobs |= {f"table_{name}": _table_bytes(frame) for name, frame in tables.items()}
    tree = idata.copy()
    tree[_GROUP] = xr.Dataset(
        {name: (f"{name}_byte", np.frombuffer(blob, np.uint8)) for name, blob in blobs.items()},
        attrs={"format_version": FORMAT_VERSION, "rekka_version": __version__},
    )
    tree[_GROUP].attrs["digests"] = json.dumps(_digests(tree))
    checksums = {
        node.path: {
            name: {"fletcher32": True} for name, x in node.data_vars.items() if x.ndim and x.dtype.kind in "iuf"
        }
        for node in tree.subtree
    }
    content = io.BytesIO()  # HDF5 crashes the process if one of its own writes fails, as on a full disk.
    with _without_dask_client():
        tree.to_netcdf(content, engine="h5netcdf", encoding=checksums)
    with replacing(path) as temporary, temporary.open("wb") as stream:
        stream.write(content.getbuffer())
        stream.write(_SEAL + hashlib.sha256(content.getbuffer()).digest())


def _check_seal(path: Path) -> bool:
    """Find damage before HDF5 parses it. Returns whether the file still has its seal."""
    size = path.stat().st_size - len(_SEAL) - 32
    digest = hashlib.sha256()
    with path.open("rb") as stream:
        for start in range(0, size, 1 << 24):
            digest.update(stream.read(min(1 << 24, size - start)))
        seal = stream.read()
    if seal.startswith(_SEAL) and seal != _SEAL + digest.digest():
        raise DataError(f"{path.name!r} is damaged: it has changed since it was saved.")
    return seal.startswith(_SEAL)


def _inspect(path: Path) -> None:
    """Refuse a foreign or newer file, and one that points at other files, before any data is read."""
    sizes: list[int] = []
    with h5py.File(path, "r") as file:

        def points_outside(name: str, link: Any) -> bool | None:
            if not isinstance(link, h5py.HardLink):
                return True
            item = file[name]
            if isinstance(item, h5py.Dataset):
                sizes.append(item.nbytes)
            return (isinstance(item, h5py.Dataset) and bool(item.is_virtual or item.external)) or None

        if file.visititems_links(points_outside) or _GROUP not in file or "format_version" not in file[_GROUP].attrs:
            raise DataError(f"{path.name!r} is not a fit saved by rekka.")
        version = int(np.asarray(file[_GROUP].attrs["format_version"]).item())
    limits.check(sum(sizes), max(20 * path.stat().st_size, 2**28), f"bytes when {path.name!r} is unpacked")
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path.name!r} has format {version}, but rekka {__version__} reads formats up to {FORMAT_VERSION}. "
            "Upgrade rekka."
        )


def read(path: Path) -> tuple[xr.DataTree, dict[str, Any], dict[str, pd.DataFrame]]:
    """What `write` was given. A damaged file raises whatever the libraries raise."""
    sealed = _check_seal(path)
    _inspect(path)
    with xr.open_datatree(path, engine="h5netcdf") as opened:
        tree = opened.load().copy()
    for node in tree.subtree:
        node.attrs = {
            key: value.item() if isinstance(value, np.generic) else value for key, value in node.attrs.items()
        }
        for variable in node.variables.values():
            variable.encoding = {}
    if not sealed:
        _check_values(tree, path.name)
    blobs = {str(name): variable.values.tobytes() for name, variable in tree[_GROUP].data_vars.items()}
    description = json.loads(blobs.pop("description"), object_hook=restored_phrase)
    return (
        tree.drop_nodes(_GROUP),
        description,
        {name.removeprefix("table_"): _table(b) for name, b in blobs.items()},
    )
