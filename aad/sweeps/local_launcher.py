"""`hydra/launcher=joblib`: jobs side by side on one machine.

In joblib's own pool, one killed worker ends all jobs, and every worker sees every GPU. So each worker here is a pool of
one, with its own environment.
"""

import multiprocessing
import os
import re
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from pathlib import Path

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from aad.errors import InputError
from aad.runs.sweep_jobs import UNTOLD, Ended, Job, Say, Task

THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
GRACE = 20
"""Seconds that an interrupted worker has to tidy up."""


def shares(n_jobs: int, waiting: int, cores: int, gpus: Sequence[str]) -> list[dict[str, str]]:
    """Each worker's environment. `n_jobs=-1` is a worker for each GPU or else each core, -2 one fewer, and so on."""
    if n_jobs == 0:
        raise InputError("hydra.launcher.n_jobs is 0, but must be a number of workers, or -1 for one a core or GPU.")
    count = min(waiting, n_jobs if n_jobs > 0 else max(1, (len(gpus) or cores) + 1 + n_jobs))
    limit = os.environ.get("OMP_NUM_THREADS", "")
    threads = max(1, min(cores // count, int(limit) if limit.isdigit() else cores))
    own = dict.fromkeys(THREAD_VARIABLES, str(threads))
    return [own | ({"CUDA_VISIBLE_DEVICES": gpus[index % len(gpus)]} if gpus else {}) for index in range(count)]


def _gpus(jobs: Sequence[Job]) -> list[str]:
    """What CUDA_VISIBLE_DEVICES can be for a worker. Jobs that choose or combine GPUs themselves must see them all."""
    import torch

    trainers = [job.config["trainer"] for job in jobs if job.config["trainer"]["accelerator"] != "cpu"]
    count = torch.cuda.device_count() if trainers else 0
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = visible.split(",")[:count] if visible else [str(index) for index in range(count)]
    if names and any(trainer["strategy"] == "ddp" or trainer["devices"] not in (1, "auto") for trainer in trainers):
        return [",".join(names)]
    return names


def run(jobs: Sequence[Job], task: Task, n_jobs: int, ended: Ended, say: Say) -> None:
    idle = [_Worker(share) for share in shares(n_jobs, len(jobs), cpu_count(), _gpus(jobs))]
    everyone, waiting = list(idle), deque(jobs)
    busy: dict[Future[None], tuple[_Worker, Job]] = {}
    logs = jobs[0].path.parent.parent / "logs"
    logs.mkdir(exist_ok=True)
    say(f"Running {len(jobs)} jobs, {len(idle)} at a time. Their logs are in {logs}")
    try:
        while waiting or busy:
            while waiting and idle:
                worker, job = idle.pop(), waiting.popleft()
                busy[worker.submit(task, job, logs / f"{job.number}.log")] = worker, job
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                worker, job = busy.pop(future)
                if error := future.exception():
                    worker.close()
                ended(job, f"{_cause(error)} See {logs / f'{job.number}.log'}")
                idle.append(worker)
    finally:
        for worker, _ in busy.values():
            worker.interrupt()
        wait(busy, GRACE)
        for worker in everyone:
            worker.close()


def _cause(error: BaseException | None) -> str:
    if error is None:
        return UNTOLD
    if killed := re.search(r"SIG[A-Z]+(?=\(-\d+\))", str(error)):
        return f"It was killed by {killed[0]}" + (", perhaps for lack of memory." if killed[0] == "SIGKILL" else ".")
    return f"Its process ended early ({type(error).__name__})."


class _Worker:
    """A process that does one job after another, so that it imports torch only once. It is replaced if it breaks."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.environment = environment
        self.pool: ProcessPoolExecutor | None = None

    def submit(self, task: Task, job: Job, log: Path) -> Future[None]:
        if self.pool is None:
            self.pool = ProcessPoolExecutor(1, initializer=_prepare, initargs=(os.getpid(),), env=self.environment)
        return self.pool.submit(_work, task, job, log)

    def interrupt(self) -> None:
        for pid in list(self.pool._processes) if self.pool else ():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGTERM)

    def close(self) -> None:
        if self.pool is not None:
            self.pool.shutdown(kill_workers=bool(self.pool._pending_work_items))
        self.pool = None


def _prepare(parent: int) -> None:
    # The sweep passes Ctrl-C on, so that a worker is interrupted once and can tidy up.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    multiprocessing.set_start_method("spawn", force=True)  # DDP's processes know nothing of joblib's own method.
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _work(task: Task, job: Job, log: Path) -> None:
    with log.open("ab") as file:
        for stream in (sys.stdout, sys.stderr):
            stream.flush()
            os.dup2(file.fileno(), stream.fileno())
    task(job)
    # After an illegal address or a failed assertion, every CUDA call of this process fails. Raising has it replaced.
    if (torch := sys.modules.get("torch")) and torch.cuda.is_initialized():
        torch.cuda.synchronize()
