import mne
import numpy as np
import openpyxl
import pytest

from aad.datasets.manifest.reader import Manifest
from tests.datasets.manifest.lab import FS, NAMES, SIDES

MARKS = [(1, "Stimulus/S111"), (2, "Stimulus/S 11"), (5, "Stimulus/S 12"), (8, "Stimulus/S 11"), (13, "Stimulus/S 12")]
MARKS += [(3, "block-1"), (4, "block"), (6, "Stimulus/S  7"), (7, "Response/R  7")]


def save(lab, marks=MARKS, first_samp=0, duration=0, bads=()):
    raw = mne.io.RawArray(lab.eeg * 1e-6, mne.create_info(NAMES, FS, "eeg"), first_samp, verbose="error")
    raw.set_annotations(mne.Annotations([time for time, _ in marks], duration, [label for _, label in marks]))
    raw.info["bads"] = list(bads)
    raw.save(lab.folder / "s_raw.fif", verbose="error")


def assert_cut(trial, lab, start, stop):
    np.testing.assert_allclose(trial.eeg, lab.eeg[:, round(start * FS) : round(stop * FS)], atol=1e-3)


@pytest.mark.parametrize(
    ("start", "stop", "seconds"),
    [
        ("marker:S 11", "marker:S 12", (2, 5)),
        ("marker:S 11#2+0.5", "marker:S 12#2", (8.5, 13)),
        ("Marker: s11 #2 \u2212 0,25 s", "marker:12", (7.75, 13)),
        ("marker:Stimulus/S 11#2+250ms", "marker:S 11+7", (8.25, 15)),
        ("marker:block-1", "marker:block+2", (3, 6)),
        (1, "marker:block-2", (1, 2)),
        ("marker:S 7", 9, (6, 9)),
    ],
)
def test_trials_by_marker(lab, start, stop, seconds):
    save(lab, first_samp=96)
    assert_cut(lab.one(eeg="s_raw.fif", start=start, stop=stop, **SIDES), lab, *seconds)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"start": "marker:S 11#3"}, "it has 2 markers 'Stimulus/S 11', so there is no marker:S 11#3"),
        ({"start": "marker:S 13"}, "no marker 'S 13', only 'S111' (1), 'S 11' (2)"),
        ({"start": "marker:7"}, "could be the marker 'Stimulus/S  7' or 'Response/R  7'"),
        ({"start": "marker:S 11#0"}, "where #1 is the first"),
        ({"start": "marker:S 11-3"}, "it begins at 0 s, but start is marker:S 11-3, at -1 s"),
        ({"start": "marker:S 11#2", "stop": "marker:S 12#1"}, "must come after start"),
        ({"start": "S 11"}, "as in marker:S 11"),
        ({"eeg": "eeg.npy", "start": "marker:1"}, "it has no markers"),
    ],
)
def test_markers_that_are_not_there(lab, cells, message):
    save(lab)
    assert message in lab.refusal({"eeg": "s_raw.fif", **SIDES} | cells)


def test_a_marker_with_no_stop_lasts_as_long_as_its_streams(lab):
    save(lab)
    lab.save("a", lab.a[: 5 * FS]), lab.save("b", lab.b[: 6 * FS])
    trial = lab.one(eeg="s_raw.fif", start="marker:S 11#2")
    assert_cut(trial, lab, 8, 13)
    assert trial.notes == ()


@pytest.mark.parametrize("resting", [0, 0xFF00])
def test_biosemis_codes_are_its_low_16_bits(lab, resting):
    status = np.full(20 * FS, resting | 1 << 20)
    status[5 * FS :] |= 1 << 16
    status[3 * FS : 3 * FS + 2] += 11
    status[9 * FS : 9 * FS + 2] += 11
    info = mne.create_info([*NAMES, "Status"], FS, ["eeg"] * 4 + ["stim"])
    raw = mne.io.RawArray(np.vstack([lab.eeg * 1e-6, status]), info, verbose="error")
    raw.save(lab.folder / "s_raw.fif", verbose="error")
    assert_cut(lab.one(eeg="s_raw.fif", start="marker:11", stop=f"marker:{resting + 11}#2", **SIDES), lab, 3, 9)


