"""`make test-gpu` as a test. The stand-in needs a process of its own."""

import re
import subprocess
import sys

import pytest
import torch

from tests.sweeps.tiny import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.skipif(torch.cuda.is_available(), reason="Run make test-gpu instead.")]


def check(*arguments):
    done = subprocess.run([sys.executable, "-m", "tests.gpu", *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_every_model_gives_the_scores_of_the_cpu():
    assert "ridge" in check("--scores-only")


def test_a_stack_of_16_takes_a_sixth_of_the_operations_and_no_epoch_waits():
    savings = re.findall(r"([\d.]+) x fewer", check("nn_sr", "cnn_loc", "crnn_reg", "crnn_cls"))
    assert len(savings) == 4 and min(map(float, savings)) >= 6
