"""Locks between jobs, which a killed job never keeps for good."""

import errno
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Self

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

LEASE_SECONDS = 120.0
"""Longer than the 60 s for which NFS may show a file's old times."""

NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}


class Lock:
    """The system's lock on a file, which ends with its process.

    Some cluster file systems have none. There it is a marker file that its holder keeps renewing, and that a waiting
    job takes over once it has seen no renewal for `LEASE_SECONDS`.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: BaseFileLock = FileLock(path, fallback_to_soft=False)

    def acquire(self, wait: bool = True) -> bool:
        """Whether the lock was taken. To try again later, use this same object: it times the holder's silence."""
        try:
            self._lock.acquire(blocking=wait)
        except Timeout:
            return False
        except OSError as error:
            if error.errno not in NO_LOCKS or isinstance(self._lock, SoftFileLease):
                raise
            warnings.warn(
                f"This file system has no locks, so a killed job holds up its successor for {LEASE_SECONDS:g} s. "
                "On Lustre, ask for the mount option flock.",
                stacklevel=1,
            )
            self._lock = SoftFileLease(f"{self.path}.lease", lease_duration=LEASE_SECONDS)
            return self.acquire(wait)
        return True

    def acquire_unless_in_use(self) -> bool:
        """Wait only as long as it takes to tell a living holder from a killed one."""
        if self.acquire(wait=False):
            return True
        with suppress(Timeout):
            return isinstance(self._lock, SoftFileLease) and bool(self._lock.acquire(timeout=1.5 * LEASE_SECONDS))
        return False

    def release(self) -> None:
        self._lock.release()

    def __enter__(self) -> Self:
        self.acquire()
        return self

    def __exit__(self, *_: object) -> None:
        self.release()
