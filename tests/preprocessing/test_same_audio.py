from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from aad.datasets.simulator.eeg_parts import speech
from aad.preprocessing import sound_index
from aad.preprocessing.marks import outline
from aad.preprocessing.same_audio import identify_audio
from aad.trial import Origin, Stream, Trial

FS = 128


def voice(seed, seconds=60):
    return speech(np.random.default_rng(seed), 0, seconds * FS, FS)


def playing(name, *envelopes, fs=FS):
    seconds = len(envelopes[0]) / fs
    streams = tuple(
        Stream(origins=(Origin(f"{name}{k}", 0, seconds),), outline=outline(values, fs, 0, seconds))
        for k, values in enumerate(envelopes)
    )
    return Trial("S1", name, np.zeros((1, round(seconds))), 1, ("Cz",), streams=streams)


def heard(trial, stream=0):
    """The origins of a second or more, to a tenth of a second."""
    return [
        (o.source, round(o.start, 1), round(o.stop, 1)) for o in trial.streams[stream].origins if o.stop - o.start > 1
    ]


@pytest.mark.parametrize(
    ("change", "fs", "start", "stop"),
    [
        (lambda x: x, FS, 0, 60),
        (lambda x: x[10 * FS + 2 : 18 * FS + 2], FS, 10, 18),
        (lambda x: x[: 3 * FS], FS, 0, 3),
        (lambda x: 1e-6 * x + 3e-6, FS, 0, 60),
        (lambda x: resample_poly(x, 5, 32), 20, 0, 60),
        (lambda x: resample_poly(x[FS + 2 :], 125, 32), 500, 1, 60),
        (lambda x: np.abs(x) ** 0.6, FS, 0, 60),
        (lambda x: x + 0.25 * x.std() * np.random.default_rng(0).standard_normal(len(x)), FS, 0, 60),
    ],
)
def test_a_copy_is_traced_to_its_place_in_the_original(change, fs, start, stop):
    found = identify_audio([playing("a", voice(1)), playing("b", voice(2)), playing("c", change(voice(1)), fs=fs)])
    ((source, *times),) = heard(found[2])
    assert source == "a0" and times == pytest.approx([start, stop], abs=0.15)
    assert heard(found[1]) == [("b0", 0, 60)]


def test_a_delayed_copy_and_a_medley():
    delayed, medley = np.r_[np.zeros(3 * FS), voice(1)[: 40 * FS]], np.r_[voice(2)[: 20 * FS], voice(1)[-20 * FS :]]
    *_, late, mixed = identify_audio(
        [playing(n, x) for n, x in zip("abcd", [voice(1), voice(2), delayed, medley], strict=True)]
    )
    assert heard(late)[-1] == ("a0", 0, 40)
    (one, *_), *_, (other, _, end) = heard(mixed)
    assert (one, other, end) == ("b0", "a0", 60)


def test_passages_that_overlap_in_a_chain_get_one_name_for_each_moment():
    book = voice(3, 100)
    trials = [playing(n, book[a * FS : b * FS]) for n, a, b in (("a", 0, 60), ("b", 35, 90), ("c", 45, 85))]
    assert heard(identify_audio(trials)[2]) == [("a0", 45, 60), ("b0", 25, 50)]


def test_streams_without_origins_are_known_by_content():
    first, second = (playing("x", values) for values in (voice(1), 2 * voice(1)[FS:]))
    bare = [replace(trial, streams=(replace(trial.streams[0], origins=()),)) for trial in (first, second)]
    one, other = (heard(trial)[0] for trial in identify_audio(bare))
    assert other == (one[0], 1, 60)


def test_a_rival_that_is_the_target_moved_in_time_stays_another_sound():
    pair = voice(1), np.roll(voice(1), 30 * FS)
    for trial in identify_audio([playing("a", *pair), playing("b", *(2 * x[:-50] for x in pair))]):
        assert [heard(trial, stream)[0][:2] for stream in (0, 1)] == [("a0", 0), ("a1", 0)]


def test_passages_of_one_voice_differ_and_few_are_ever_compared(monkeypatch):
    followed, follow = [], sound_index.SoundIndex._follow
    monkeypatch.setattr(sound_index.SoundIndex, "_follow", lambda *args: followed.append(1) or follow(*args))
    trials = [playing(f"{seed}-", voice(seed, 30)) for seed in range(400)]
    assert identify_audio(trials) == trials
    assert len(followed) < len(trials) / 4


def test_real_passages_of_one_narrator_differ_and_their_copies_do_not(real_data):
    book = np.load(real_data / "attention_reconstructions" / "fM_attended_truth.npy").ravel()
    pieces = [book[start : start + 2500] for start in range(0, len(book) - 2500, 2500)]
    trials = [playing(f"{k}-", piece, fs=125) for k, piece in enumerate(pieces)]
    copies = [playing(f"copy{k}-", 3 * resample_poly(piece[77:], 64, 125), fs=64) for k, piece in enumerate(pieces)]
    found = identify_audio(trials + copies)
    assert found[: len(trials)] == trials
    assert [[source for source, *_ in heard(t)] for t in found[len(trials) :]] == [
        [f"{k}-0"] for k in range(len(pieces))
    ]
