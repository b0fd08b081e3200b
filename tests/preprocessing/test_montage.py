from dataclasses import replace

import mne
import numpy as np
import pytest

from aad.datasets.simulator.reader import Simulated
from aad.dsp.channels import BIOSEMI64
from aad.errors import InputError
from aad.preprocessing.montage import align_channels
from aad.preprocessing.pipeline import Preprocess, preprocess_trial
from aad.trial import Trial
from tests.dsp.sounds import correlation

T7, CZ = BIOSEMI64.index("T7"), BIOSEMI64.index("Cz")


@pytest.fixture(scope="module")
def trial():
    return next(Simulated(duration=10, fs=64).read("S1"))


def spatial(trial, **options):
    return preprocess_trial(trial, Preprocess(highpass=None, **options))


def test_references(trial):
    np.testing.assert_allclose(spatial(trial, reference="average").eeg, trial.eeg - trial.eeg.mean(axis=0), atol=1e-4)
    to_cz = spatial(trial, reference="cz")
    assert "Cz" not in to_cz.channels
    np.testing.assert_allclose(to_cz.eeg, np.delete(trial.eeg - trial.eeg[CZ], CZ, axis=0), atol=1e-4)
    to_aux = spatial(trial, reference=["HEOG-left", "HEOG-right"], channels=["CZ", "t7"])
    assert to_aux.channels == ("Cz", "T7")
    np.testing.assert_allclose(to_aux.eeg, trial.eeg[[CZ, T7]] - trial.aux[2:].mean(axis=0), atol=1e-4)
    np.testing.assert_array_equal(to_aux.positions, trial.positions[[CZ, T7]])


@pytest.mark.parametrize(("name", "count"), [("ears", 8), ("central38", 38), ("lasso28", 28)])
def test_a_channel_set_owes_nothing_to_other_channels(trial, name, count):
    eeg = trial.eeg.copy()
    eeg[BIOSEMI64.index("PO7")] *= 100
    picked, disturbed = (spatial(t, channels=name, reference="average") for t in (trial, replace(trial, eeg=eeg)))
    assert len(set(picked.channels)) == count
    np.testing.assert_array_equal(picked.eeg, disturbed.eeg)


def test_each_ear_is_its_own_reference(trial):
    left = np.isin(BIOSEMI64, ["FT7", "T7", "TP7", "P7", "P9"])
    ears = spatial(trial, channels="ears")
    np.testing.assert_allclose(ears.eeg[1], trial.eeg[T7] - trial.eeg[left].mean(axis=0), atol=1e-4)
    assert np.linalg.matrix_rank(ears.eeg) == 8


def test_interpolation_is_mnes(trial):
    raw = mne.io.RawArray(trial.eeg, mne.create_info(list(BIOSEMI64), 64, "eeg"), verbose="error")
    raw.set_montage("biosemi64").info["bads"] = ["T7", "Cz"]
    expected = raw.interpolate_bads(verbose="error").get_data()
    np.testing.assert_allclose(spatial(trial, interpolate=["t7", "Cz"]).eeg, expected, atol=0.01)


def test_flat_noisy_and_lost_channels_are_found_and_rebuilt(trial):
    eeg = trial.eeg.copy()
    eeg[CZ], eeg[4, 7] = 300, np.nan
    eeg[T7] += 200 * np.random.default_rng(0).standard_normal(trial.n_samples)
    settings = Preprocess(interpolate="auto")
    clean, repaired = preprocess_trial(trial, settings), preprocess_trial(replace(trial, eeg=eeg), settings)
    assert not clean.notes
    assert [note.split()[1] for note in repaired.notes] == ["F3", "T7", "Cz"]
    assert all(correlation(clean.eeg[row], repaired.eeg[row]) > 0.8 for row in (4, T7, CZ))


def test_what_the_data_lacks_is_named(trial):
    bare = replace(trial, channels=tuple(f"Ch{k}" for k in range(64)), positions=None)
    with pytest.raises(InputError, match=r"needs the channels FT7, .*data\.montage"):
        spatial(bare, channels="ears")
    with pytest.raises(InputError, match="without the electrodes' positions"):
        spatial(bare, interpolate=["Ch3"])
    with pytest.raises(InputError, match="Did you mean 'central38'"):
        spatial(trial, channels="central")


def named(*channels):
    """A trial in which each channel holds the code of its name's first letter."""
    return Trial("S1", "1", np.array([[float(ord(name[0].upper()))] for name in channels]), 64, channels)


def test_channels_are_aligned_by_name_and_losses_are_noted():
    aligned = align_channels([named("Cz", "Pz", "Oz"), named("OZ", "T7", "cz")])
    for trial in aligned:
        assert trial.channels == ("Cz", "Oz")
        assert trial.eeg[:, 0].tolist() == [ord("C"), ord("O")]
        assert "Pz, T7" in trial.notes[0]
    assert not align_channels([named("Cz", "Pz"), named("PZ", "CZ")])[0].notes


@pytest.mark.parametrize("other", [("Cz", "Pz", "Oz"), ("Ch1", "Ch2"), ("Ch1", "Pz", "Oz")])
def test_channels_that_cannot_be_matched_are_refused(other):
    with pytest.raises(InputError, match="too few named channels in common"):
        align_channels([named("Ch1", "Ch2", "Ch3"), named(*other)])
