import shutil

import numpy as np
import pytest
import soundfile

from tests.datasets.manifest.lab import FS, SIDES

FIRST, SECOND = {"trial": "t", "stop": 8.3}, {"trial": "t", "start": 8.3, "attended": 2}
SWITCH = round(8.3 * FS)


def write_sound(lab, name, fs=8000, seconds=20, seed=0):
    samples = np.random.default_rng(seed).integers(-9999, 9999, (round(seconds * fs), 2), dtype=np.int16)
    soundfile.write(lab.folder / name, samples, fs)
    return samples


@pytest.mark.parametrize(
    "rows",
    [
        [FIRST, SECOND],
        [SECOND, FIRST],
        [FIRST | {"stream_start": 0}, SECOND | {"stream_start": 8.3}],
        [FIRST, SECOND | {"stream1": "b.npy", "stream2": "a.npy", "attended": 1}],
    ],
    ids=["streams play on", "rows out of order", "stream_start given", "files swapped"],
)
def test_rows_join_into_a_trial_with_a_switch(lab, rows):
    (trial,) = lab.read(*rows)
    np.testing.assert_array_equal(trial.eeg, lab.eeg)
    np.testing.assert_array_equal(trial.envelopes, [lab.a, lab.b])
    np.testing.assert_array_equal(trial.attended, np.arange(20 * FS) >= SWITCH)
    assert [(origin.start, origin.stop) for origin in trial.streams[0].origins] == [(0, 20)]


def test_new_files_in_a_later_row_play_from_their_beginning(lab):
    c, d = (lab.save(name, lab.rng.random(20 * FS, dtype=np.float32)) for name in "cd")
    (trial,) = lab.read(
        {"trial": 1, "azimuth1": "L", "azimuth2": "R"},
        {"trial": 1, "azimuth1": "R", "azimuth2": "L", "eeg": "other.npy", "stream1": "c.npy", "stream2": "d.npy"},
    )
    np.testing.assert_array_equal(trial.eeg, np.hstack([lab.eeg, lab.other]))
    np.testing.assert_array_equal(trial.envelopes, np.block([[lab.a, c], [lab.b, d]]))
    assert trial.attended_azimuth[[0, -1]].tolist() == [-90, 90]
    assert [origin.start for origin in trial.streams[0].origins] == [0, 0]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"start": 12}, "row 3: it starts at 12 s, but row 2 stops at 8.29"),
        ({"eeg": "other.npy", "start": ""}, "Is it a trial of its own?"),
        (SIDES, "number of talkers"),
    ],
)
def test_rows_that_do_not_continue_each_other(lab, second, message):
    assert message in lab.refusal(FIRST, SECOND | second)


def test_a_bad_row_does_not_blame_its_neighbours(lab):
    rows = [{"trial": 1, "start": start, "stop": start + 5} for start in (0, 5, 10)]
    rows[1]["attended"] = 7
    assert len(lab.refusal(*rows).splitlines()) == 1


def test_stream_start_picks_the_audio(lab):
    trial = lab.one(start=2, stop=6, stream_start=11)
    np.testing.assert_array_equal(trial.streams[1].envelope, lab.b[11 * FS : 15 * FS])
    assert (trial.streams[1].origins[0].start, trial.streams[1].origins[0].stop) == (11, 15)


def test_a_stretch_takes_its_own_streams_from_their_beginning(lab):
    lab.save("long", lab.noise(seconds=100))
    np.testing.assert_array_equal(lab.one(eeg="long.npy", start=30, stop=50).envelopes, [lab.a, lab.b])


def test_streams_as_long_as_the_recording_need_stream_start(lab):
    assert "Give stream_start" in lab.refusal({"start": 10, "stop": 20})


