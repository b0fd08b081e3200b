"""Keeps the cache under its size limit, by dropping the entries that were used longest ago and that no job needs.

An entry is a folder `<kind>/<hash>`; nothing else in the cache's folder is ever touched. Each running job lists the
entries that it uses in `jobs/`, and holds a lock beside that list, so the list of a killed job counts for nothing.
"""

import math
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from aad.errors import InputError
from aad.files import cache_dir
from aad.locks import Lock

DEFAULT_GIGABYTES = 50
HASH = re.compile("[0-9a-f]{32}")
LONGEST_JOB = 30 * 24 * 3600
"""Seconds after which a list is void even if its lock seems held, as it may where the file system has no locks."""


class Entry(NamedTuple):
    """A folder of the cache, the time of its last use, its bytes, and whether a running job uses it."""

    used: float
    folder: Path
    size: int
    needed: bool


def limit() -> float:
    """The cache's limit in bytes, which `AAD_CACHE_LIMIT` gives in gigabytes."""
    text = os.environ.get("AAD_CACHE_LIMIT", "").strip() or str(DEFAULT_GIGABYTES)
    if text.lower() in ("none", "inf"):
        return math.inf
    if not (found := re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(?:([MGT])B?)?", text.upper())):
        raise InputError(f"AAD_CACHE_LIMIT is {text!r}, but must be gigabytes, as in 20, or 500MB, 2TB or none.")
    return float(found[1]) * {"M": 1e6, "G": 1e9, "T": 1e12}[found[2] or "G"]


class _Job:
    """This process's list of entries in one cache."""

    def __init__(self, cache: Path) -> None:
        self.list = cache / "jobs" / f"{uuid.uuid4().hex}.txt"
        self.lock, self.names = Lock(self.list.with_suffix(".lock")), set[str]()
        self.lock.acquire()

    def close(self) -> None:
        with suppress(OSError):
            self.lock.release()
            _forget(self.list)


_jobs: dict[tuple[int, Path], _Job] = {}
_open_blocks: list[None] = []
_written: dict[Path, float] = {}


def use(folder: Path) -> None:
    """Call this before an entry is read or written. It is then kept until the `job` ends, or else this process."""
    cache, name = folder.parent.parent, f"{folder.parent.name}/{folder.name}"
    key = os.getpid(), cache
    if key in _jobs and name in _jobs[key].names:
        return
    with suppress(OSError), _alone(cache):  # A cache that cannot be written may still be read.
        if key not in _jobs:
            _jobs[key] = _Job(cache)
        with _jobs[key].list.open("a", encoding="utf-8") as file:
            print(name, file=file)
        _jobs[key].names.add(name)
        os.utime(folder)


@contextmanager
def job() -> Iterator[None]:
    """Keep the entries that are used within the block, and no longer."""
    limit()  # A mistake in it is told before the work.
    _open_blocks.append(None)
    try:
        yield
    finally:
        _open_blocks.pop()
        for key in [key for key in _jobs if key[0] == os.getpid() and not _open_blocks]:
            _jobs.pop(key).close()


def make_room(folder: Path) -> None:
    """Call this when an entry has been written. Surveying the cache is slow, so small entries are left to add up."""
    cache = folder.parent.parent
    with suppress(OSError):
        _written[cache] = _written.get(cache, math.inf) + _size(folder)
        if _written[cache] >= limit() / 100:
            _written[cache] = 0
            trim()


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def entries() -> list[Entry]:
    """Every entry, beginning with the one that was used longest ago."""
    cache, found = cache_dir(), []
    needed = set(_needed(cache))
    for folder in cache.glob("*/*/"):
        with suppress(OSError):
            if HASH.fullmatch(folder.name) and not folder.is_symlink() and (folder / "lock").exists():
                found.append(Entry(folder.stat().st_mtime, folder, _size(folder), folder in needed))
    return sorted(found)


def trim(size: float | None = None) -> list[Entry]:
    """Drop entries until the rest fit in `size` bytes, by default the limit, or are all needed. Returns those."""
    size, dropped = limit() if size is None else size, []
    if size == math.inf or not cache_dir().is_dir():
        return []
    with _alone(cache_dir()):
        found = entries()
        excess = sum(entry.size for entry in found) - size
        for entry in found:
            if (excess > 0 or not size) and not entry.needed and _drop(entry.folder):
                excess -= entry.size
                dropped.append(entry)
    return dropped


def _drop(folder: Path) -> bool:
    """False if it is being written, or is another user's. Its lock goes last, so that what is left stays an entry."""
    with suppress(OSError):
        if (lock := Lock(folder / "lock")).acquire(wait=False):
            lock.release()
            for path in sorted(folder.iterdir(), key=lambda path: path.name == "lock"):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
            folder.rmdir()
            return True
    return False


def _alone(cache: Path) -> Lock:
    return Lock(cache / "jobs" / "all.lock")


def _needed(cache: Path) -> Iterator[Path]:
    """The entries on the lists of running jobs. The lists of others are removed."""
    for path in cache.glob("jobs/*.txt"):
        if not HASH.fullmatch(path.stem):
            continue
        with suppress(OSError):
            lock = Lock(path.with_suffix(".lock"))
            if lock.acquire(wait=False) or time.time() - path.stat().st_mtime > LONGEST_JOB:
                lock.release()
                _forget(path)
        with suppress(FileNotFoundError):
            yield from (cache / name for name in path.read_text(encoding="utf-8").splitlines())


def _forget(listed: Path) -> None:
    for suffix in (".txt", ".lock", ".lock.lease"):
        listed.with_suffix(suffix).unlink(missing_ok=True)
