import sys

import numpy as np
import pytest

from tests.datasets.manifest.lab import FS, NAMES, SIDES
from tests.formats.lab_files import write_xdf

CHANNELS = [*((name, "EEG") for name in NAMES), ("Oz", "Misc")]


def write(lab, fs=FS, lost=slice(0), twice=False):
    signals = np.vstack([lab.eeg, lab.other[:1]]).T
    stamps = 5000 + np.arange(len(signals)) / fs
    amplifier = ("Amp", "EEG", FS, np.delete(stamps, lost), np.delete(signals, lost, axis=0), CHANNELS)
    marks = ("Presentation", "Markers", 0, stamps[[64, 960]], ["story", "story"], [("", "")])
    write_xdf(lab.folder / "s.xdf", [marks, amplifier, *[("Other", *amplifier[1:])] * twice])


def test_markers_find_their_samples_at_the_measured_rate(lab):
    write(lab, fs=64.3)
    trial = lab.one(eeg="s.xdf", start="marker:story#2", stop="marker:story#2+4", **SIDES)
    assert (trial.fs, trial.channels) == (pytest.approx(64.3), tuple(NAMES))
    np.testing.assert_array_equal(trial.eeg, lab.eeg[:, 960 : 960 + 257])


def test_a_dropout_is_named_and_what_follows_lines_up(lab):
    write(lab, lost=slice(320, 368))
    assert "gap from 5 to 5.75 s" in lab.refusal({"eeg": "s.xdf"})
    for start in (15, "marker:story#2"):
        np.testing.assert_array_equal(lab.one(eeg="s.xdf", start=start, **SIDES).eeg, lab.eeg[:, 960:])
    (trial,) = lab.read({"eeg": "s.xdf"}, labelled=False)
    assert np.flatnonzero(np.isnan(trial.eeg[0])).tolist() == list(range(320, 368))


def test_one_of_several_amplifiers_is_named(lab):
    write(lab, twice=True)
    assert "2: Other (EEG, 5 channels). Name or number the EEG, as in s.xdf:Amp" in lab.refusal({"eeg": "s.xdf"})
    assert lab.one(eeg="s.xdf:other").duration == 20


def test_a_missing_package_is_named(lab, monkeypatch):
    write(lab)
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    assert "pip install pyxdf" in lab.refusal({"eeg": "s.xdf"})