def test_every_way_of_saving_the_table_gives_the_same_trial(lab):
    save(lab)
    rows = [
        ["subject", "eeg", "start", "stop", "attended"],
        ["S1", "s_raw.fif", "marker:S 11#2+0,5", "marker:12#2", "L"],
    ]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(lab.folder / "t.xlsx")
    for name, mark, encoding in [("a.csv", ";", "cp1252"), ("b.txt", "\t", "utf-16"), ("c.csv", ",", "utf-8-sig")]:
        text = "\r\n".join(mark.join(f'"{cell}"'.replace(" ", "\xa0") for cell in row) for row in rows)
        (lab.folder / name).write_text(text, encoding=encoding)
    for name in ("t.xlsx", "a.csv", "b.txt", "c.csv"):
        assert_cut(next(Manifest(lab.folder / name).read("S1")), lab, 8.5, 13)


def test_a_cropped_files_other_clock_is_named(lab):
    save(lab, first_samp=96)
    trial = lab.one(eeg="s_raw.fif", start=2, stop=5, **SIDES)
    assert_cut(trial, lab, 2, 5)
    assert "begins at 1.5 s of the clock that its events use" in trial.notes[0]
    assert lab.one(eeg="s_raw.fif").notes == ()


def test_boundaries_and_bad_marks_are_named_for_the_rows_that_they_touch(lab):
    save(lab, [(6, "boundary"), (12, "BAD_movement")], duration=[0, 3], bads=["Cz"])
    first, second, third = lab.read(
        *({"eeg": "s_raw.fif", "start": a, "stop": b, **SIDES} for a, b in [(0, 6), (5, 10), (11, 13)])
    )
    assert [len(trial.notes) for trial in (first, second, third)] == [1, 2, 2]
    assert "marks Cz as bad; they are used" in first.notes[0]
    assert "boundary ('boundary') at 6 s" in second.notes[0]
    assert "marks 12 to 15 s as BAD_movement. That is used" in third.notes[0]


@pytest.mark.parametrize("empty", ["", "NA"])
def test_an_empty_start_among_filled_ones(lab, empty):
    filled = {"start": 2, "stop": 9, **SIDES}
    assert "row 3: start is empty" in lab.refusal(filled, filled | {"start": empty, "stop": 18})
    own_file = lab.read(filled, filled | {"eeg": "other.npy", "start": empty})[1]
    assert (own_file.duration, "row 3: start is empty" in own_file.notes[0]) == (9, True)
    assert "row 3: start is empty" in lab.read(filled, filled | {"start": empty, "stop": 1})[1].notes[0]
    assert lab.read(filled, filled | {"start": empty, "stop": 2})[1].notes == ()


def test_eeg_that_outlasts_its_streams_may_have_a_baseline(lab):
    for name in "ab":
        lab.save(name, lab.rng.random(60 * FS))
    lab.save("eeg", lab.noise(seconds=61)[:, FS // 2 :])
    assert all(text in lab.one().notes[0] for text in ("0.5 s longer", "column start"))
    assert lab.one(start=0.5).notes == lab.one(start=0).notes == ()


def test_a_long_story_in_several_trials_needs_stream_start(lab):
    lab.save("eeg", lab.noise(seconds=30))
    rows = [{"start": 1, "stop": 8}, {"start": 10, "stop": 17}]
    assert "give the seconds in stream_start" in lab.read(*rows)[1].notes[0]
    assert lab.read(rows[0], rows[1] | {"stream_start": 5})[1].notes == ()


def test_a_measured_rate_wins_over_a_round_one(lab):
    np.savez(lab.folder / "a.npz", eeg=lab.eeg, srate=63.8)
    np.savez(lab.folder / "b.npz", eeg=lab.other, srate=64.0)
    trial = lab.one(eeg="a.npz", start=15, stop=18, **SIDES)
    assert trial.fs == 63.8
    np.testing.assert_array_equal(trial.eeg, lab.eeg[:, 957:1148])
    (joined,) = lab.read(*({"trial": 1, "eeg": name, **SIDES} for name in ("a.npz", "b.npz")))
    assert joined.duration == pytest.approx(20 * FS / 63.8 + 20, abs=1 / FS)


def test_rows_that_share_eeg_should_share_its_sound(lab):
    first = {"start": 0, "stop": 12, "stream_start": 0}
    assert lab.read(first, {"start": 8, "stream_start": 8})[1].notes == ()
    assert "share EEG, but give it different sound" in lab.read(first, {"start": 8, "stream_start": 0})[1].notes[0]
