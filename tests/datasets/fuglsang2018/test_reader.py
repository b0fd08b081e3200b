import shutil

import numpy as np
import pytest
import scipy.io

from aad.datasets.fuglsang2018.expinfo import START_CODES, find_exports, read_export
from aad.datasets.fuglsang2018.reader import Fuglsang2018
from aad.dsp.channels import BIOSEMI64
from aad.errors import InputError
from tests.datasets import fuglsang_files as files
from tests.datasets import planted
from tests.formats.mat_files import cell

ROWS = files.design()


def read(root, subject="S1", **options):
    source = Fuglsang2018(root, **options)
    assert subject in source.subjects()
    return list(source.read(subject))


def assert_labels(trials, rows=ROWS):
    rows = files.two_talker(rows)
    assert [trial.attended[0] + 1 for trial in trials] == [row["attend_mf"] for row in rows]
    assert [trial.attended_azimuth[0] for trial in trials] == [(-60, 60)[row["attend_lr"] - 1] for row in rows]
    assert all(trial.azimuths[:, 0].sum() == 0 for trial in trials)
    rooms = ("anechoic", "mild reverberation", "high reverberation")
    assert [trial.condition for trial in trials] == [rooms[row["acoustic_condition"] - 1] for row in rows]


def write_changed_raw(root, change, rows=ROWS, table="old"):
    data = files.raw_data("S1", rows)
    change(data[0, 0], data[0, 0]["event"][0, 0]["eeg"][0, 0])
    files.save_raw(root / "S1.mat", data, rows, table)
    files.write_audio(root, rows)


@pytest.mark.parametrize("table", ["old", "new", "structs"])
def test_raw_trials_have_the_labels_and_sounds_of_expinfo(tmp_path, table):
    files.write_raw(tmp_path, table=table, fs=128)
    trials = read(tmp_path)
    assert_labels(trials)
    for trial, row in zip(trials, files.two_talker(ROWS), strict=True):
        expected = [str(tmp_path / "AUDIO" / row[f"wavfile_{talker}"]) for talker in ("male", "female")]
        assert [stream.origins[0].path for stream in trial.streams] == expected
        assert [stream.talker for stream in trial.streams] == ["male", "female"]
    assert (trials[0].story, trials[-1].story) == ("aske_story1", "marianne_story4")


def test_raw_trials_start_at_their_event_and_outlast_the_early_end_marker(tmp_path):
    files.write_raw(tmp_path)
    recording = scipy.io.loadmat(tmp_path / "EEG" / "S1.mat", variable_names=["data"])["data"][0, 0]["eeg"][0, 0]
    numbers = [number for number, row in enumerate(ROWS, 1) if row["n_speakers"] == 2]
    for trial, number in zip(read(tmp_path), numbers, strict=True):
        start = np.flatnonzero(recording[:, 72] == number).item()
        np.testing.assert_array_equal(np.vstack([trial.eeg, trial.aux]).T, recording[start : start + 1024, :72])
    assert (trial.fs, trial.channels) == (512, BIOSEMI64)
    assert trial.aux_channels == ("EXG1", "EXG2", *trial.eog) == tuple(f"EXG{n}" for n in range(1, 9))


def test_other_counts_and_lengths_are_notes(tmp_path):
    files.write_preprocessed(tmp_path)
    notes = " ".join(read(tmp_path)[0].notes)
    assert "8 trials, where the release has 60" in notes
    assert "(50 s)" in notes


def test_an_end_marker_that_is_a_start_code_cuts_and_flags_its_trial(tmp_path):
    at = 2 * ROWS.index(files.two_talker(ROWS)[2])

    def abort(_, events):
        events["value"][at + 1, 0] = np.array([[192.0]])
        events["sample"][at + 1] = events["sample"][at] + 400

    write_changed_raw(tmp_path, abort)
    trials = read(tmp_path)
    assert_labels(trials)
    assert [trial.n_samples for trial in trials] == [1024, 1024, 400, *[1024] * 5]
    assert [trial.name for trial in trials if "aborted" in " ".join(trial.notes)] == ["3"]


