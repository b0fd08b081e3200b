import csv
import re
import sys

import numpy as np
import pandas as pd
import pytest

import aad
from aad.cli import main
from tests.audit.planted import FLAWS, SMALL, alarms, audited
from tests.datasets.leuven_files import write_avgc

OWN_MODEL = """
import torch
import aad

class ByEar(aad.Classifier):
    '''Prefers the smoother envelope, and insists on its ten channels.'''

    def __init__(self, signal, gain):
        super().__init__(signal)
        self.gain = torch.nn.Parameter(torch.tensor(gain))
        self.mix = torch.nn.Linear(10, 1)

    def forward(self, eeg, envelopes):
        return 0 * self.mix(eeg.mean(-1)) - self.gain * envelopes.diff().square().mean(-1) / envelopes.var(-1)
"""


def read(folder):
    return pd.read_csv(folder / "audit.csv", index_col="control")


def test_an_audit_joins_the_trained_run_and_resumes(tmp_path, capsys):
    folder = tmp_path / "it's a run"
    overrides = [*SMALL, *FLAWS["fingerprints"][0], "data.seed=100", f"output={folder}"]
    command = ["audit", *overrides, "--permutations", "1"]
    assert main(command) == 0
    shown = capsys.readouterr()
    assert "1 alarm (Split inflation)" in shown.out
    assert re.search(r"Job 2 of \d+: label='split inside trials'\n", shown.err)
    found = read(folder)
    assert found.loc["Split inflation", "low"] > 0.1
    assert found.loc["Permutation test", "verdict"] == "undecided"
    assert found.loc["Permutation test", "value"] == pytest.approx(aad.load_run(folder).accuracy["accuracy"].mean())
    assert "The model recognises trials" in (folder / "report.html").read_text(encoding="utf-8")
    assert aad.load_run(folder).caveats.keys() == {"simulated", "normalised per segment"}

    fits = {path: path.stat().st_mtime_ns for path in folder.rglob("model.ckpt")}
    assert main([*command, "--strict"]) == 3
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("model.ckpt")} == fits
    pd.testing.assert_frame_equal(read(folder), found)