@pytest.mark.parametrize("extra", [-3, 3])
def test_lengths_may_differ_by_a_few_samples(lab, extra):
    lab.save("a", np.resize(lab.a, len(lab.a) + extra))
    trial, length = lab.one(), 20 * FS + min(extra, 0)
    np.testing.assert_array_equal(trial.eeg, lab.eeg[:, :length])
    np.testing.assert_array_equal(trial.envelopes, [lab.a[:length], lab.b[:length]])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"eeg_fs": 128}, "Is eeg_fs right? It is 128; at 64 Hz"),
        ({"eeg_fs": 60}, "Is eeg_fs right? It is 60; at 64 Hz"),
        ({"stream_fs": 128}, "Is stream_fs right? It is 128; at 64 Hz"),
        ({"stream_fs": 32, "stop": 20}, "Is stream_fs right? It is 32; at 64 Hz"),
        ({"stream_start": 7}, "lasts 13.0 s from 7 s on"),
        ({"stream2": "a.npy"}, "stream1 and stream2 are the same audio"),
    ],
)
def test_streams_that_do_not_fit(lab, cells, message):
    assert message in lab.refusal(cells)


@pytest.mark.parametrize(("value", "message"), [(np.nan, "NaN or infinite values, first at 0 s"), (0, "constant")])
def test_unusable_envelopes(lab, value, message):
    lab.save("a", np.full(20 * FS, value))
    assert message in lab.refusal()


def test_an_envelope_is_known_by_its_content(lab):
    np.savez(lab.folder / "both.npz", a=lab.a[:, None].astype(float), b=lab.b[None])
    lab.save("columns", np.stack([lab.a, lab.b], axis=1))
    np.savetxt(lab.folder / "both.csv", np.stack([lab.a, lab.b], axis=1), delimiter=",", header="Ann,Bob")
    expected = [stream.origins[0].source for stream in lab.one().streams]
    assert len(set(expected)) == 2
    for first, second in [
        ("both.npz:a", "both.npz:b"),
        ("columns.npy:1", "columns.npy:2"),
        ("both.csv:ann", "both.csv:2"),
    ]:
        assert [stream.origins[0].source for stream in lab.one(stream1=first, stream2=second).streams] == expected
    assert "write columns.npy:1 and :2" in lab.refusal({"stream1": "columns.npy", "stream2": "columns.npy"})


def test_a_sound_is_known_by_its_content(lab):
    samples = write_sound(lab, "both.wav", fs=11025)
    soundfile.write(lab.folder / "right.flac", samples[:, 1], 11025)
    shutil.copy(lab.folder / "both.wav", lab.folder / "copy.wav")
    stereo = lab.one(stream1="both.wav:1", stream2="both.wav:2").streams
    others = lab.one(stream1="copy.wav:1", stream2="right.flac").streams
    assert [stream.envelope for stream in stereo] == [None, None]
    left, right = (stream.origins[0] for stream in stereo)
    assert (right.path, right.channel, right.start, right.stop) == (str(lab.folder / "both.wav"), 1, 0, 20)
    assert left.source != right.source
    assert [stream.origins[0].source for stream in others] == [left.source, right.source]


def test_a_sound_may_outlast_its_eeg(lab):
    write_sound(lab, "long.wav", seconds=23)
    trial = lab.one(stream1="long.wav")
    assert trial.streams[0].origins[0].stop == 20
    assert "outlast" in trial.notes[0]


@pytest.mark.parametrize("name", ["cut.wav", "cut.flac"])
def test_a_truncated_sound(lab, name):
    write_sound(lab, name)
    content = (lab.folder / name).read_bytes()
    (lab.folder / name).write_bytes(content[: len(content) // 2])
    message = lab.refusal({"stream1": name})
    assert "row 2" in message
    assert "truncated" in message


def test_unusable_sounds(lab):
    write_sound(lab, "both.wav")
    soundfile.write(lab.folder / "silent.wav", np.zeros(160_000), 8000)
    assert "no channel 3" in lab.refusal({"stream1": "both.wav:3"})
    assert "silent" in lab.refusal({"stream1": "silent.wav"}).split(":")[-1]
    assert "write both.wav:1 and :2" in lab.refusal({"stream1": "both.wav", "stream2": "both.wav"})
