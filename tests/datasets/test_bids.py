import gzip
import json
import shutil

import numpy as np
import pytest

from aad.datasets.bids import BIDS
from aad.errors import InputError
from aad.formats.bids import read_tsv
from tests.datasets.layout_files import write_bids, write_tsv
from tests.datasets.planted import NOISE, envelope

OPTIONS = {"streams": ["stim_file", "other_file"], "attended": "target"}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    write_bids(root := tmp_path_factory.mktemp("bids"))
    return root


@pytest.fixture
def root(written, tmp_path):
    return shutil.copytree(written, tmp_path / "copy")


def read(root, **options):
    source = BIDS(root, **OPTIONS | options)
    source.files(source.subjects()[0])
    return list(source.read("sub-01"))


def edit_events(root, changes):
    (path,) = root.rglob("*_events.tsv")
    write_tsv(path, [row | changes.get(number, {}) for number, row in enumerate(read_tsv(path))])


def test_trials_take_their_labels_from_events_participants_and_inherited_channels(root):
    trials = read(root, side="ear", group="age", condition="ses", talkers=["ann", "bob"])
    np.testing.assert_allclose(trials[1].eeg.T, NOISE.eeg(("sub-01", 1), None, False, 384, 128, 65)[:, :64], atol=0.01)
    assert [trial.attended[0] for trial in trials] == [1, 0, 1, 0]
    assert [trial.attended_azimuth[0] for trial in trials] == [-90, -90, 90, 90]
    first = trials[0]
    assert (first.group, first.condition, first.eog, first.streams[1].talker) == ("young", "1", ("Nz",), "bob")
    assert "marked bad: Iz" in " ".join(first.notes)


def test_a_label_may_be_a_side_and_the_streams_envelopes_elsewhere(root):
    (root / "envelopes").mkdir()
    for sound in (root / "stimuli").iterdir():
        np.savez(root / "envelopes" / sound.stem, env=envelope(sound.stem, 100, 50))
    options = {"stimuli": "envelopes", "extension": ".npz:env", "attended": "ear", "azimuths": [60, -60]}
    with pytest.raises(InputError, match=r"data\.stream_fs"):
        read(root, **options)
    trials = read(root, **options, stream_fs=50)
    assert [(trial.attended[0], trial.duration) for trial in trials] == [(1, 2), (1, 2), (0, 2), (0, 2)]


def test_a_trial_ends_at_a_boundary_and_may_begin_before_the_eeg(root):
    edit_events(root, {0: {"onset": 36.5, "trial_type": "boundary"}, 1: {"onset": -1}, 4: {"onset": "n/a"}})
    early, broken, _ = read(root)
    assert (early.duration, early.streams[0].origins[0].start, broken.duration) == (2, 1, 1.5)
    assert "cut short" in " ".join(broken.notes) and "Left out: 1 trial" in " ".join(early.notes)


def test_streams_may_be_columns_of_the_continuous_stimulus(root):
    stem = str(next(root.rglob("*_eeg.bdf"))).removesuffix("eeg.bdf")
    times = np.arange(-20, 800) / 10
    with gzip.open(f"{stem}stim.tsv.gz", "wt") as file:
        np.savetxt(file, np.c_[times, -times], delimiter="\t")
    (root / f"{stem}stim.json").write_text(
        json.dumps({"Columns": ["a", "b"], "SamplingFrequency": 10, "StartTime": -2})
    )
    second = read(root, streams=["_stim:a", "_stim:b"], event="story")[1]
    np.testing.assert_allclose(second.streams[1].envelope, -np.arange(350, 380) / 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"streams": None}, r"columns .*other_file.*story \(4\).*participant_id, age"),
        ({"streams": ["stim_file", "othr_file"]}, "Did you mean 'other_file'"),
        ({"attended": "ear"}, "trial 1: data.attended gives 'left'"),
        ({"group": "agee"}, "Did you mean 'age'"),
        ({"event": "tale"}, r"No trial of sub-01 .* story \(4\)"),
        ({"task": "rest"}, "one of: listen"),
    ],
)
def test_mistakes_are_named(written, options, message):
    with pytest.raises(InputError, match=message):
        read(written, **options)


@pytest.mark.parametrize("pattern", ["*_eeg.bdf", "a1.wav"])
def test_a_clone_without_its_contents_is_told_so(root, pattern):
    (path,) = root.rglob(pattern)
    path.unlink()
    path.symlink_to("annex/objects/absent")
    with pytest.raises(InputError, match="link to nothing"):
        read(root)


def test_a_column_named_trial_is_the_tables_own(root):
    edit_events(root, {row: {"trial": 4 - row} for row in range(1, 5)})
    trials = read(root, streams=["a{trial}.wav", "b{trial}.wav"], event="story")
    assert [trial.streams[0].origins[0].path[-6:] for trial in trials] == ["a3.wav", "a2.wav", "a1.wav", "a0.wav"]
    assert [trial.name for trial in trials] == ["3", "2", "1", "0"]


def test_empty_cells_are_unknown_however_they_are_spelt(root):
    both = {"here": -30, "there": 30, "voice": "ann"}
    alone = {"other_file": "n/a", "target": 1, "here": 0, "duration": "NaN"}
    edit_events(root, {0: {"trial_type": "boundary"}, 1: both, 2: alone, 3: both, 4: both})
    first, second, *_ = read(root, azimuths=["here", "there"], talkers=["voice", "bob"])
    assert (first.azimuths[:, 0].tolist(), second.azimuths[:, 0].tolist(), second.duration) == ([-30, 30], [0], 4)
    assert [stream.talker for stream in (*first.streams, *second.streams)] == ["ann", "bob", None]


def test_a_remark_on_the_eyes_leaves_an_electrode_eeg(root):
    table = root / "task-listen_channels.tsv"
    write_tsv(table, [row | {"description": "picks up EOG"} for row in read_tsv(table)])
    assert len(read(root)[0].channels) == 64


def test_two_rows_with_one_onset_are_not_two_trials(root):
    edit_events(root, {2: {"onset": 16}})
    with pytest.raises(InputError, match=r"Two trials .* start at 16 s"):
        read(root)
