"""Import paths that released configs and docs show. Users have copied them, and run folders hold them."""

import subprocess
import sys

import pytest
from hydra.utils import get_class

import aad
from aad.config.compose import compose
from aad.moved import MOVED
from aad.runs.study import Factory
from tests.conftest import ROOT
from tests.small import SMALL

TARGETS = [
    "aad.datasets.avgc.AVGC",
    "aad.datasets.das2015.Das2015",
    "aad.datasets.fuglsang2018.reader.Fuglsang2018",
    "aad.datasets.manifest.reader.Manifest",
    "aad.datasets.simulated.Simulated",
    "aad.models.aadnet.AADNet",
    "aad.models.adaptive_lasso.AdaptiveLasso",
    "aad.models.averaged.AveragedDecoders",
    "aad.models.cca.CCA",
    "aad.models.cnn_cls.CNNClassifier",
    "aad.models.cnn_loc.CNNLoc",
    "aad.models.cnn_lstm.CNNLSTM",
    "aad.models.cnn_sim.CNNSim",
    "aad.models.crnn_cls.CRNNClassifier",
    "aad.models.crnn_reg.CRNNRegressor",
    "aad.models.csp.CSP",
    "aad.models.darnet.DARNet",
    "aad.models.dilated.Dilated",
    "aad.models.lasso.Lasso",
    "aad.models.nn_sr.NNSR",
    "aad.models.ridge.Ridge",
    "aad.models.riemann.Riemann",
    "aad.models.unsupervised.Unsupervised",
    "aad.report.wandb_logger.WandbLogger",
    "aad.training.observer.Observer",
]


@pytest.mark.parametrize("target", TARGETS)
def test_a_released_target_resolves_for_aad_and_for_hydra(target):
    found = Factory(target).locate()
    assert found.__name__ == target.rpartition(".")[2]
    assert get_class(target) is found


def test_an_old_path_gives_the_same_module_in_a_new_process():
    checks = [f"import {old} as old, {new} as new; assert old is new" for old, new in MOVED.items()]
    program = "\n".join(["from aad.datasets.simulated import Simulated; Simulated().planted('S1')", *checks])
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)


def test_a_config_with_an_old_target_gives_the_same_trials():
    old = "data._target_=aad.datasets.simulated.Simulated"
    assert compose([old]).data._target_ != compose([]).data._target_
    assert (aad.load_trials(SMALL, old)[0].eeg == aad.load_trials(SMALL)[0].eeg).all()
