import mne
import numpy as np
import pytest
import soundfile

import aad
from aad.datasets.memory import HeldTrials
from aad.splits.blocks import Blocks

RNG = np.random.default_rng(0)


def recording(seconds=10):
    info = mne.create_info(["Cz", "T7", "T8", "HEOG", "env"], 64, ["eeg", "eeg", "eeg", "eog", "misc"])
    return mne.io.RawArray(RNG.standard_normal((5, 64 * seconds)) * 2e-5, info, verbose="error")


def test_a_raw_becomes_microvolts_with_its_eyes_apart_and_streams_of_every_kind(tmp_path):
    raw, envelope = recording(), RNG.random(1280)
    raw.set_montage("biosemi64")
    soundfile.write(tmp_path / "a.wav", RNG.uniform(-0.5, 0.5, 88000), 8000)
    streams = [envelope, "env", tmp_path / "a.wav", aad.Stream(envelope[::-2], 64, talker="Ann")]
    trial = aad.Trial.from_mne(raw, subject="S1", streams=streams, attended=1, stream_fs=128, story="first")

    assert (trial.channels, trial.eog, trial.story, trial.attended[0]) == (("Cz", "T7", "T8"), ("HEOG",), "first", 1)
    np.testing.assert_allclose(trial.eeg, raw.get_data("eeg", units="uV"), rtol=1e-6)
    np.testing.assert_allclose(trial.positions, [channel["loc"][:3] for channel in raw.info["chs"][:3]])
    np.testing.assert_allclose(trial.streams[1].envelope, raw.get_data("env")[0], rtol=1e-6)
    assert [stream.fs for stream in trial.streams] == [128, 64, None, 64]
    (loaded,) = aad.load_trials(data=[trial])
    assert (loaded.name, loaded.envelopes.shape) == ("1", (4, 200))


def test_a_story_plays_on_from_stream_start_and_picks_say_what_is_eeg(tmp_path):
    story, raw = RNG.random((64 * 30, 2)), recording()
    soundfile.write(tmp_path / "a.wav", RNG.uniform(-0.5, 0.5, 8000 * 30), 8000)
    trial = aad.Trial.from_mne(raw, "S1", story, 0, stream_start=12, picks=["Cz", "HEOG"], azimuths=None)
    np.testing.assert_allclose(trial.envelopes, story[12 * 64 : 22 * 64].T, rtol=1e-6)
    assert (trial.channels, trial.notes) == (("Cz", "HEOG"), ())
    (heard,) = aad.Trial.from_mne(raw, "S1", [tmp_path / "a.wav"], 0, stream_start=12).streams[0].origins
    assert (heard.start, heard.stop) == (12, 22)
    assert "give stream_start" in aad.Trial.from_mne(raw, "S1", [tmp_path / "a.wav"], 0).notes[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"streams": [np.arange(1280.0)]}, "at 128 Hz they would agree"),
        ({"streams": ["Env"]}, "Did you mean 'env'"),
        ({"streams": [np.ones(640)]}, "constant"),
        ({"streams": ["env"], "attended": 1}, "from 0"),
        ({"streams": [np.arange(640.0)], "stream_start": 5}, "too short"),
        ({"picks": ["CZ"]}, "Did you mean 'Cz'"),
        ({"attended": "left"}, "whole number"),
        ({"azimuth": [-90, 90]}, "Did you mean 'azimuths'"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(aad.InputError, match=message):
        aad.Trial.from_mne(recording(), subject="S1", **arguments)


@pytest.mark.parametrize("on_disk", [False, True])
def test_overlapping_crops_stay_together_and_separate_recordings_do_not(on_disk, tmp_path):
    raws = [recording(100), recording(100)]
    for number, raw in enumerate(raws if on_disk else ()):
        raw.save(path := tmp_path / f"{number}_raw.fif", verbose="error")
        raws[number] = mne.io.read_raw(path, verbose="error")
    crops = [raw.copy().crop(start, start + 20) for raw in raws for start in (0, 10, 70)]
    trials = [aad.Trial.from_mne(crop, "S1", attended=0, azimuths=[-90, 90]) for crop in crops]
    assert Blocks(HeldTrials(trials).by_subject["S1"]).of == [0, 0, 2, 3, 3, 5]
