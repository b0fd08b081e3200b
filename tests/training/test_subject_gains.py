from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import trim_mean

import aad
from tests.small import SMALL

POOLED = ["model=cnn_loc", "protocol=pooled", "folds=[0]", "trainer.max_epochs=2"]


def test_pooled_cnn_loc_is_blind_to_a_subjects_amplitude(tmp_path):
    trials = aad.load_trials("model=cnn_loc", SMALL)
    louder = [replace(trial, eeg=trial.eeg * (64 if trial.subject == "S2" else 1)) for trial in trials]
    options = [item for item in SMALL if not item.startswith("data.")]
    plain, loud = (
        aad.train(POOLED, options, f"output={tmp_path / name}", data=data)
        for name, data in [("a", trials), ("b", louder)]
    )
    np.testing.assert_allclose(loud.scores["score_0"], plain.scores["score_0"], atol=2e-3)


def test_the_gains_come_from_trimmed_means_of_the_training_data(tmp_path):
    trials, run = aad.load_trials("model=cnn_loc", SMALL), aad.train(POOLED, SMALL, f"output={tmp_path}")
    train = [trials[number] for number in run.info["folds"]["pooled-1"]["train"]]
    powers = [
        np.sort(trim_mean(np.hstack([trial.eeg for trial in train if trial.subject == name]) ** 2, 0.1, axis=1))[6]
        for name in ("S1", "S2")
    ]
    gains = run.model().chosen["subject_gains"]
    assert gains["S1"] / gains["S2"] == pytest.approx((powers[1] / powers[0]) ** 0.5, rel=1e-4)
