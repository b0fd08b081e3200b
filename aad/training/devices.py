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


def accelerator(hardware: Hardware) -> str:
    """`cuda` or `cpu`. Apple's GPUs are passed over, since the solvers need double precision."""
    if hardware.accelerator == "cpu" or (hardware.accelerator == "auto" and not torch.cuda.is_available()):
        return "cpu"
    if not torch.cuda.is_available():
        raise InputError("The trainer asks for a GPU, but torch finds none. Use trainer=auto or trainer=cpu.")
    return "cuda"


def main_device(hardware: Hardware) -> torch.device:
    """Where this process keeps data and models. Under DDP that is the CPU, and the GPUs are its workers'."""
    if accelerator(hardware) == "cpu" or hardware.strategy == "ddp":
        return torch.device("cpu")
    index = hardware.devices[0] if isinstance(hardware.devices, list) else 0
    if index >= torch.cuda.device_count():
        raise InputError(f"trainer.devices names GPU {index}, but torch finds {torch.cuda.device_count()}, from 0.")
    torch.backends.cudnn.deterministic = True  # So that one seed gives the same scores twice.
    return torch.device("cuda", index)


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
