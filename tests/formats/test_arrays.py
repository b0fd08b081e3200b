import pickle

import matio
import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
import soundfile

from tests.datasets.manifest.lab import FS, NAMES, SIDES
from tests.formats import mat_files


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


def epochs_of(lab):
    return np.stack([lab.other, lab.noise(), lab.eeg])


def test_epochs_of_arrays(lab):
    epochs = lab.save("all", epochs_of(lab))
    np.savez(lab.folder / "all.npz", eeg=epochs.transpose(1, 0, 2), ch_names=NAMES)
    scipy.io.savemat(lab.folder / "all.mat", {"EEG": {"data": epochs.transpose(1, 2, 0)}})
    for cell in ("all.npy:3", "all.npz:3", "all.npz:eeg:3", "all.mat:EEG.data:3", "all.mat:EEG.data(:,:,3)"):
        assert_eeg(lab.one(eeg=cell), lab.eeg)
    assert "read as channels x time x epochs" in lab.one(eeg="all.mat:EEG.data:3").notes[0]
    assert "3 epochs. Choose one for each row, as in all.npy:1" in lab.refusal({"eeg": "all.npy"})
    assert "no epoch 4" in lab.refusal({"eeg": "all.npy:4"})
    assert "single channels cannot be chosen" in lab.refusal({"eeg": "eeg.npy:2"}).lower()


@pytest.mark.parametrize("cell", ["s-epo.fif:3", "s.set:3", "one.set", "s.mat:data.trial{3}"])
def test_an_epoch_lines_up_at_its_zero(lab, cell):
    signals = np.concatenate([np.ones((3, 4, FS // 2)), epochs_of(lab)], axis=2)
    events = np.array([[5000 * n + 100, 0, 1] for n in range(3)])
    epochs = mne.EpochsArray(signals * 1e-6, mne.create_info(NAMES, FS, "eeg"), events, -0.5, verbose="error")
    epochs.save(lab.folder / "s-epo.fif", verbose="error")
    epochs.export(lab.folder / "s.set", verbose="error")
    epochs[2].export(lab.folder / "one.set", verbose="error")
    fields = {"trial": mat_files.cell(list(signals)), "time": mat_files.cell([epochs.times] * 3), "fsample": FS}
    scipy.io.savemat(lab.folder / "s.mat", {"data": fields})
    trial = lab.one(eeg=cell)
    assert_eeg(trial, lab.eeg)
    assert trial.notes == ()
    typed = lab.one(eeg=cell, start=0 if ":3" in cell else 0.5)
    assert_eeg(typed, lab.eeg)
    assert len(typed.notes) == (":3" not in cell)
    if "fif" in cell:
        assert trial.recordings[0].start == 10100 / FS
        epochs.events[:, 0] = [0, 10, 20]
        epochs.save(lab.folder / "made-up-epo.fif", verbose="error")
        assert lab.one(eeg="made-up-epo.fif:3").recordings[0].start == 0
        epochs.drop([0], verbose="error").save(lab.folder / "s-epo.fif", overwrite=True, verbose="error")
        assert "lacks 1 dropped epoch" in lab.one(eeg="s-epo.fif:2").notes[0]


def test_cells_are_indexed_as_in_matlab(lab):
    features = np.empty((2, 3), dtype=object)
    for feature, trial in np.ndindex(2, 3):
        features[feature, trial] = lab.rng.random((20 * FS, 1 + 4 * feature))
    scipy.io.savemat(lab.folder / "stim.mat", {"stim": {"data": features, "fs": FS}})
    one, banded = lab.one(stream1="stim.mat:stim.data{1,3}", stream2="stim.mat:stim.data{4}", stream_fs="").streams
    np.testing.assert_allclose(one.envelope, features[0, 2][:, 0], rtol=1e-6)
    np.testing.assert_allclose(banded.features, features[1, 1].T, rtol=1e-6)
    np.testing.assert_allclose(banded.envelope, features[1, 1].mean(axis=1), rtol=1e-5)
    assert "from 1 to 2 and then one number from 1 to 3" in lab.refusal({"stream1": "stim.mat:stim.data{3,1}"})


def test_a_waveform_is_sound_and_an_envelope_at_its_rate_is_not(lab):
    envelope = lab.a.repeat(125)
    waveform = lab.save("wave", (3000 * envelope * lab.rng.standard_normal(len(envelope))).astype(np.int16))
    lab.save("centred", envelope - envelope.mean())
    soundfile.write(lab.folder / "wave.wav", waveform, 8000)
    sound, other = lab.one(stream1="wave.npy", stream2="centred.npy", stream_fs=8000).streams
    assert (sound.envelope, other.fs) == (None, 8000)
    np.testing.assert_array_equal(
        *(soundfile.read(path)[0] for path in (sound.origins[0].path, lab.folder / "wave.wav"))
    )
