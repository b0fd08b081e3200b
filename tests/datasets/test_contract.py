"""What every source promises, checked for each file in conf/data and each of its layouts."""

import json

import numpy as np
import pytest
import soundfile

from aad.config.build import make_source, resolve
from aad.config.compose import CONF, compose
from aad.errors import InputError
from tests.datasets import fuglsang_files, layout_files, leuven_files, planted


def manifest(root, subject):
    table = root / "trials.csv"
    text = table.read_text() if table.exists() else "subject,eeg,eeg_fs,stream1,stream2,attended,azimuth1,azimuth2\n"
    for index in range(2):
        np.save(root / f"{subject}_{index}.npy", planted.NOISE.eeg((subject, index), None, False, 256, 128))
        planted.write_sound(root / f"{index}.wav", str(index), 2)
        text += f"{subject},{subject}_{index}.npy,128,0.wav,1.wav,{index + 1},left,right\n"
    table.write_text(text)


WRITERS = {
    "fuglsang2018": [fuglsang_files.write_raw, fuglsang_files.write_preprocessed],
    "das2015": [leuven_files.write_das, lambda root, name: leuven_files.write_das(root, name, preprocessed=True)],
    "avgc": [lambda root, name: leuven_files.write_avgc(root, f"sub{int(name[1:]):02d}")],
    "manifest": [manifest],
    **{name: [write] for name, write in layout_files.WRITERS.items()},
}
CASES = [
    pytest.param((path.stem, write), id=f"{path.stem}-{number}")
    for path in sorted((CONF / "data").glob("[!_]*.yaml"))
    for number, write in enumerate(WRITERS.get(path.stem, [None]))
]


@pytest.fixture(scope="module", params=CASES)
def build(request, tmp_path_factory):
    """Makes the source from its config, with the subjects 1 and 3 among its own."""
    name, write = request.param
    root = tmp_path_factory.mktemp(name)
    options = ["data.n_subjects=3", "data.n_trials=8", "data.duration=4"]
    if write:
        write(root, "S1")
        write(root, "S3")
        if name == "ds004015":
            write(root, "S2")
        options = [f"data.path={root / 'trials.csv'}" if name == "manifest" else f"data.root={root}"]
        options += layout_files.OPTIONS.get(name, [])
    config = resolve(compose([f"data={name}", *options], None))
    return lambda **changes: make_source({"data": config["data"] | changes})


@pytest.fixture(scope="module")
def trials(build):
    source = build()
    return list(source.read(source.subjects()[0]))


def test_subjects_are_selected_by_number_or_name(build):
    last = build().subjects()[-1]
    assert build(subjects=[3]).subjects() == build(subjects=[last]).subjects() == [last]
    with pytest.raises(InputError, match="99"):
        build(subjects=[99]).subjects()


def test_files_and_settings_cover_what_is_read_and_ignore_the_selection(build, trials):
    source, alone, subject = build(), build(subjects=[1]), trials[0].subject
    files = source.files(subject)
    assert all(path.is_file() for path in files)
    sounds = {origin.path for trial in trials for stream in trial.streams for origin in stream.origins} - {None}
    assert sounds == set(map(str, files)) if source.simulated else files and sounds <= set(map(str, files))
    assert (files, json.dumps(source.settings(subject))) == (alone.files(subject), json.dumps(alone.settings(subject)))


def test_trials_are_distinct_and_hold_scalp_eeg_in_microvolts(build, trials):
    assert {trial.subject for trial in trials} == {build().subjects()[0]}
    assert len({trial.name for trial in trials}) == len({trial.order for trial in trials}) == len(trials) > 1
    for trial in trials:
        assert 1 < np.median(trial.eeg.std(axis=1)) < 200
        assert not any(name.startswith(("EXG", "EOG", "Status")) for name in trial.channels)
        assert set(trial.eog) <= set(trial.aux_channels)
        if trial.positions is not None and "T7" in trial.channels:
            assert trial.positions[trial.channels.index("T7"), 0] < 0 < trial.positions[trial.channels.index("T8"), 0]


def test_streams_cover_their_eeg_and_say_what_they_are(build, trials):
    fewest = 1 if build().name == "sparrkulee" else 2
    for trial in trials:
        assert len({stream.origins[0].source for stream in trial.streams}) == trial.n_talkers >= fewest
        for stream in trial.streams:
            assert sum(origin.stop - origin.start for origin in stream.origins) == pytest.approx(trial.duration)
            if stream.envelope is None:
                assert all(soundfile.info(origin.path).duration >= origin.stop for origin in stream.origins)
            else:
                assert stream.envelope.shape == (round(trial.duration * stream.fs),)


def test_the_order_of_streams_does_not_give_the_answer(build, trials):
    source = build()
    if source.name == "ds004015":  # A listener follows one story throughout.
        trials = [*trials, *source.read("sub-002")]
    assert {trial.attended[0] for trial in trials} >= set(range(min(2, trials[0].n_talkers)))


def test_reading_again_gives_the_same(build, trials):
    for first, second in zip(trials, build(subjects=[1]).read(trials[0].subject), strict=True):
        for field in ("eeg", "attended", "azimuths", "name"):
            np.testing.assert_array_equal(getattr(first, field), getattr(second, field))
