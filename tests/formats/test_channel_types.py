import mne
import numpy as np
import pytest

from aad.dsp.channels import BIOSEMI64
from tests.datasets.manifest.lab import FS
from tests.formats.lab_files import SCALP, write_edf

BANKS = [f"{bank}{n}" for bank in "AB" for n in range(1, 33)]


def named(lab, names, **options):
    np.savez(lab.folder / "s.npz", eeg=lab.noise(len(names)), labels=names)
    return lab.one(options, eeg="s.npz")


@pytest.mark.parametrize(
    ("eeg", "others"),
    [
        (SCALP, ["Aud", "StimTrak", "Erg1", "Lautsprecher", "Line in", "Atmung", "X", "Ch33", "Ch34", "Ch35"]),
        (["TP9", "AF7", "AF8", "TP10"], ["Theta_TP9", "Fit TP9", "Right AUX"]),
        ([f"E{ear}{place}" for ear in "LR" for place in "ABEG"], ["Erg1", "Ton"]),
        ([*SCALP, "L01", "L04a", "R8", "CB1", "In-ear left"], ["ERG", "A1", "M2", "LeftEar"]),
        ([f"{lead}{n}" for lead in ("G", "TP", "HIP") for n in range(1, 5)], ["DC1", "DC2", "DC3", "OSAT", "Kamera"]),
        (["Fp1-F7", "F7-T7", "T7-P7", "P7-O1"], ["Nasal"]),
        (["front", "back", "side"], ["Mic"]),
        (BANKS[:4], []),
        ([f"1-{name}" for name in SCALP], ["1-Erg1", "1-GSR2", "1-Temp"]),
        ([f"{name}_avg" for name in SCALP], ["Lautsprecher"]),
        ([f"ExG {n}" for n in range(1, 5)], ["Digi", "Saw"]),
        (["AF3", "T7"], ["POW.AF3", "POW.T7", "POW.Pz", "POW.T8"]),
    ],
)
def test_what_is_no_electrode_is_set_aside_whatever_its_name(lab, eeg, others):
    trial = named(lab, [*others, *eeg])
    assert (list(trial.channels), list(trial.aux_channels)) == (eeg, others)
    assert len(trial.notes) == bool(others)
    assert all(trial.notes[0].count(f" {name},") + trial.notes[0].count(f" {name} (") == 1 for name in others)


def test_an_unknown_name_is_eeg_if_its_signal_is_like_the_electrodes(lab):
    hum = 300 * np.sin(2 * np.pi * 16.7 * np.arange(20 * FS) / FS)
    signals = lab.noise(10) + hum
    signals[:9] += 2 * lab.noise(1)
    signals[8] *= 20
    np.savez(lab.folder / "s.npz", eeg=signals, labels=[*SCALP, "Wange", "Left eye", "Brust", "Ton"])
    trial = lab.one(eeg="s.npz")
    assert (trial.channels[-1], trial.aux_channels) == ("Wange", ("Left eye", "Brust", "Ton"))
    assert "by the signal, though not by name: Wange." in trial.notes[1]
    assert len(lab.one({"eeg": "Wange"}, eeg="s.npz").notes) == 1


def test_the_user_has_the_last_word(lab):
    trial = named(lab, [*SCALP, "Cheek", "M1"], eeg=["cheek", 8], aux="Oz")
    assert (trial.channels[-2:], trial.aux_channels, trial.notes) == (("Cheek", "M1"), ("Oz",), ())


def test_rates_and_units_count_for_more_than_names(lab):
    signals = dict(zip("abcdef", lab.noise(6), strict=True))
    signals |= {"Cz": lab.noise(1)[0, ::4], "fast": np.tile(lab.noise(1)[0], 4)}
    write_edf(lab.folder / "s.edf", signals, 20, {"f": "mmHg"})
    trial = lab.one(eeg="s.edf")
    assert (trial.fs, trial.channels) == (FS, tuple("abcde"))
    np.testing.assert_allclose(trial.eeg[0], signals["a"], atol=0.07)
    assert all(text in trial.notes[0] for text in ("f (not in volts)", "Cz (stored at a lower", "fast (stored at a hi"))


def test_unnamed_counters_and_triggers_are_known_by_their_signal(lab):
    signals = lab.noise(9)
    signals[0], signals[5], signals[6] = np.arange(20 * FS) % 256, 0, signals[6, ::8].repeat(8)
    signals[5, 300:304] = 11
    lab.save("bare", signals)
    assert lab.one(eeg="bare.npy").aux_channels == ("Ch1", "Ch6", "Ch7")
    lab.eeg[1], lab.eeg[2, 100:] = 0, 187500
    lab.save("faulty", lab.eeg)
    assert lab.one(eeg="faulty.npy").aux_channels == ()


def test_a_cap_with_a_missing_electrode_keeps_its_places(lab):
    for names in (BANKS, [f"Ch{n + 1}" for n in range(64)]):
        assert named(lab, names[:2] + names[3:], montage="biosemi64").channels == BIOSEMI64[:2] + BIOSEMI64[3:]
    assert len(named(lab, BANKS[:2] + BANKS[3:]).channels) == 63
    lab.save("bare", lab.noise(63))
    assert "63 EEG channels" in lab.refusal({"eeg": "bare.npy"}, montage="biosemi64")


@pytest.mark.parametrize("kinds", [["ecog", "ecog", "seeg", "ecg"], ["misc", "misc", "misc", "stim"]])
def test_files_with_no_channel_of_the_type_eeg(lab, kinds):
    info = mne.create_info(["C3", "C4", "Cz" if "misc" in kinds else "ACC1", "other"], FS, kinds)
    mne.io.RawArray(lab.eeg * 1e-6, info, verbose="error").save(lab.folder / "s_raw.fif", verbose="error")
    trial = lab.one(eeg="s_raw.fif")
    np.testing.assert_allclose(trial.eeg, lab.eeg[:3], rtol=1e-5)
    assert (trial.positions is None) == ("ecog" in kinds)


def test_a_position_in_the_file_makes_an_electrode(lab):
    raw = mne.io.RawArray(lab.noise(8) * 1e-6, mne.create_info([*SCALP, "cheek", "Ton"], FS, "eeg"), verbose="error")
    raw.info["chs"][6]["loc"][:3] = 0.05
    raw.save(lab.folder / "s_raw.fif", verbose="error")
    assert lab.one(eeg="s_raw.fif").aux_channels == ("Ton",)