def test_a_users_network_that_listens_instead_of_decoding(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "model").mkdir()
    (tmp_path / "by_ear.py").write_text(OWN_MODEL)
    (tmp_path / "model" / "by_ear.yaml").write_text("_target_: by_ear.ByEar\ngain: 1.0\n")
    overrides = ["model=by_ear", "preprocess=linear", "data.one_talker=true", "data.seed=100", "trainer.max_epochs=1"]
    found = audited(tmp_path / "run", *overrides, "protocol.folds=2", permutations=0, config_dir=tmp_path)
    assert alarms(found) == ["Swapped EEG", "Shifted EEG", "Audio alone", "Talker alone"]
    assert found["Eyes alone"].verdict == found["Permutation test"].verdict == "cannot run"
    assert "RuntimeError" in found["Eyes alone"].meaning


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["folds=[0]"], "whole run"),
        (["--permutations", "-1"], "--permutations is -1"),
        (["modle=ridge"], "Did you mean"),
        (["data=das2015"], "aad download"),
    ],
)
def test_mistakes_are_told_before_anything_is_written(arguments, words, tmp_path, capsys):
    assert main(["audit", *arguments, f"output={tmp_path / 'run'}"]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_gaze_is_found_without_an_eog_in_direction_only_data(tmp_path):
    found = audited(tmp_path, *FLAWS["gaze"][0], "data.eog=false", "data.streams=false", "data.seed=100")
    assert alarms(found) == ["Eyes alone", "Eyes removed"]
    assert "frontal difference" in found["Eyes alone"].meaning


@pytest.mark.slow
def test_three_talkers_with_switches_are_decoded_for_real(tmp_path):
    data = ["data.n_talkers=3", "data.switch_every=10", "data.response=3", "data.seed=100"]
    found = audited(tmp_path, "model=ridge", *data, "protocol.folds=2", permutations=4)
    assert not alarms(found)
    assert found["Permutation test"].verdict == "passed"
    assert found["Shifted EEG"].estimate.reference == pytest.approx(1 / 3)


@pytest.mark.slow
def test_ridge_needs_the_eeg_on_real_trials_that_all_share_their_audio(real_data, tmp_path, capsys):
    data = ["data=manifest", f"data.path={real_data / 'dtu_single_talker' / 'trials.csv'}", "data.montage=biosemi64"]
    assert main(["audit", "model=ridge", *data, f"output={tmp_path}"]) == 0
    printed, verdicts = capsys.readouterr().out, read(tmp_path)["verdict"]
    assert "The audio of every tested trial is trained on too" in printed and "The model needs the EEG" in printed
    assert verdicts[["Shifted EEG", "Permutation test", "Split inflation"]].eq("passed").all()
    assert verdicts[["Swapped EEG", "Audio held out"]].eq("cannot run").all()


@pytest.mark.slow
def test_fbcsp_decodes_random_sides_from_real_eeg_once_trials_are_shared(real_data, tmp_path):
    rng, manifest = np.random.default_rng(0), tmp_path / "trials.csv"
    with manifest.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["subject", "eeg", "eeg_fs", "azimuth1", "azimuth2", "attended"])
        for subject in range(1, 9):
            for number, side in enumerate(rng.permutation([1, 2] * 5)):
                eeg = real_data / "dtu_single_talker" / f"DTU_S{subject}_{number:03}.npz:eeg"
                writer.writerow([f"S{subject}", eeg, 64, "left", "right", side])
    data = ["data=manifest", f"data.path={manifest}", "data.montage=biosemi64"]
    assert main(["audit", "model=fbcsp", *data, "windows=[1]", f"output={tmp_path / 'run'}", "--strict"]) == 3
    found = read(tmp_path / "run")
    assert found.index[found["verdict"] == "alarm"].tolist() == ["Split inflation"]
    assert found.loc["Split inflation", "low"] > 0.25
    assert found.loc["Permutation test", "verdict"] == "undecided"


@pytest.mark.slow
def test_avgc_is_shown_by_gaze_condition(tmp_path, capsys):
    write_avgc(tmp_path, n_trials=8, seconds=8)
    command = ["audit", "model=csp", "data=avgc", f"data.root={tmp_path}", "windows=[1]", "protocol.folds=2"]
    assert main([*command, f"output={tmp_path / 'run'}", "--permutations=1"]) == 0
    printed = capsys.readouterr().out
    assert all(name in printed for name in ("NoVisuals", "FixedVideo", "MovingVideo", "MovingTargetNoise"))
    assert read(tmp_path / "run").loc["Gaze conditions", "verdict"] == "undecided"


@pytest.mark.slow
def test_under_a_protocol_that_shares_trials_fingerprints_are_not_blamed_on_the_eyes(tmp_path):
    protocol = ["protocol=random_segments", "protocol.segment=4"]
    found = audited(tmp_path, *FLAWS["fingerprints"][0], "data.eog=false", "data.seed=100", *protocol, permutations=2)
    assert alarms(found) == ["Split inflation", "Permuted labels"]
    assert "audited accuracy is inflated" in found["Split inflation"].meaning


@pytest.mark.slow
@pytest.mark.parametrize(
    "protocol",
    [
        ["protocol=loso", "hydra/launcher=joblib", "hydra.launcher.n_jobs=1"],
        ["protocol=cross_dataset", "data@test_data=simulated", "test_data.n_subjects=1", "test_data.duration=10"],
    ],
)
def test_protocols_that_test_on_other_subjects(protocol, tmp_path):
    found = audited(tmp_path, "model=ridge", "data.seed=100", *protocol)
    assert found["Split inflation"].verdict == "does not apply"
    assert "cannot run" not in [finding.verdict for finding in found.values()]
