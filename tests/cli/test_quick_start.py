import subprocess
import sys

import aad
from tests.sweeps.tiny import DATA, ROOT

SCRIPT = """
import sys
from aad.cli import main

assert main(sys.argv[1:]) == 0
assert not {"torch._dynamo", "torchmetrics", "scipy.stats", "sklearn"} & sys.modules.keys()

import torch, torchmetrics
from lightning.pytorch.core.module import Metric
from lightning.fabric.wrappers import OptimizedModule

assert isinstance(torchmetrics.MeanMetric(), Metric) and not isinstance(torch.nn.Tanh(), Metric)
assert isinstance(torch.compile(torch.nn.Tanh(), backend="eager"), OptimizedModule)
"""


def test_a_closed_form_run_leaves_the_slow_imports_out_and_lightning_whole(tmp_path):
    aad.load_trials(DATA)
    subprocess.run([sys.executable, "-c", SCRIPT, "train", *DATA, f"output={tmp_path}"], cwd=ROOT, check=True)
