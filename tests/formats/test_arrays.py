import pickle

import matio
import numpy as np
import pandas as pd
import pytest
import scipy.io

from tests.datasets.manifest.lab import FS, NAMES, SIDES


def assert_eeg(trial, expected):
    np.testing.assert_allclose(trial.eeg, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("scale", [1, 1e-6], ids=["microvolts", "volts"])
@pytest.mark.parametrize("transposed", [False, True])
def test_either_axis_order_and_unit(lab, scale, transposed):
    lab.save("saved", (lab.eeg.T if transposed else lab.eeg) * scale)
    assert_eeg(lab.one(eeg="saved.npy"), lab.eeg)


def test_a_stated_unit(lab):
    lab.save("saved", lab.eeg / 1000)
    assert_eeg(lab.one({"unit": "mV"}, eeg="saved.npy"), lab.eeg)
    assert "must be one of: V, mV, uV" in lab.refusal(unit="tesla")


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_mat_files(lab, version):
    cell = np.empty((1, 2), dtype=object)
    cell[0, 0], cell[0, 1] = lab.other.T, lab.eeg.T
    matio.save_to_mat(str(lab.folder / "s.mat"), {"data": {"eeg": lab.eeg.T, "trial": cell}}, version=version)
    assert_eeg(lab.one(eeg="s.mat:data.eeg"), lab.eeg)
    assert_eeg(lab.one(eeg="s.mat:data.trial{2}"), lab.eeg)
    assert "as in s.mat:data.trial{1}" in lab.refusal({"eeg": "s.mat:data.trial"})
    assert "from 1 to 2" in lab.refusal({"eeg": "s.mat:data.trial{3}"})
    assert "a struct with" in lab.refusal({"eeg": "s.mat"})
    assert "Did you mean 'eeg'" in lab.refusal({"eeg": "s.mat:data.EEG"})


def test_names_and_a_rate_beside_the_array(lab):
    np.savez(lab.folder / "s.npz", eeg=lab.eeg, ch_names=NAMES, fs=FS)
    scipy.io.savemat(lab.folder / "s.mat", {"s": {"data": lab.eeg, "label": np.array(NAMES, object), "srate": FS}})
    for name in ("s.npz", "s.mat:s.data"):
        assert lab.one(eeg=name).channels == tuple(NAMES)
        assert "the file gives a rate of 64 Hz" in lab.refusal({"eeg": name, "eeg_fs": 128, **SIDES})


WRITERS = {
    "plain": lambda frame, path: frame.to_csv(path, index=False),
    "index": lambda frame, path: frame.to_csv(path),
    "german": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-8-sig"),
    "unicode text": lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "times": lambda frame, path: frame.set_index(frame.index / FS).to_csv(path, index_label="Time (s)"),
    "markers": lambda frame, path: frame.assign(remark=["start"] + [""] * (len(frame) - 1)).to_csv(path, index=False),
    "r": lambda frame, path: frame.to_csv(path, index_label=False),
    "a row a channel": lambda frame, path: frame.T.to_csv(path, header=False),
    "a row a channel, numbered": lambda frame, path: frame.T.to_csv(path),
    "savetxt": lambda frame, path: np.savetxt(path, frame, header="Recorded 3 May\n" + " ".join(frame)),
    "trailing commas": lambda frame, path: frame.to_csv(path, index=False, lineterminator=",\r\n"),
}


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("writer", WRITERS)
def test_text_files(lab, writer, named):
    frame = pd.DataFrame(lab.eeg.T, columns=NAMES if named else None)
    if writer == "savetxt" and not named:
        np.savetxt(lab.folder / "s.csv", frame, delimiter=",")
    else:
        WRITERS[writer](frame, lab.folder / "s.csv")
    trial = lab.one(eeg="s.csv")
    assert_eeg(trial, lab.eeg)
    assert not named or trial.channels == tuple(NAMES)


@pytest.mark.parametrize(
    "options", [{}, {"index": False}, {"index": False, "header": False}, {"index": False, "sep": ";", "decimal": ","}]
)
def test_an_envelope_as_text(lab, options):
    pd.DataFrame({"envelope": lab.a}).to_csv(lab.folder / "a.csv", **options)
    np.testing.assert_allclose(lab.one(stream1="a.csv").streams[0].envelope, lab.a, rtol=1e-6)


def test_damaged_text(lab):
    text = pd.DataFrame(lab.eeg.T, columns=NAMES).to_csv(index=False)
    (lab.folder / "cut.csv").write_text(text[:-25])
    (lab.folder / "odd.csv").write_text(text + "1,#DIV/0!,3,4\n")
    assert "NaN" in lab.refusal({"eeg": "cut.csv"})
    assert "column 2 holds '#DIV/0!'" in lab.refusal({"eeg": "odd.csv"})


class Trap:
    """Creates a file when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_are_never_loaded(lab):
    trap = Trap(lab.folder / "sprung")
    np.save(lab.folder / "objects.npy", np.array([trap]))
    np.savez(lab.folder / "objects.npz", trap=np.array([trap]), eeg=lab.eeg, labels=np.array([trap]))
    (lab.folder / "renamed.npy").write_bytes(pickle.dumps(trap))
    for name in ("objects.npy", "objects.npz:trap", "renamed.npy"):
        assert "pickles are never loaded" in lab.refusal({"eeg": name})
    assert_eeg(lab.one(eeg="objects.npz:eeg"), lab.eeg)
    assert not trap.path.exists()


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((2, 2, 3, 400)), "shape (2, 2, 3, 400)"),
        (np.eye(64), "either axis could be time"),
        (np.ones((4, 400), complex), "must be real numbers"),
        (np.ones((4, 400)), "every EEG channel is flat"),
        (np.ones((2049, 2050), np.int8), "may have 2048"),
    ],
)
def test_arrays_that_are_not_eeg(lab, array, message):
    lab.save("odd", array)
    assert message in lab.refusal({"eeg": "odd.npy", **SIDES})


@pytest.mark.parametrize("name", ["s.npz:eeg", "s.mat:eeg"])
@pytest.mark.parametrize("share", [0.01, 0.5, 0.99])
def test_truncated_archives(lab, name, share):
    np.savez_compressed(lab.folder / "s.npz", eeg=lab.eeg)
    scipy.io.savemat(lab.folder / "s.mat", {"eeg": lab.eeg})
    path = lab.folder / name.split(":")[0]
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert "truncated" in lab.refusal({"eeg": name})
