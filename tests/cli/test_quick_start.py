"""Each test needs a Python that has imported nothing yet."""

import subprocess
import sys

import pytest

import aad
from tests.sweeps.tiny import DATA, ROOT, user_folder

COMMAND = "import gc, sys; from aad.cli import main; assert main() == 0 and gc.isenabled()"
BARE = """
assert not {"torch._dynamo", "torchmetrics", "scipy.stats", "sklearn"} & sys.modules.keys()

import torch, torchmetrics
from lightning.pytorch.core.module import Metric
from lightning.fabric.wrappers import OptimizedModule

assert isinstance(torchmetrics.MeanMetric(), Metric) and not isinstance(torch.nn.Tanh(), Metric)
assert isinstance(torch.compile(torch.nn.Tanh(), backend="eager"), OptimizedModule)
"""
WHOLE = """
import torchmetrics
from lightning.pytorch.core.module import Metric

assert Metric is torchmetrics.Metric
"""


def run(script, *arguments):
    subprocess.run([sys.executable, "-c", script, *arguments], cwd=ROOT, check=True)


def test_a_closed_form_run_leaves_the_slow_imports_out(tmp_path):
    aad.load_trials(DATA)
    run(COMMAND + BARE, "train", *DATA, f"output={tmp_path}")


@pytest.mark.slow
def test_a_stock_trainer_gets_the_whole_of_lightning(tmp_path):
    settings = ["model=nn_sr", "trainer=lightning", "trainer.max_epochs=1", f"output={tmp_path}"]
    run(COMMAND + WHOLE, "train", *DATA[:-1], *settings)


@pytest.mark.slow
def test_so_does_a_users_model(tmp_path, monkeypatch):
    model, _ = user_folder(tmp_path, monkeypatch)
    run(COMMAND + WHOLE, "train", *DATA, *model, "trainer.max_epochs=1", f"output={tmp_path / 'run'}")


@pytest.mark.slow
def test_so_does_a_program_that_calls_the_command(tmp_path):
    run(COMMAND.replace("main()", f"main({['train', *DATA, f'output={tmp_path}']})") + WHOLE)


@pytest.mark.slow
def test_so_does_a_version_that_cannot_do_without(tmp_path):
    unlike = "from aad.cli import quick_start; quick_start._Postponed.disable = staticmethod(lambda: None)\n"
    run(unlike + COMMAND + WHOLE, "train", *DATA, f"output={tmp_path}")
