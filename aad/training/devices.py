"""From the trainer's settings to devices."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

import torch
from lightning.fabric import Fabric
from lightning.fabric.plugins.environments import LightningEnvironment
from lightning.fabric.strategies import DDPStrategy, SingleDeviceStrategy

from aad.errors import InputError
from aad.runs.study import Hardware

GRANTS = ("SLURM_JOB_GPUS", "SLURM_STEP_GPUS", "CUDA_VISIBLE_DEVICES")
"""Variables in which schedulers list a job's GPUs."""

NO_GPU = ("", "-1", "NoDevFiles")


def accelerator(hardware: Hardware) -> str:
    """`cuda` or `cpu`. Apple's GPUs are passed over, since the solvers need double precision."""
    if hardware.accelerator == "cpu" or (hardware.accelerator == "auto" and not torch.cuda.is_available()):
        return "cpu"
    if not torch.cuda.is_available():
        raise InputError("The trainer asks for a GPU, but torch finds none. Use trainer=auto or trainer=cpu.")
    return "cuda"


def gpus(hardware: Hardware) -> list[int]:
    """The indices of the GPUs that the run was given."""
    if accelerator(hardware) == "cpu":
        return []
    found, wanted = torch.cuda.device_count(), hardware.devices
    chosen = wanted if isinstance(wanted, list) else range(found if wanted == "auto" else int(wanted))
    if max(chosen) >= found:
        raise InputError(f"trainer.devices needs GPU {max(chosen)}, but torch finds {found}, counted from 0.")
    return list(dict.fromkeys(chosen))


def main_device(hardware: Hardware) -> torch.device:
    """Where this process keeps data and models. Under DDP that is the CPU, and the GPUs are its workers'."""
    given = gpus(hardware)
    return torch.device("cuda", given[0]) if given and hardware.strategy != "ddp" else torch.device("cpu")


def describe(hardware: Hardware) -> str:
    """What computes the folds of this process, for the terminal and the run's record."""
    device = main_device(hardware)
    used = gpus(hardware) if hardware.strategy == "ddp" else [device.index] * (device.type == "cuda")
    return " + ".join(f"cuda:{index} ({torch.cuda.get_device_name(index)})" for index in used) or str(device)


def idle_gpu(hardware: Hardware) -> str | None:
    """A warning if the job was granted a GPU, yet `trainer=auto` falls back on the CPU."""
    if hardware.accelerator != "auto" or accelerator(hardware) != "cpu":
        return None
    granted = [f"{name}={os.environ[name]}" for name in GRANTS if os.environ.get(name, "") not in NO_GPU]
    if os.environ.get("SLURM_GPUS_ON_NODE", "0") != "0":
        granted.append(f"SLURM_GPUS_ON_NODE={os.environ['SLURM_GPUS_ON_NODE']}")
    if not granted:
        return None
    cause = "cannot start CUDA, whose driver may be too old" if torch.version.cuda else "was built without CUDA"
    return (
        f"This job was granted a GPU ({granted[0]}), but runs on the CPU, since torch {torch.__version__} {cause}. "
        "trainer=gpu makes this an error, and trainer=cpu says that it is meant."
    )


def repeatable_arithmetic() -> None:
    """One seed gives the same scores twice, and convolutions keep single precision instead of TF32's three digits."""
    torch.backends.cudnn.deterministic, torch.backends.cudnn.allow_tf32 = True, False


def free_memory(device: torch.device) -> int:
    """The bytes that this process could still fill. A device that does not tell is taken to have 8 GB."""
    if device.type != "cuda":
        return 8 * 2**30
    unused = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    return torch.cuda.mem_get_info(device)[0] + unused


def make_fabric(hardware: Hardware) -> Fabric:
    for name in ("lightning.fabric", "lightning.pytorch.utilities.rank_zero"):
        logging.getLogger(name).setLevel(logging.WARNING)
    kind, devices = accelerator(hardware), hardware.devices
    precision = "bf16-mixed" if kind == "cpu" and hardware.precision == "16-mixed" else hardware.precision
    # Naming the environment keeps Lightning from taking a Slurm job's tasks for its own processes.
    plugins = [LightningEnvironment()]
    if hardware.strategy == "single":
        single = SingleDeviceStrategy(main_device(hardware))
        return Fabric(accelerator=kind, strategy=single, devices=1, precision=precision, plugins=plugins)  # type: ignore[arg-type]
    if kind == "cpu" and devices == "auto":
        devices = 2
    elif kind == "cpu" and isinstance(devices, list):
        devices = len(devices)
    strategy = DDPStrategy(start_method="spawn", find_unused_parameters=True)
    return Fabric(accelerator=kind, strategy=strategy, devices=devices, precision=precision, plugins=plugins)  # type: ignore[arg-type]


@contextmanager
def ddp_environment(fabric: Fabric) -> Iterator[None]:
    """The environment of one fold's DDP processes: they divide this one's threads, and talk over the loopback.

    It is put back afterwards, so that the next fold looks for a free port again.
    """
    processes = len(getattr(fabric.strategy, "parallel_devices", None) or [None])
    threads = str(max(1, torch.get_num_threads() // processes))
    with patch.dict(os.environ, OMP_NUM_THREADS=threads, MKL_NUM_THREADS=threads):
        if loopback := {"linux": "lo", "darwin": "lo0"}.get(sys.platform):
            os.environ.setdefault("GLOO_SOCKET_IFNAME", loopback)
        yield
