"""Trains folds side by side on the CPU, one for each core.

A step of these small networks is too short to spread over threads, whereas folds are independent. The workers are
forked, so they start at once and share the one copy of the data.
"""

import ctypes
import multiprocessing
import os
import pickle
import platform
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar, cast

import torch

from aad.training.observer import Observer

Task = TypeVar("Task")
PR_SET_PDEATHSIG, M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = 1, -1, -3


def can_fork() -> bool:
    """Forking is unsafe on macOS."""
    return sys.platform == "linux" and not multiprocessing.current_process().daemon


def autograd_survives_fork() -> bool:
    """It does not once this process has used it with any other device, and only trying tells."""

    def probe() -> None:
        with suppress(RuntimeError), torch.enable_grad():
            (weight := torch.ones((), requires_grad=True)).backward()
            torch.optim.Adam([weight]).step()  # It asks CUDA, if there is one, whether a graph is being captured.
            os._exit(0)
        os._exit(1)

    process = _fork(probe)
    process.join()
    return process.exitcode == 0


def _fork(target: Callable[..., None], *args: Any) -> BaseProcess:
    process = multiprocessing.get_context("fork").Process(target=target, args=args, daemon=True)
    with warnings.catch_warnings():  # About the threads of progress bars and loggers, which no worker calls.
        warnings.simplefilter("ignore", DeprecationWarning)
        process.start()
    return process


def keep_freed_memory() -> None:
    """Every step frees and allocates the same few megabytes. Keeping them saves a fifth of its time in page faults."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(M_MMAP_THRESHOLD, 2**25)
        libc.mallopt(M_TRIM_THRESHOLD, 2**28)


@contextmanager
def threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def side_by_side(
    work: Callable[[Task, Observer], None],
    tasks: Sequence[Task],
    count: int,
    observer: Observer,
    start: Callable[..., BaseProcess] = _fork,
) -> None:
    """Do the tasks in `count` workers of one thread. Their events reach the observer, and their errors the caller."""
    waiting, workers = iter(range(len(tasks))), {}
    try:
        for _ in range(count):
            near, far = multiprocessing.Pipe()
            workers[near] = start(_serve, far, work, tasks, os.getpid())
            far.close()
        busy = list(workers)
        while busy:
            for pipe in cast(list[Connection], wait(busy)):
                try:
                    event, *details = pipe.recv()
                except (EOFError, ConnectionError):
                    workers[pipe].join()
                    raise ChildProcessError(
                        f"A training process ended with code {workers[pipe].exitcode}. If memory ran out, set "
                        "trainer.threads lower. The same command goes on from the last epoch."
                    ) from None
                if event == "error":
                    raise details[0]
                if event != "ready":
                    getattr(observer, event)(*details)
                elif (index := next(waiting, None)) is None:
                    busy.remove(pipe)
                else:
                    pipe.send(index)
    finally:
        for pipe, process in workers.items():
            if process.is_alive():
                os.kill(cast(int, process.pid), signal.SIGKILL)
            process.join()
            pipe.close()


class _Relay(Observer):
    def __init__(self, pipe: Connection) -> None:
        self.pipe = pipe

    def computing(self, device: str) -> None:
        self.pipe.send(("computing", device))

    def epoch(self, fold: str, seed: int, row: Mapping[str, Any]) -> None:
        self.pipe.send(("epoch", fold, seed, row))

    def fold_done(self, fold: str, seed: int) -> None:
        self.pipe.send(("fold_done", fold, seed))


def _serve(pipe: Connection, work: Callable[[Task, Observer], None], tasks: Sequence[Task], parent: int) -> None:
    # Ctrl-C and a scheduler's signals are the parent's to answer, and a worker never outlives it.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        return
    keep_freed_memory()
    torch.set_num_threads(1)
    try:
        while True:
            pipe.send(("ready",))
            work(tasks[pipe.recv()], _Relay(pipe))
    except Exception as error:
        error.add_note(f"In the training process:\n{traceback.format_exc()}")
        try:
            pickle.loads(pickle.dumps(error))  # Not every exception survives the pipe.
        except Exception:
            error = RuntimeError(traceback.format_exc())
        pipe.send(("error", error))
