"""Write beside the target and swap, so that a failure leaves the earlier file whole."""

from __future__ import annotations

import os
import sqlite3
import uuid
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ...errors import InputError
from ...inputs.formats.sources import split_source


class FileInUseError(InputError):
    def __init__(self, path: Path) -> None:
        super().__init__(
            f"{path} is open in another program, and cannot be replaced. "
            "Close it there, or choose another file."
        )
        self.path = path


def require_writable(
    target: Path, inputs: Iterable[object] = (), endings: tuple[str, ...] = ()
) -> None:
    """Refuse a target before any work is done. ``inputs`` are the sources that it must not be."""
    if endings and target.suffix.lower() not in endings:
        raise InputError(
            f"{target.name or 'The result'} must be a file that ends in {' or '.join(endings)}."
        )
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"{target} cannot be written. Choose a file in a folder that exists.")
    for source in inputs:
        if not isinstance(source, (str, os.PathLike)) or not str(source) or not target.exists():
            continue
        path = split_source(source)[0]
        folder = path.parent if path.name.lower() == "link.csv" else path
        parts = ("link", "node", "geometry", "config", "demand")
        if any(
            file.exists() and target.samefile(file)
            for file in (path, *(folder / f"{part}.csv" for part in parts))
        ):
            raise InputError(
                f"{target.name} is one of the inputs, and is never overwritten. "
                "Choose another file."
            )
    _try_writing(target)


def _try_writing(target: Path) -> None:
    """Windows calls every folder writable, and tells of a file in use only when it is replaced."""
    probe = _scratch_beside(target)
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"The folder of {target} is read-only ({error.strerror}). Choose another folder."
        ) from None
    if not target.exists():
        return
    if not os.access(target, os.W_OK):
        raise InputError(f"{target} is read-only. Choose another file.")
    try:
        if target.suffix.lower() == ".gpkg":  # it is changed in place, even while it is open
            _try_locking(target)
        else:
            target.rename(target)
    except (OSError, sqlite3.OperationalError):
        raise FileInUseError(target) from None


def _try_locking(target: Path) -> None:
    with closing(sqlite3.connect(target, timeout=2, isolation_level=None)) as database:
        try:
            database.executescript("BEGIN IMMEDIATE; ROLLBACK")
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError:  # no GeoPackage, which its writer explains
            return


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex[:8]}.part{target.suffix}")


@contextmanager
def beside(target: Path) -> Iterator[Path]:
    """Yield a scratch file next to the target, and remove whatever is left of it afterwards."""
    require_writable(target)
    scratch = _scratch_beside(target)
    try:
        yield scratch
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"{target} could not be written ({getattr(error, 'strerror', '') or error}). Any "
            "earlier file is unchanged. Check that the disk has room, and that no other program "
            "is using the file."
        ) from None
    finally:
        for ending in ("", "-wal", "-shm", "-journal"):
            Path(f"{scratch}{ending}").unlink(missing_ok=True)


def move_over(scratch: Path, target: Path) -> None:
    with scratch.open("rb+") as file:
        os.fsync(file.fileno())
    scratch.replace(target.resolve() if target.is_symlink() else target)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    with beside(target) as scratch:
        yield scratch
        move_over(scratch, target)
