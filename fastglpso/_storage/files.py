"""Replacing a file in one step, and keeping a second writer away from it."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from fastglpso._interrupts import owed_releases, uninterrupted

_NO_LOCKS = (errno.ENOLCK, errno.ENOTSUP)  # as the drives of some clusters answer


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name}.{ending}")


@contextmanager
def locked(path: Path, refusal: str, patience: float = 0.0) -> Iterator[None]:
    """Be the one writer of `path`, or raise RuntimeError(refusal) after `patience` seconds.

    The system ends the lock with its process, so a kill leaves none behind.
    """
    path = path.resolve()
    path.parent.stat()  # filelock would make a folder that is missing
    marker = _beside(path, "lock")
    lock = FileLock(marker, timeout=patience, thread_local=False)
    owed, held = owed_releases(), [lock]

    def release() -> None:
        with uninterrupted():
            owed.discard(release)
            if held:  # a second call must not remove the marker of a later holder
                with suppress(OSError):  # Windows deletes no open file; there, `release` does it
                    marker.unlink()
                held.pop().release()

    with uninterrupted():
        try:
            lock.acquire()
        except Timeout:
            raise RuntimeError(refusal) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
        owed.add(release)
    try:
        _beside(path, "tmp").unlink(missing_ok=True)  # of a writer that was killed
        yield
    finally:
        release()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, then rename: a kill or a power cut leaves the old file or the new one.

    Hold `locked(path)` meanwhile.
    """
    path = path.resolve()  # replace a link's target, not the link
    draft = _beside(path, "tmp")
    try:
        draft.unlink(missing_ok=True)  # of a save during which the disk went away
        with open(draft, "xb") as file:
            _copy_permissions(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    with suppress(OSError):  # Windows, and some network drives, cannot sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _copy_permissions(source: Path, target: Path) -> None:
    with suppress(OSError):  # no earlier file, or a drive without permissions
        shutil.copymode(source, target)
        if hasattr(os, "chown"):
            os.chown(target, -1, source.stat().st_gid)
