"""Writing a file so that a failure leaves the earlier one whole."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rekka.messages.errors import DataError


def writable(path: str | os.PathLike[str]) -> Path:
    """The file that ``path`` leads to, if it can be written."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise DataError(f"Cannot write {str(path)!r}: its folder does not exist.")
    if target.exists() and not target.is_file():
        raise DataError(f"Cannot write {str(path)!r}: it is not an ordinary file.")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise DataError(f"Cannot write {str(path)!r}: permission is denied.")
    return target


def check_outputs(files: Iterable[str], outputs: Iterable[str]) -> None:
    """Before the work is done, refuse outputs that cannot be written or that would destroy another file of the run."""
    taken = [Path(file).expanduser().resolve() for file in files]
    for output in outputs:
        if writable(output) in taken:
            raise DataError(f"{output!r} is named twice, and writing it would destroy the other file.")
        taken.append(writable(output))


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path to write, which takes the place of ``path`` only if the block succeeds."""
    target = writable(path)
    temporary = target.with_name(f".rekka-{uuid.uuid4().hex}{target.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        reason = error.strerror or error
        raise OSError(error.errno, f"Cannot write {str(path)!r}: {reason}. Any earlier file is unchanged.") from error
    finally:
        temporary.unlink(missing_ok=True)
