"""Folders of the cache, and the hashes that name them."""

import hashlib
import json
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path

from aad import cache_space
from aad.errors import InputError
from aad.files import cache_dir, digest, write_json
from aad.locks import Lock

PACKAGE = Path(__file__).parent.parent


def content_hash(path: Path) -> str:
    """The SHA-256 of a file, read again only when its size, inode or times have changed."""
    try:
        status = path.stat()
        signature = (status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns)
        # A second change within one tick of the file system's clock would leave the times as they are.
        tick = 0.05 if status.st_mtime_ns % 10**9 else 2.0
        if any(abs(time.time() - changed) < tick for changed in (status.st_mtime, status.st_ctime)):
            return _sha256(path)
        return _remembered_hash(path.absolute(), signature, cache_dir())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


@lru_cache(maxsize=4096)
def _remembered_hash(path: Path, signature: tuple[int, ...], folder: Path) -> str:
    memo = folder / "hashes" / f"{digest(str(path))[:32]}.json"
    with suppress(OSError, ValueError):
        known, content = json.loads(memo.read_bytes())
        if tuple(known) == signature:
            return content
    content = _sha256(path)
    with suppress(OSError):  # A cache that cannot be written may still be read.
        write_json(memo, [signature, content])
    return content


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def code_hash(paths: Iterable[Path]) -> str:
    """A hash of source files that is the same wherever they are installed."""
    return digest(sorted(_text_hash(path) for path in set(paths)))


@cache
def _text_hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def preprocessing_code() -> list[Path]:
    """The files whose code decides what preprocessing gives and how it is stored."""
    return [PACKAGE / "trial.py", *PACKAGE.glob("dsp/*.py"), *PACKAGE.glob("preprocessing/*.py")]


@contextmanager
def writing(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Lock an entry's folder, and yield whether that worked. Afterwards, the cache is kept within its limit."""
    lock = Lock(folder / "lock")
    with explaining_write_errors():
        cache_space.use(folder)
        folder.mkdir(parents=True, exist_ok=True)
        mine = lock.acquire(wait)
    try:
        if mine:
            for leftover in folder.glob(".partial-*"):
                leftover.unlink(missing_ok=True)
        yield mine
    finally:
        lock.release()
    cache_space.make_room(folder)


@contextmanager
def explaining_write_errors() -> Iterator[None]:
    """Turn a full disk or a read-only folder into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"The cache in {cache_dir()} cannot be written: {error.strerror or error}. "
            "Make room there, or set AAD_CACHE to another folder."
        ) from error
