"""Hands jobs to the chosen launcher, and finds out how each has ended."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig

from aad.runs.sweep_jobs import UNTOLD, Job, Say, Task
from aad.sweeps import local_launcher, slurm


def launch(jobs: Sequence[Job], total: int, task: Task, cfg: DictConfig, context: HydraContext, say: Say) -> None:
    """Run the jobs to their ends, and bring each up to date. One that fails or is killed stops no other."""
    kind = cfg.hydra.launcher._target_.rpartition(".")[2]
    errand = _Errand(task, [job.path for job in jobs], list(sys.path))

    def ended(job: Job, cause: str) -> None:
        job.refresh()
        if job.open:
            job.problem = cause
            with suppress(OSError):
                job.write()
        say(f"{job.name}: {job.problem or 'done'}")

    try:
        if kind == "JoblibLauncher":
            local_launcher.run(jobs, task, cfg.hydra.launcher.n_jobs, ended, say)
        elif kind == "BasicLauncher":
            for job in jobs:
                say(f"\nJob {job.number + 1} of {total}: {job.name}")
                task(job)
                if job.problem:
                    say(job.problem)
        else:
            launcher = Plugins.instance().instantiate_launcher(context, errand, cfg)
            if kind == "SlurmLauncher":
                slurm.run(jobs, launcher, ended, say)
            else:
                launcher.launch([job.overrides for job in jobs], 0)
                for job in jobs:
                    ended(job, UNTOLD)
    finally:
        for job in jobs:
            if job.open:
                job.refresh()


@dataclass
class _Errand:
    """The task function that Hydra's launchers send to other machines. It runs the config that was checked."""

    task: Task
    paths: list[Path]
    modules: list[str]

    def __call__(self, cfg: DictConfig) -> None:
        sys.path += [path for path in self.modules if path not in sys.path]
        self.task(Job.read(self.paths[HydraConfig.get().job.num]))
