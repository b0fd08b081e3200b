import json
import shutil

import numpy as np
import pytest
import scipy.io

from aad.datasets.manifest.reader import Manifest
from aad.errors import InputError
from aad.formats import matlab
from aad.trial import UNKNOWN
from tests.datasets.manifest.lab import FS, SIDES


def test_a_row_is_a_trial(lab):
    cells = {"trial": "01", "story": "NA", "condition": "quiet", "talker2": "Ann", "azimuth1": -60, "azimuth2": "R"}
    trial = lab.one(subject="007", attended=2, order=5, **cells)
    assert (trial.subject, trial.name, trial.story, trial.condition, trial.order) == ("007", "01", "NA", "quiet", 5)
    np.testing.assert_array_equal(trial.eeg, lab.eeg)
    np.testing.assert_array_equal(trial.envelopes, [lab.a, lab.b])
    assert [stream.talker for stream in trial.streams] == [None, "Ann"]
    assert set(trial.attended) == {1}
    assert trial.azimuths[:, 0].tolist() == [-60, 90]
    assert trial.notes == ()


def test_trials_are_named_and_ordered_by_their_place(lab):
    trials = lab.read(
        {"subject": "S10"},
        {"subject": "S2", "eeg": "other.npy", "stop": 5, "stream_start": 0},
        {"subject": "S2", "eeg": "other.npy", "start": 5, "stream_start": 5},
    )
    assert [(trial.subject, trial.name, trial.order) for trial in trials] == [
        ("S2", "1", 1),
        ("S2", "2", 2),
        ("S10", "1", 1),
    ]


def test_only_decoding_does_without_labels(lab):
    assert "row 2: attended is empty" in lab.refusal({"attended": ""})
    assert set(lab.read({"attended": ""}, labelled=False)[0].attended) == {UNKNOWN}


def test_decoding_a_direction_needs_only_eeg(lab):
    (trial,) = lab.read({"attended": "", "stream1": "", "stream2": ""}, labelled=False)
    assert (trial.n_talkers, trial.duration) == (0, 20)


def test_all_bad_rows_are_reported_at_once(lab):
    lab.eeg[2, 3 * FS] = np.nan
    lab.save("gap", lab.eeg)
    (lab.folder / "cut.npy").write_bytes((lab.folder / "other.npy").read_bytes()[:999])
    message = lab.refusal(
        {},
        {"eeg": "othre.npy"},
        {"subject": "S2", "eeg": "gap.npy"},
        {"subject": "S2", "eeg": "cut.npy"},
        {"subject": "S3", "attended": 0, "eeg_fs": "fast"},
        {"subject": "S3", "eeg": "other.npy", "stream_fs": 32},
        {"subject": ""},
    )
    expected = [
        ("6 bad rows",),
        ("row 3:", "there is no file", "Did you mean 'other.npy'"),
        ("row 4:", "NaN", "Ch3", "at 3 s"),
        ("row 5:", "truncated"),
        ("row 6:", "eeg_fs is 'fast'"),
        ("row 6:", "attended is '0'"),
        ("row 7:", "lasts 20.0 s but stream1 (a.npy) lasts 40.0 s", "at 64 Hz the lengths would agree"),
        ("row 8:", "subject is empty"),
    ]
    for line, parts in zip(message.splitlines(), expected, strict=True):
        assert all(part in line for part in parts), line


def test_rows_with_one_fault_share_a_line(lab):
    assert lab.refusal(*[{"eeg": "gone.npy"}] * 3).startswith("trials.csv, rows 2-4: eeg (gone.npy)")


def test_subjects_left_out_may_be_bad(lab):
    assert len(lab.read({}, {"subject": "S2", "eeg": "gone.npy", "attended": 9}, subjects=[1])) == 1


def test_the_same_eeg_may_not_be_two_trials(lab):
    overlapping = [{"start": 0, "stop": 12, **SIDES}, {"subject": "S2", "start": 10, **SIDES}]
    assert "row 3: 2 s of its EEG are also in row 2" in lab.refusal(*overlapping)
    assert len(lab.read(*overlapping, labelled=False)) == 2
    assert "row 3: 20 s of its EEG are also in row 2" in lab.refusal({}, {})
    first, second = lab.read(overlapping[0], overlapping[1] | {"subject": "S1", "block": "b", "group": "older"})
    assert first.recordings[0].source == second.recordings[0].source
    assert (second.recordings[0].start, second.recordings[0].stop, second.block, second.group) == (10, 20, "b", "older")
    shutil.copy(lab.folder / "eeg.npy", lab.folder / "copy.npy")
    assert "row 3: 20 s of its EEG are also in row 2" in lab.refusal({}, {"subject": "S2", "eeg": "copy.npy"})


def test_one_listener_is_spelt_one_way(lab):
    assert "differs only in letter case" in lab.refusal({}, {"subject": "s1", "eeg": "other.npy"})


def test_a_long_recording_is_loaded_once(lab, monkeypatch):
    scipy.io.savemat(lab.folder / "long.mat", {"eeg": lab.eeg})
    loads, load_mat = [], matlab.load_mat
    monkeypatch.setattr(matlab, "load_mat", lambda path: loads.append(path) or load_mat(path))
    rows = [{"eeg": "long.mat:eeg", "start": start, "stop": start + 2, **SIDES} for start in range(0, 20, 2)]
    trials = list(Manifest(lab.write(*rows)).read("S1"))
    np.testing.assert_array_equal(np.hstack([trial.eeg for trial in trials]), lab.eeg)
    assert len(loads) == 1


def test_settings_follow_a_subjects_own_rows(lab):
    def settings(*rows, **options):
        return json.dumps(Manifest(lab.write(*rows), **options).settings("S1"))

    plain = settings({})
    assert settings({"subject": "S0"}, {}) == plain
    assert str(lab.folder) not in settings({"eeg": lab.folder / "eeg.npy"})
    assert len({plain, settings({"attended": 2}), settings({"stream1": "a.npy:1"}), settings({}, unit="mV")}) == 4


def test_files_are_listed_or_their_absence_explained(lab):
    assert [path.name for path in Manifest(lab.write()).files("S1")] == ["eeg.npy", "a.npy", "b.npy"]
    with pytest.raises(InputError, match="row 2: stream2"):
        Manifest(lab.write({"stream2": "gone.npy"})).files("S1")


def test_a_missing_manifest(lab):
    lab.write()
    with pytest.raises(InputError, match=r"add data\.path="):
        Manifest()
    with pytest.raises(InputError, match=r"Did you mean 'trials\.csv'"):
        Manifest(lab.folder).subjects()


@pytest.mark.parametrize(
    ("folder", "n_subjects", "n_trials", "shape", "n_streams"),
    [
        ("dtu_single_talker", 8, 10, (64, 3200), 2),
        ("teoh_two_talker", 1, 5, (128, 7680), 2),
        ("kuruvila_wav", 1, 4, (22, 960), 2),
        ("motor_imagery", 1, 45, (64, 480), 0),
    ],
)
def test_real_manifests(real_data, folder, n_subjects, n_trials, shape, n_streams):
    source = Manifest(real_data / folder / "trials.csv")
    source.check()
    assert len(source.subjects()) == n_subjects
    assert [(trial.eeg.shape, len(trial.streams)) for trial in source.read("S1")] == [(shape, n_streams)] * n_trials
