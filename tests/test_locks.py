import errno
import fcntl
import multiprocessing
import os
import signal

import pytest

from aad import locks
from aad.locks import Lock

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:This file system has no locks")


@pytest.fixture
def without_flock(monkeypatch):
    def refuse(*args):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1.0)


def hold_and_die(path, monkeypatch):
    """As a job on another node."""

    def job():
        monkeypatch.setattr("socket.gethostname", lambda: "another-node")
        (held := Lock(path)).acquire()
        os.kill(os.getpid(), signal.SIGKILL)
        held.release()

    process = multiprocessing.get_context("fork").Process(target=job)
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL


def test_a_lock_keeps_others_out_and_ends_with_its_process(tmp_path, monkeypatch):
    with Lock(tmp_path / "lock"):
        assert not Lock(tmp_path / "lock").acquire_unless_in_use()
    hold_and_die(tmp_path / "lock", monkeypatch)
    assert Lock(tmp_path / "lock").acquire(wait=False)


def test_without_flock_a_living_holder_keeps_it(without_flock, tmp_path):
    with pytest.warns(UserWarning, match="no locks"), Lock(tmp_path / "lock"):
        assert not Lock(tmp_path / "lock").acquire(wait=False)


def test_without_flock_a_killed_job_on_another_node_does_not_keep_it(without_flock, tmp_path, monkeypatch):
    hold_and_die(tmp_path / "lock", monkeypatch)
    successor = Lock(tmp_path / "lock")
    assert not successor.acquire(wait=False)
    with successor:
        assert not Lock(tmp_path / "lock").acquire(wait=False)
