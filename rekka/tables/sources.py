"""The files that paths name, with zip archives opened."""

import contextlib
import io
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, cast

from rekka import limits
from rekka.messages.errors import DataError
from rekka.messages.wording import listing
from rekka.support.hints import FilePath

ZIP = b"PK\x03\x04"
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin", "mimetype"}
_TABLES = {"", ".csv", ".tsv", ".txt", ".dat", ".json", ".parquet", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


@dataclass(frozen=True)
class Source:
    """A file, or a ``member`` of a zip archive."""

    file: Path
    member: zipfile.ZipInfo | None = None

    @property
    def path(self) -> Path:
        """For messages only: a member's is that of its archive, and then its own."""
        return self.file if self.member is None else self.file.joinpath(*_member_name(self.member).split("/"))

    @property
    def name(self) -> str:
        return self.path.name

    @contextlib.contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """The bytes as a stream, if there are not too many."""
        try:
            if self.member is None:
                limits.check(self.size, limits.FILE_BYTES, f"bytes, in {self.name!r}")
                with self.file.open("rb") as stream:
                    yield stream
            else:
                with zipfile.ZipFile(self.file) as archive, archive.open(self.member) as member:
                    yield member
        except OSError as error:
            raise DataError(f"Cannot read {str(self.path)!r}: {error.strerror or error}.") from None
        except _DAMAGE as error:
            raise DataError(f"{self.name!r} cannot be unpacked; it may be damaged or locked ({error}).") from None

    @property
    def size(self) -> int:
        return self.file.stat().st_size if self.member is None else self.member.file_size

    def start(self, size: int) -> bytes:
        """The first ``size`` bytes."""
        with self.opened() as stream:
            return stream.read(size)

    def count(self, byte: bytes) -> int:
        """How often a byte occurs, without holding the file in memory."""
        with self.opened() as stream:
            return sum(block.count(byte) for block in iter(lambda: stream.read(1 << 24), b""))

    def read(self) -> bytes:
        with self.opened() as stream:
            return stream.read(self.size + 1 if self.member else -1)  # A member may lie about its size.


def _member_name(member: zipfile.ZipInfo) -> str:
    """Windows writes names in its own encoding, and does not say so."""
    for encoding in ("utf-8", "cp932"):
        with contextlib.suppress(UnicodeError):
            return member.filename.encode("cp437").decode(encoding)
    return member.filename


def _is_table(source: Source) -> bool:
    """Of XML files only those of elements are, since many archives describe their tables in one."""
    member = cast(zipfile.ZipInfo, source.member)
    path = PurePosixPath(member.filename)
    aside = path.name.lower().startswith((".", "readme", "license")) or "__MACOSX" in path.parts
    if member.is_dir() or aside:
        return False
    if path.suffix.lower() == ".xml":
        return b"<FHWAE" in source.start(2000).replace(b"\0", b"").upper()
    return path.suffix.lower() in _TABLES


def _unpacked(path: Path) -> list[Source]:
    """The tables in a zip archive. Any other file, a workbook too, is its own source."""
    try:
        with path.open("rb") as stream:
            if stream.read(len(ZIP)) != ZIP:
                return [Source(path)]
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (OSError, *_DAMAGE):  # Reading it will say what is wrong.
        return [Source(path)]
    if any(member.filename in _WORKBOOK_PARTS for member in members) or path.suffix.lower() == ".xlsx":
        return [Source(path)]
    xml_files = sum(member.filename.lower().endswith(".xml") for member in members)
    limits.check(xml_files, limits.ARCHIVE_FILES, f"files, in {path.name!r}")
    tables = sorted((each for each in members if _is_table(Source(path, each))), key=lambda member: member.filename)
    if not tables:
        names = listing((_member_name(member) for member in members), quote=True)
        raise DataError(f"{path.name!r} holds no table: it has {names}. An archive within it must be unpacked first.")
    limits.check(len(tables), limits.ARCHIVE_FILES, f"files, in {path.name!r}")
    size = sum(member.file_size for member in tables)
    limits.check(size, limits.ARCHIVE_BYTES, f"bytes when {path.name!r} is unpacked", "Unpack it first.")
    return [Source(path, member) for member in tables]


def paths_of(files: FilePath | Iterable[FilePath]) -> list[Path]:
    named = (
        [files] if isinstance(files, str | os.PathLike | io.IOBase) or not isinstance(files, Iterable) else list(files)
    )
    if not all(isinstance(file, str | os.PathLike) for file in named):
        raise DataError(f"Files are given by their paths, not as {type(files).__name__}.")
    paths = [Path(file).expanduser() for file in named]
    if not paths:
        raise DataError("No file was given.")
    return paths


def short_names(paths: Sequence[Path]) -> list[str]:
    """The files' names, with as many folders as it takes to tell them apart."""
    parts = [path.absolute().parts for path in paths]
    depth = 1
    while len({each[-depth:] for each in parts}) < len(set(parts)):
        depth += 1
    return [Path(*each[-depth:]).as_posix() for each in parts]


def sources_of(files: FilePath | Iterable[FilePath]) -> list[Source]:
    return [source for path in paths_of(files) for source in _unpacked(path)]
