"""`hydra/launcher=slurm`: Hydra's submitit launcher, made to outlast jobs that are killed.

Submitit alone owns the signal (USR2) that requeues a job. Training runs on Fabric, which listens for none.
"""

import os
import shlex
import shutil
import subprocess
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import aad
from aad.errors import InputError
from aad.runs.sweep_jobs import UNTOLD, Ended, Job, Say
from aad.sweeps.local_launcher import THREAD_VARIABLES

ENDINGS = {
    "OUT_OF_MEMORY": "It ran out of memory. Raise hydra.launcher.mem_gb.",
    "TIMEOUT": "It reached its time limit. Raise hydra.launcher.timeout_min.",
    **{state: f"Slurm ended it as {state}." for state in ("CANCELLED", "FAILED", "NODE_FAIL", "BOOT_FAIL", "DEADLINE")},
    "COMPLETED": UNTOLD,
    "": "It left the queue without a result.",
}
"""The states that a job does not come back from. A preempted job may."""

LONGEST_PAUSE = 60
"""Seconds between questions to the controller, which the whole cluster shares."""

FILE_DELAY = 70
"""Seconds until what a node wrote is sure to be seen here. NFS caches for up to a minute."""


def run(jobs: Sequence[Job], launcher: Any, ended: Ended, say: Say) -> None:
    from submitit.core.utils import FailedJobError, FailedSubmissionError
    from submitit.slurm.slurm import SlurmJob

    if not (shutil.which("sbatch") and shutil.which("srun")):
        raise InputError(
            "hydra/launcher=slurm needs Slurm's sbatch and srun, which are not on the PATH. Run it on the cluster's "
            "login node, or use hydra/launcher=joblib on this machine."
        )
    launcher.params["setup"] = [*(launcher.params["setup"] or ()), *_setup()]
    try:
        # Submitit's own wait gives up at the first job that fails, and never ends on a cluster without accounting.
        with _outside_allocation(), patch.object(SlurmJob, "results", lambda submitted: [submitted]):
            submitted = launcher.launch([job.overrides for job in jobs], 0)
    except (FailedJobError, FailedSubmissionError) as error:
        raise InputError(
            f"Slurm refused the jobs: {str(error).strip()}\nCheck slurm/site.yaml and any hydra.launcher options."
        ) from error
    array = submitted[0].job_id.partition("_")[0]
    say(f"Submitted {len(jobs)} jobs as Slurm job {array}. Their logs are in {submitted[0].paths.folder}")
    try:
        _wait({item.job_id: (job, item.paths.stdout) for job, item in zip(jobs, submitted, strict=True)}, ended)
    except KeyboardInterrupt:
        parent = shlex.quote(str(jobs[0].path.parents[3]))
        say(f"The jobs go on. `aad report {parent} --output report.html` compares them; `scancel {array}` stops them.")
        raise


def _outside_allocation() -> AbstractContextManager[object]:
    """A sweep that is started inside a job must not hand that job's memory and CPU binding on to its own."""
    inherited = ("SLURM_", "SRUN_") if "SLURM_JOB_ID" in os.environ else ()
    kept = {k: v for k, v in os.environ.items() if k.startswith("SLURM_CONF") or not k.startswith(inherited)}
    return patch.dict(os.environ, kept, clear=True)


def _setup() -> list[str]:
    """Lines for the batch script: the job's share of threads, and this very aad even if it is not installed."""
    cores = [f'export {name}="${{SLURM_CPUS_PER_TASK:-1}}"' for name in ("SRUN_CPUS_PER_TASK", *THREAD_VARIABLES)]
    home = Path(aad.__file__).parent.parent
    if home.name in ("site-packages", "dist-packages"):
        return cores
    return [*cores, f'export PYTHONPATH={shlex.quote(str(home))}"${{PYTHONPATH:+:$PYTHONPATH}}"']


def _wait(queued: dict[str, tuple[Job, Path]], ended: Ended) -> None:
    start = time.monotonic()
    left: dict[str, float] = {}
    while queued:
        time.sleep(min(LONGEST_PAUSE, 1 + (time.monotonic() - start) / 20))
        if (states := _states()) is None:
            continue
        for name in [name for name in queued if states.get(name, "") in ENDINGS]:
            (job, log), state = queued[name], states.get(name, "")
            job.refresh()
            waited = time.monotonic() - left.setdefault(name, time.monotonic())
            if not job.open or state not in ("COMPLETED", "") or waited > FILE_DELAY:
                del queued[name]
                ended(job, f"{ENDINGS[state]} See {log}")


def _states() -> dict[str, str] | None:
    """The state of each of the user's jobs that Slurm still remembers, or None while it does not answer."""
    command = ["squeue", "--me", "--all", "--array", "--states=all", "--noheader", "--format=%i %T"]
    # Defaults such as SQUEUE_PARTITION would hide jobs.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    answer = subprocess.run(command, stdout=subprocess.PIPE, text=True, env=environment)
    if answer.returncode:
        return None
    return {words[0]: words[1] for words in map(str.split, answer.stdout.splitlines()) if len(words) == 2}
