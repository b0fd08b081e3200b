"""For those who hold the datasets themselves, in subfolders of `AAD_ORIGINALS` or where `aad download` put them."""

import os
from collections import Counter
from pathlib import Path

import pytest

import aad
from aad.cli import main
from aad.config.build import resolve
from aad.config.compose import compose, quote
from aad.datasets.avgc import AVGC
from aad.datasets.das2015 import Das2015
from aad.datasets.ds004015 import DS004015
from aad.datasets.fuglsang2018.reader import Fuglsang2018
from aad.datasets.fuglsang2020 import Fuglsang2020
from aad.datasets.sparrkulee import SparrKULee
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


def test_fuglsang2020():
    dataset = held(Fuglsang2020)
    for subject in dataset.subjects():
        trials, number = list(dataset.read(subject)), int(subject[4:])
        assert len(trials) == 32 and all(38 < trial.duration < 53 for trial in trials)
        assert {(trial.fs, trial.channels) for trial in trials} == {(512, BIOSEMI64)}
        assert (trials[0].group == "hearing-impaired") == (number <= 20 or number in (41, 42))


def test_ds004015():
    options = resolve(compose(["data=ds004015"]))["data"]
    dataset = held(DS004015, **{key: value for key, value in options.items() if key not in ("_target_", "root")})
    for subject in dataset.subjects():
        trials = list(dataset.read(subject))
        assert len(trials) == {"sub-002": 4, "sub-005": 3, "sub-006": 3}.get(subject, 5)
        assert all(trial.eeg.shape[0] == 18 and 540 < trial.duration < 660 for trial in trials)


def test_sparrkulee():
    dataset = held(SparrKULee)
    seconds = sum(trial.duration for subject in dataset.subjects() for trial in dataset.read(subject))
    assert 0 < seconds < 160 * 3600 and (len(dataset.subjects()) < 85 or seconds > 140 * 3600)


@pytest.mark.parametrize(
    ("kind", "window", "published"),
    [
        (Das2015, 10, 0.726),  # Geirnaert et al., in AlexanderBertrandLab/AAD-performance-curve-modeling.
        (Fuglsang2018, 10, 0.811),  # The linear baseline in babibo180918/AADNet.
        (Fuglsang2020, 5, 0.773),  # The ridge baseline in saliAlavi/coupleflow.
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