def test_the_aborted_trial_of_s8_is_cut_and_flagged_in_the_preprocessed_file(tmp_path):
    files.write_preprocessed(tmp_path, "S8", files.design("S8", 39), seconds=20)
    trials = read(tmp_path, "S8")
    assert [(trial.name, trial.n_samples) for trial in trials if "aborted" in " ".join(trial.notes)] == [("38", 1254)]


def test_without_a_table_the_start_codes_give_all_but_the_sounds(tmp_path):
    files.write_raw(tmp_path, table=None, fs=128)
    trials = read(tmp_path)
    assert_labels(trials)
    assert trials[0].streams == ()
    assert "writetable" in " ".join(trials[0].notes)


def test_start_codes_that_contradict_the_table_are_noted(tmp_path):
    rows = [row | {"attend_lr": 3 - row["attend_lr"]} for row in ROWS]
    files.write_raw(tmp_path, rows=rows, fs=128)
    trials = read(tmp_path)
    assert_labels(trials, rows)
    assert "start codes" in " ".join(trials[0].notes)


@pytest.mark.parametrize("name", files.EXPORTS)
@pytest.mark.parametrize("layout", ["raw", "preprocessed"])
def test_every_export_gives_the_labels_to_both_layouts(tmp_path, layout, name):
    files.write_preprocessed(tmp_path)
    if layout == "raw":
        files.write_raw(tmp_path, table=None, fs=128)
    (tmp_path / "eeg_new").mkdir()
    files.EXPORTS[name](tmp_path / "eeg_new" / name, ROWS)
    files.write_csv(tmp_path / "expinfo_S11.csv", files.design("S11"))
    trials = read(tmp_path)
    assert_labels(trials)
    assert (trials[0].fs, len(trials[0].streams)) == (128 if layout == "raw" else 64, 2)
    assert tmp_path / "eeg_new" / name in Fuglsang2018(tmp_path).files("S1")


def test_an_export_may_lack_the_single_talker_rows(tmp_path):
    files.write_raw(tmp_path, table=None, fs=128)
    files.write_csv(tmp_path / "S1.csv", files.two_talker(ROWS))
    assert_labels(read(tmp_path))


def test_each_subject_has_its_own_single_talker_positions(tmp_path):
    designs = {subject: files.write_preprocessed(tmp_path, subject) for subject in ("S1", "S2")}
    assert len({tuple(row["n_speakers"] for row in rows) for rows in designs.values()}) == 2
    for subject, rows in designs.items():
        files.write_csv(tmp_path / f"{subject}.csv", rows)
        assert_labels(read(tmp_path, subject), rows)


def test_preprocessed_files_take_sides_from_the_raw_table(tmp_path):
    files.write_raw(tmp_path, fs=128)
    files.write_preprocessed(tmp_path)
    trials = read(tmp_path, layout="preprocessed")
    assert trials[0].fs == 64
    assert_labels(trials)


def test_the_event_value_is_the_talker_and_never_a_side(tmp_path):
    files.write_preprocessed(tmp_path)
    for trial, row in zip(read(tmp_path), files.two_talker(ROWS), strict=True):
        assert np.isnan(trial.azimuths).all()
        assert trial.attended[0] == row["attend_mf"] - 1
        expected = [planted.envelope(row[f"wavfile_{talker}"], 128, 64) for talker in ("male", "female")]
        np.testing.assert_allclose(trial.envelopes, expected, rtol=1e-6)
    assert (trial.fs, trial.channels, trial.aux_channels, trial.eog) == (64, BIOSEMI64, ("EXG1", "EXG2"), ())
    assert "Sides are unknown" in " ".join(trial.notes)


def test_preprocessed_audio_is_recognised_across_subjects_with_or_without_a_table(tmp_path):
    files.write_csv(tmp_path / "S1.csv", files.write_preprocessed(tmp_path))
    other = [row | {"attend_mf": 3 - row["attend_mf"]} for row in ROWS[::-1]]
    files.write_preprocessed(tmp_path, "S2", other)
    first, second = ([[s.origins[0].source for s in t.streams] for t in read(tmp_path, name)] for name in ("S1", "S2"))
    assert first == second[::-1]
    assert len(np.unique(first)) == 16


