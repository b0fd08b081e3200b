import matio
import numpy as np
import pytest
from matio.utils.matclass import MatlabOpaque

from aad.datasets.das2015 import Das2015
from aad.dsp.channels import BIOSEMI64
from aad.errors import InputError
from tests.datasets import leuven_files as files
from tests.datasets import planted
from tests.formats.mat_files import cell, struct, value


def read(root, **options):
    source = Das2015(root, **options)
    assert source.subjects() == ["S1"]
    return list(source.read("S1"))


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("das")
    files.write_das(root, n_trials=20)
    files.write_das(root, n_trials=20, preprocessed=True)
    return root


@pytest.fixture(params=["raw", "preprocessed"])
def trials(request, root):
    return read(root, layout=request.param)


def test_streams_go_by_track_and_sides_by_ear(trials):
    assert [trial.attended[0] for trial in trials] == [0] * 4 + [1] * 4 + [0] * 12
    assert [trial.attended_azimuth[0] for trial in trials] == [90, -90] * 10
    assert [trial.condition for trial in trials] == ["hrtf", "hrtf", "dry", "dry"] * 5
    assert [trial.order for trial in trials] == list(range(1, 21))
    assert trials[0].channels == BIOSEMI64


def test_repeated_audio_is_known_by_its_name_and_not_by_the_part_field(trials):
    for index, trial in enumerate(trials):
        sources = [stream.origins[0].source for stream in trial.streams]
        assert sources == [f"das2015/part{index % 4 + 1}_track{track}" for track in (1, 2)]
        assert (trial.streams[0].origins[0].start, trial.streams[0].origins[0].stop) == (0, 2 if index < 8 else 1)


def test_stories_and_narrators_are_those_of_the_authors_folds(trials):
    attended = [(trial.story, trial.streams[trial.attended[0]].talker) for trial in trials]
    stories = [("milan", "narrator1"), ("maarten", "narrator2"), ("bianca", "narrator3"), ("eline", "narrator3")]
    assert attended[:8:2] == attended[1:8:2] == stories
    assert attended[8:] == attended[:4] * 3


def test_the_reported_delay_is_noted_and_not_corrected(root):
    trial = read(root)[0]
    assert "version 2.0" in trial.notes[0]
    np.testing.assert_array_equal(trial.eeg.T, files.das_trials()[0]["RawData"][0, 0]["EegData"])


def test_hrtf_trials_get_the_dry_sound(root):
    paths = [trial.streams[1].origins[0].path for trial in read(root)]
    assert paths[0] == str(root / "stimuli" / "part1_track2_dry.wav")
    assert paths[8] == str(root / "stimuli" / "rep_part1_track2_dry.wav")


def test_stored_envelopes_are_summed_and_put_in_track_order(root):
    for index, trial in enumerate(read(root, layout="preprocessed")):
        expected = [planted.envelope(f"part{index % 4 + 1}_track{track}", trial.n_samples, 32) for track in (1, 2)]
        np.testing.assert_allclose(trial.envelopes, expected, rtol=1e-6)
        assert trial.fs == 32


def test_repetitions_can_be_left_out(root):
    assert [trial.name for trial in read(root, repetitions=False)] == list("12345678")
    assert Das2015(root, repetitions=False).settings("S1") != Das2015(root).settings("S1")


def test_an_edited_script_and_its_filter_object_are_accepted(tmp_path):
    (trial,) = files.das_trials(n_trials=1, preprocessed=True)
    eeg, bands = trial["RawData"][0, 0]["EegData"], trial["Envelope"][0, 0]["AudioData"]
    trial["RawData"] = struct(EegData=eeg, HighPass=MatlabOpaque({"Order": value(2)}, "digitalFilter"))
    trial["FileHeader"] = struct(SampleRate=64)
    trial["Envelope"] = struct(AudioData=bands.sum(axis=1, keepdims=True), subband_weights=1)
    matio.save_to_mat(str(tmp_path / "S1.mat"), {"preproc_trials": cell([struct(**trial)])}, version="v7.3")
    (found,) = read(tmp_path)
    assert (found.fs, found.envelopes.shape) == (64, (2, 64))


def test_a_parent_stands_in_for_its_repetition_and_short_sound_is_noted(tmp_path):
    files.write_das(tmp_path)
    (tmp_path / "stimuli" / "rep_part1_track1_dry.wav").unlink()
    planted.write_sound(tmp_path / "stimuli" / "part2_track2_dry.wav", "part2_track2", 1.5)
    trials = read(tmp_path)
    assert trials[8].streams[0].origins[0].path == trials[0].streams[0].origins[0].path
    assert trials[1].duration == 1.5
    assert "the EEG was cut" in " ".join(trials[1].notes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"attended_ear": "both"}, "attended_ear is 'BOTH'"),
        ({"stimuli": cell(["a.wav", "b.wav"])}, "stimuli names 'a.wav'"),
        ({"RawData": struct(EegData=np.ones((64, 100)))}, "the EEG is a 64x100 float64 array"),
        ({"RawData": struct(Data=1)}, "there is no RawData.EegData; RawData is a struct with Data"),
        ({"Envelope": struct(AudioData=np.ones((64, 15)))}, "Envelope.AudioData must be time x band x 2"),
    ],
)
def test_faults_are_named(tmp_path, change, message):
    first, second = files.das_trials(n_trials=2, preprocessed=True)
    files.save_das(tmp_path / "S1.mat", [first, second | change], "preproc_trials")
    with pytest.raises(InputError, match=rf"S1\.mat, trial 2: {message}"):
        read(tmp_path)


def test_a_trial_whose_track_and_ear_disagree_is_left_out(tmp_path):
    first, second = files.das_trials(n_trials=2, preprocessed=True)
    files.save_das(tmp_path / "S1.mat", [first, second | {"attended_track": 2}], "preproc_trials")
    (trial,) = read(tmp_path)
    assert trial.name == "1"
    assert "Trial 2 of S1 is left out: attended_track is 2, but attended_ear is L" in " ".join(trial.notes)
    files.save_das(tmp_path / "S1.mat", [second | {"attended_track": 2}] * 2, "preproc_trials")
    with pytest.raises(InputError, match="no trial can be used"):
        read(tmp_path)


def test_segments_without_their_trials_are_declined(tmp_path):
    files.save(tmp_path / "preprocessed_data" / "dataS1.mat", {"fs": 64})
    with pytest.raises(InputError, match="which trial they were cut from"):
        read(tmp_path)
