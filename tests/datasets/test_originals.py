"""For those who hold the datasets themselves, in subfolders of `AAD_ORIGINALS` or where `aad download` put them."""

import os
from collections import Counter
from pathlib import Path

import pytest

import aad
from aad.cli import main
from aad.config.compose import quote
from aad.datasets.avgc import AVGC
from aad.datasets.das2015 import Das2015
from aad.datasets.fuglsang2018.reader import Fuglsang2018
from aad.dsp.channels import BIOSEMI64
from aad.errors import InputError
from aad.files import data_dir

pytestmark = pytest.mark.originals

# Read on import, before the fixture that points AAD_DATA at an empty folder.
FOLDER = Path(os.environ.get("AAD_ORIGINALS") or data_dir())


def held(kind, **options):
    dataset = kind(FOLDER / kind.name, **options)
    try:
        dataset.subjects()
    except InputError as error:
        pytest.skip(str(error).splitlines()[0])
    return dataset


@pytest.mark.parametrize(("layout", "fs"), [("raw", 512), ("preprocessed", 64)])
def test_fuglsang(layout, fs):
    dataset = held(Fuglsang2018, layout=layout)
    for subject in dataset.subjects():
        trials = list(dataset.read(subject))
        assert len(trials) == 60
        assert {(trial.fs, trial.channels, len(trial.streams)) for trial in trials} == {(fs, BIOSEMI64, 2)}
        short = {trial.name: round(trial.duration) for trial in trials if abs(trial.duration - 50) > 0.02}
        assert short == ({"38": 20} if subject == "S8" else {})
        assert 20 <= sum(trial.attended[0] == 0 for trial in trials) <= 38
        assert not any("start codes" in note for note in trials[0].notes)
        if layout == "raw" or trials[0].condition:
            assert 28 <= sum(trial.attended_azimuth[0] < 0 for trial in trials) <= 32
            assert list(Counter(trial.condition for trial in trials).values()) == [20, 20, 20]


@pytest.mark.parametrize("layout", ["raw", "preprocessed"])
def test_das(layout):
    dataset = held(Das2015, layout=layout)
    for subject in dataset.subjects():
        trials = list(dataset.read(subject))
        assert [trial.duration for trial in trials] == [389, 391, 389, 399] * 2 + [124] * 12
        assert [trial.attended[0] for trial in trials] == [0] * 4 + [1] * 4 + [0] * 12
        first = 90 if int(subject[1:]) % 2 else -90
        assert [trial.attended_azimuth[0] for trial in trials[:8]] == [first, -first] * 4
        assert {trial.channels for trial in trials} == {BIOSEMI64}


def test_avgc():
    dataset = held(AVGC)
    for subject in dataset.subjects():
        trials = list(dataset.read(subject))
        assert len(trials) == {"sub01": 6, "sub03": 6, "sub14": 7}.get(subject, 8)
        assert sorted(trial.order for trial in trials) == list(range(1, len(trials) + 1))
        for trial in trials:
            assert (trial.eeg.shape, len(trial.eog)) == ((63 if subject == "sub16" else 64, 76800), 4)
            assert trial.attended_azimuth[38399] == -trial.attended_azimuth[38400]


@pytest.mark.parametrize(
    ("kind", "window", "published"),
    [
        (Das2015, 10, 0.726),  # Geirnaert et al., in AlexanderBertrandLab/AAD-performance-curve-modeling.
        (Fuglsang2018, 10, 0.811),  # The linear baseline in babibo180918/AADNet.
        (AVGC, 60, 0.77),  # The label check in Mike-boop/cnsp_datasets.
    ],
)
def test_ridge_is_near_the_published_accuracy(tmp_path, kind, window, published):
    dataset = held(kind)
    if tuple(dataset.subjects()) != kind.release.subjects:
        pytest.skip("The published figure is a mean over all subjects.")
    options = f"data={kind.name}", f"data.root={dataset.root}", f"windows=[{window}]", f"output={tmp_path}"
    assert aad.train("model=ridge", *options).accuracy["accuracy"].mean() == pytest.approx(published, abs=0.06)


@pytest.mark.parametrize("kind", [Das2015, Fuglsang2018])
def test_the_papers_are_reproduced(tmp_path, kind):
    dataset = held(kind, layout="raw")
    if tuple(dataset.subjects()) != kind.release.subjects:
        pytest.skip("The published figures are over all subjects.")
    options = f"data={kind.name}", f"data.root={quote(str(dataset.root))}", "data.layout=raw", f"output={tmp_path}"
    assert main(["reproduce", *options, "hydra/launcher=joblib", "--no-networks", "--strict"]) == 0