@pytest.mark.parametrize(
    ("layout", "rows", "message"),
    [
        ("raw", ROWS[::-1], r"S1.csv: expinfo has the trigger \d+ for trial 1, which starts with the code"),
        ("raw", [{k: row[k] for k in list(row)[:4]} for row in ROWS[::-1]], "other labels for trial 1"),
        ("raw", ROWS[:-2], "has 8 rows, but .* events for 10 trials"),
        ("preprocessed", ROWS[::-1], "S1.csv: attend_mf is female in two-talker trial 1"),
        ("preprocessed", files.two_talker(ROWS)[1:], "7 two-talker rows, but .* 8 trials"),
        ("preprocessed", [row | {"attend_lr": 0} for row in ROWS], r"row 2: attend_lr is '0', but must be 1 \(left\)"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(tmp_path, layout, rows, message):
    files.write_raw(tmp_path, table=None, fs=128) if layout == "raw" else files.write_preprocessed(tmp_path)
    files.write_csv(tmp_path / "S1.csv", rows)
    with pytest.raises(InputError, match=message):
        read(tmp_path)


def test_exports_that_disagree_are_refused(tmp_path):
    files.write_csv(tmp_path / "S1.csv", files.write_preprocessed(tmp_path))
    files.write_csv(tmp_path / "expinfo_S1.csv", [row | {"attend_lr": 1} for row in ROWS])
    with pytest.raises(InputError, match="label S1 differently"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data, _: data.__setitem__("eeg", cell([data["eeg"][0, 0].T])), "data.eeg is a 73x13056 float64"),
        (lambda data, _: data.__setitem__("eeg", cell([data["eeg"][0, 0][:9000]])), "within the 9000 samples"),
        (lambda data, _: data["eeg"][0, 0][:, 47].fill(np.nan), "trial 1: the EEG has NaN .* in Cz"),
        (lambda _, events: events.__setitem__("sample", events["sample"][1:]), "19 samples and 20 values"),
        (lambda data, _: data.__setitem__("fsample", np.array([[512.0]])), "data.fsample is the number 512"),
    ],
)
def test_faults_in_a_raw_file_are_named(tmp_path, change, message):
    write_changed_raw(tmp_path, change)
    with pytest.raises(InputError, match=rf"S1\.mat.*{message}"):
        read(tmp_path)


def test_stereo_sound_and_any_folders_are_accepted(tmp_path):
    files.write_raw(tmp_path, fs=128)
    shutil.rmtree(tmp_path / "AUDIO")
    files.write_audio(tmp_path / "a" / "audio", ROWS, channels=2)
    assert read(tmp_path)[0].streams[0].origins[0].stop == 2


def test_a_missing_or_broken_sound_file_is_named(tmp_path):
    files.write_raw(tmp_path, fs=128)
    sound = tmp_path / "AUDIO" / "aske_story1_trial_2.wav"
    sound.write_bytes(b"RIFF")
    with pytest.raises(InputError, match=r"trial_2\.wav cannot be read as sound"):
        read(tmp_path)
    sound.unlink()
    with pytest.raises(InputError, match=r"(?s)trial 2: the sound file aske_story1_trial_2\.wav.*aad download"):
        read(tmp_path)
    assert_labels(read(tmp_path, audio=False))


def test_the_real_export_agrees_with_the_start_codes(real_data):
    (path,) = find_exports((real_data / "file_samples").iterdir(), "S1")
    rows = read_export(path).rows
    assert (len(rows), sum(row.single for row in rows)) == (70, 10)
    assert not any(row.contradicts(START_CODES[row.trigger]) for row in rows)
    assert rows[1].sounds == ("aske_story4_trial_1.wav", "marianne_story3_trial_1.wav")


def test_a_table_that_only_bears_a_subjects_name_is_passed_over(tmp_path):
    files.write_preprocessed(tmp_path)
    (tmp_path / "S1.csv").write_text("window,accuracy\n5,0.8\n")
    assert len(list(Fuglsang2018(tmp_path).read("S1"))) == 8
    (tmp_path / "S1.csv").write_text("attend_mf,side\n1,2\n")
    with pytest.raises(InputError, match="has no column attend_lr"):
        list(Fuglsang2018(tmp_path).read("S1"))
