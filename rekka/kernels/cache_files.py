"""The files that keep a compiled kernel. They only ever save time, so nothing that happens to them is an error."""

import contextlib
import pickle
import zlib
from typing import Any

from numba.core.caching import IndexDataCacheFile


class CheckedFiles(IndexDataCacheFile):
    """A damaged file counts as absent. The kernel is then compiled again, which replaces the file."""

    def _load_index(self) -> dict[Any, str]:
        try:
            return super()._load_index()
        except Exception:  # Unpickling damaged bytes may raise anything.
            return {}

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((key, data))  # A new index may name a file that an earlier one left, so it has its key.
        with contextlib.suppress(OSError):  # The disk is full.
            super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):
            checksum, content = super().load(key)
            if checksum == zlib.crc32(content):  # Damaged machine code would crash the process.
                saved_key, data = pickle.loads(content)
                return data if saved_key == key else None
        return None
