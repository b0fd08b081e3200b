"""Tiny data, and a quiet stock Trainer."""

import pytest
from lightning.pytorch import Trainer

TINY = ["data.n_subjects=2", "data.n_trials=8", "data.duration=6", "windows=[1,2]", "protocol.folds=2"]
TINY += ["preprocess.channels=[Fz,Cz,T7,T8,P7,P8]", "data.response=6", "data.lateralisation=3"]
QUIET = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False, "accelerator": "cpu"}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    """Runs go to the test's own folder, and write no page, which would take most of their time."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("aad.report.page.write_report", lambda *_, **__: None)


def trainer(**options):
    return Trainer(**QUIET | {"max_epochs": 1, "enable_checkpointing": "callbacks" in options} | options)


def scores(model, data):
    return data.scores(trainer().predict(model, datamodule=data))
