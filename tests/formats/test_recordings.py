import matio
import mne
import numpy as np
import pytest
import scipy.io

from aad.datasets.manifest.reader import Manifest
from aad.dsp.channels import BIOSEMI64, electrode_positions
from aad.preprocessing.montage import align_channels
from tests.datasets.manifest.lab import FS, NAMES, SIDES

FORMATS = ["s_raw.fif", "s.edf", "s.bdf", "s.vhdr", "s.set"]


def export(lab, name, microvolts, names, kinds="eeg"):
    raw = mne.io.RawArray(microvolts * 1e-6, mne.create_info(names, FS, kinds), verbose="error")
    raw.set_annotations(mne.Annotations([19], [0], ["Stimulus/S  1"]))
    if name.endswith(".fif"):
        raw.save(lab.folder / name, verbose="error")
    else:
        raw.export(lab.folder / name, verbose="error")


@pytest.mark.parametrize("name", FORMATS)
def test_formats_give_microvolts_with_the_eyes_apart(lab, name):
    export(lab, name, np.vstack([lab.eeg, lab.other[:2]]), [*NAMES, "VEOG", "EXG1"])
    trial = lab.one(eeg=name, eeg_fs="")
    np.testing.assert_allclose(trial.eeg, lab.eeg, atol=0.01)
    np.testing.assert_allclose(trial.aux, lab.other[:2], atol=0.01)
    assert (trial.fs, trial.channels, trial.aux_channels, trial.eog) == (FS, tuple(NAMES), ("VEOG", "EXG1"), ("VEOG",))
    assert "recorded at 64 Hz, but eeg_fs is 128" in lab.refusal({"eeg": name, "eeg_fs": 128})


@pytest.mark.parametrize("name", FORMATS)
def test_truncated_recordings(lab, name):
    export(lab, name, lab.eeg, NAMES)
    path = lab.folder / name.replace(".vhdr", ".eeg")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    message = lab.refusal({"eeg": name, **SIDES})
    assert f"row 2: eeg ({name})" in message
    assert "truncated" in message


def test_eeglab_files_saved_as_hdf5(lab):
    pytest.importorskip("pymatreader")
    raw = mne.io.RawArray(lab.eeg * 1e-6, mne.create_info(NAMES, FS, "eeg"), verbose="error")
    raw.export(lab.folder / "s.set", verbose="error")
    fields = {name: value for name, value in scipy.io.loadmat(lab.folder / "s.set").items() if name[0] != "_"}
    matio.save_to_mat(str(lab.folder / "s.mat"), fields, version="v7.3")
    (lab.folder / "s.mat").replace(lab.folder / "s.set")
    trial = lab.one(eeg="s.set")
    assert trial.channels == tuple(NAMES)
    np.testing.assert_allclose(trial.eeg, lab.eeg, rtol=1e-5)


def test_a_file_that_holds_microvolts_as_volts(lab):
    export(lab, "s_raw.fif", lab.eeg * 1e6, NAMES)
    np.testing.assert_allclose(lab.one(eeg="s_raw.fif").eeg, lab.eeg, rtol=1e-5)


def test_channel_order_and_case_may_differ_between_files(lab):
    export(lab, "a.edf", lab.eeg, ["EEG FP1-Ref", "Fz..", "cz", "O2-A1"])
    export(lab, "b_raw.fif", lab.other[::-1], [name.upper() for name in NAMES[::-1]])
    first, second = align_channels(lab.read({"eeg": "a.edf"}, {"eeg": "b_raw.fif"}))
    assert first.channels == second.channels == tuple(NAMES)
    np.testing.assert_allclose(second.eeg, lab.other, rtol=1e-5)
    np.testing.assert_array_equal(second.positions, electrode_positions(NAMES))


def test_a_channel_that_one_file_lacks(lab):
    np.savez(lab.folder / "a.npz", eeg=lab.eeg, labels=NAMES)
    np.savez(lab.folder / "b.npz", eeg=lab.other[:3], labels=NAMES[:3])
    rows = [{"eeg": "a.npz"}, {"eeg": "b.npz"}]
    assert "left out of all: O2" in align_channels(lab.read(*rows))[0].notes[0]
    assert {trial.channels for trial in lab.read(*rows, aux=["o2"])} == {tuple(NAMES[:3])}


