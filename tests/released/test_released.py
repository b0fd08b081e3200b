"""What has been released keeps working. The files here were made by this project, from simulated data."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import torch

import aad
from aad.cli import main
from tests.conftest import ROOT
from tests.released.pin import HERE, interface, probe

FOLDERS = sorted(HERE.glob("format*"))


def test_the_interface_is_the_pinned_one():
    pinned, present = set(json.loads((HERE / "interface.json").read_text())), interface()
    assert not pinned - present, "These were released, so they must stay."
    assert not present - pinned, "If these are meant to be public for good, run python -m tests.released.pin."


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in aad.__all__ if f"`{name}" not in page] == []


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("format*/*.ckpt")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_released_checkpoint_scores_as_it_did(path):
    expected = json.loads((path.parent / "scores.json").read_text())[path.stem]
    np.testing.assert_allclose(probe(aad.load_model(path)), expected, rtol=2e-3, atol=2e-4)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_released_run_opens_whole(folder, tmp_path):
    run = aad.load_run(folder / "run")
    np.testing.assert_allclose(run.accuracy["accuracy"], pd.read_csv(run.path / "accuracy.csv")["accuracy"])
    assert len(run.scores) == 2 * 4 * (8 + 4)
    assert len(run.validation_scores)
    assert len(run.curves) == 2 * len(run.folds)
    assert run.config["model"]["name"] == "crnn_cls"
    assert all(run.model(fold).kernels().patterns.isfinite().all() for fold in run.folds)
    assert main(["report", str(run.path), "--output", str(tmp_path / "report.html")]) == 0


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_released_manifest_means_what_it_did(folder):
    first, second = aad.load_trials("data=manifest", f"data.path={folder / 'trials.csv'}", "preprocess=wideband")
    assert (first.subject, first.name, first.story, first.condition) == ("01", "a", "first", "quiet")
    assert first.attended.tolist() == [0] * 128 + [1] * 128
    assert first.attended_azimuth[[0, -1]].tolist() == [-90, 90]
    assert (second.attended_azimuth[0], second.streams[1].talker) == (-60, "Bo")
    assert second.order < first.order


def test_the_data_can_be_given_without_a_config():
    source = ["+data._target_=aad.datasets.simulator.reader.Simulated", "+data.n_subjects=1", "+data.n_trials=2"]
    assert len(aad.load_trials("~data", *source)) == 2


def test_a_direction_is_decoded_from_single_samples(tmp_path, no_report):
    small = "data.n_subjects=1", "data.n_trials=8", "data.duration=10", "protocol.folds=2"
    accuracy = aad.train("model=csp", "windows=[0.015625]", *small, f"output={tmp_path}").accuracy
    assert accuracy["window"].tolist() == [0.015625] and accuracy["accuracy"].item() > 0.6


def test_later_formats_and_foreign_files_are_refused_in_words(tmp_path):
    shutil.copytree(FOLDERS[0] / "run", tmp_path / "run")
    (tmp_path / "run" / "run.json").write_text('{"format": 99}')
    with pytest.raises(aad.InputError, match="Upgrade"):
        aad.load_run(tmp_path / "run")
    path, saved = tmp_path / "model.ckpt", torch.load(FOLDERS[0] / "ridge.ckpt", weights_only=True)
    for content, message in [
        (saved | {"format": 99}, "Upgrade"),
        (saved | {"target": "builtins.dict"}, "not a model"),
        ({"state_dict": {}}, "not a checkpoint"),
        (pd.Timestamp(0), "not a checkpoint"),
    ]:
        torch.save(content, path)
        with pytest.raises(aad.InputError, match=message):
            aad.load_model(path)
    path.write_bytes((FOLDERS[0] / "ridge.ckpt").read_bytes()[:900])
    with pytest.raises(aad.InputError, match="damaged"):
        aad.load_model(path)