def test_unnamed_channels_cannot_be_matched(lab):
    lab.save("fewer", lab.other[:3])
    assert "row 3: its 3 unnamed EEG channels" in lab.refusal({}, {"subject": "S2", "eeg": "fewer.npy"})


def test_a_montage_names_numbered_channels(lab):
    signals = lab.save("cap", lab.noise(67))
    assert "67 EEG channels, but the montage biosemi64 has 64" in lab.refusal({"eeg": "cap.npy"}, montage="biosemi64")
    trial = lab.one({"montage": "biosemi64", "aux": 1}, eeg="cap.npy", eog="66 67")
    assert (trial.channels, trial.eog) == (BIOSEMI64, ("Ch66", "Ch67"))
    np.testing.assert_array_equal(trial.eeg, signals[1:65])
    assert "numbered 1 to 67" in lab.refusal({"eeg": "cap.npy", "eog": "HEOG"})


def test_biosemi_banks_are_not_the_ten_twenty_system(lab):
    banks = [f"{bank}{n}" for bank in "AB" for n in range(1, 33)]
    np.savez(lab.folder / "s.npz", eeg=lab.noise(65), labels=[*banks, "Status"])
    trial = lab.one(eeg="s.npz")
    assert (trial.channels, trial.positions) == (tuple(banks), None)
    assert lab.one({"montage": "biosemi64"}, eeg="s.npz").channels == BIOSEMI64


def test_the_eog_column_knows_the_montages_names(lab):
    lab.save("cap", lab.noise(64))
    assert lab.one({"montage": "biosemi64"}, eeg="cap.npy", eog="Fp1").channels == BIOSEMI64[1:]


def test_an_amplifier_that_calls_every_input_exg(lab):
    np.savez(lab.folder / "s.npz", eeg=lab.eeg, labels=["EXG Channel 0", "EXG Channel 1", "Accel X", "Marker"])
    assert lab.one(eeg="s.npz").channels == ("EXG Channel 0", "EXG Channel 1")


def test_files_that_link_to_blobs(lab):
    export(lab, "s.vhdr", lab.eeg, NAMES)
    for n, path in enumerate(list(lab.folder.glob("s.*"))):
        path.symlink_to(path.rename(lab.folder / f"blob{n}"))
    np.testing.assert_allclose(lab.one(eeg="s.vhdr").eeg, lab.eeg, atol=0.01)


def test_the_eog_column_takes_names_with_spaces(lab):
    np.savez(lab.folder / "s.npz", eeg=lab.eeg, labels=["Fz", "left eye", "Cz", "Fp2"])
    trial = lab.one(eeg="s.npz", eog="Left Eye; fp2")
    assert (trial.channels, trial.eog) == (("Fz", "Cz"), ("left eye", "Fp2"))


@pytest.mark.parametrize(
    ("name", "n_eeg", "eog", "files"),
    [
        ("file_samples/biosemi.bdf", 64, ("REOG", "LEOG", "IEOG"), 1),
        ("file_samples/test.vhdr", 26, (), 3),
        ("file_samples/eeglab_data.set", 30, ("EOG1", "EOG2"), 2),
        ("motor_imagery/S001R06.edf", 64, (), 1),
    ],
)
def test_real_files_have_the_values_that_mne_gives(lab, real_data, name, n_eeg, eog, files):
    trial = lab.one(eeg=real_data / name, eeg_fs="", **SIDES)
    raw = mne.io.read_raw(real_data / name, verbose="error")
    assert (trial.fs, len(trial.channels), trial.eog) == (raw.info["sfreq"], n_eeg, eog)
    assert np.isfinite(trial.positions).all()
    assert len(Manifest(lab.folder / "trials.csv").files("S1")) == files

    signals = [*trial.eeg, *(() if trial.aux is None else trial.aux)]
    ours = dict(zip(map(str.lower, trial.channels + trial.aux_channels), signals, strict=True))
    assert len(ours) == len(raw.ch_names)
    for label, kind, expected in zip(raw.ch_names, raw.get_channel_types(), raw.get_data(), strict=True):
        np.testing.assert_allclose(ours[label.strip(".").lower()], expected * (1e6 if kind == "eeg" else 1), rtol=1e-7)
