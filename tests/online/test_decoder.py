import pickle
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

import aad
from aad.online.tracker import Tracking
from aad.online.whole_recordings import Listener
from tests.online.runs import CAUSAL, CHANNELS, final, new_trial

RIDGE = ("model=ridge", CAUSAL)
NORMALISED = ("model=cca", CAUSAL, "preprocess.normalise=channel", "preprocess.reference=average")
CSP = ("model=csp", CAUSAL)


def decoder_for(trial, overrides=RIDGE, **options):
    given = {"envelope_fs": trial.streams[0].fs, "azimuths": trial.azimuths[:, 0], "window": 1, "hop": 0.5}
    return aad.OnlineDecoder(final(*overrides), trial.fs, trial.channels, **given | options)


def pushed(decoder, eeg, streams, eeg_cuts=(), stream_cuts=None):
    """Cut both signals at these shares of their length."""
    shares = eeg_cuts, eeg_cuts if stream_cuts is None else stream_cuts
    chunks = [
        np.split(x, sorted(int(c * x.shape[1]) for c in cuts), 1)
        for x, cuts in zip((eeg, streams), shares, strict=True)
    ]
    return [decision for pair in zip(*chunks, strict=True) for decision in decoder.push(*pair)] + decoder.finish()


def assert_same(found, expected, tolerance=2e-4):
    assert [(d.time, d.start, d.choice) for d in found] == [(d.time, d.start, d.choice) for d in expected]
    for field in ("probabilities", "gains", "scores"):
        values = [[getattr(decision, field) for decision in decisions] for decisions in (found, expected)]
        np.testing.assert_allclose(*values, atol=tolerance, rtol=tolerance)


cuts = st.lists(st.tuples(st.floats(0, 1), st.floats(0, 1)), min_size=1, max_size=40)


@pytest.mark.parametrize(
    ("first", "second", "smooth", "adapt"),
    [(RIDGE, None, False, False), (NORMALISED, None, True, False), (CSP, RIDGE, True, True)],
)
def test_random_chunks_equal_the_whole_recording(first, second, smooth, adapt):
    trial, models = new_trial(12), [aad.load_model(final(*each)) for each in (first, second) if each]
    tracking = Tracking(1, hop=0.5, smooth="causal" if smooth else None, adapt=adapt)
    (whole,), caveats = Listener(models, [trial]).decode(tracking)
    assert len(whole.decisions) == 23 and "not causal" not in caveats

    @settings(max_examples=8, deadline=None, database=None)
    @given(cuts)
    def check(pairs):
        decoder = decoder_for(trial, first, fuse=second and models[1], smooth=smooth, adapt=adapt)
        assert_same(pushed(decoder, trial.eeg, trial.envelopes, *zip(*pairs, strict=True)), whole.decisions)

    check()


def test_one_sample_at_a_time_gives_each_decision_when_it_is_due():
    trial = new_trial(12)
    decoder, made = decoder_for(trial, fuse=final(*CSP)), []
    for sample in range(4 * 128):
        for decision in decoder.push(trial.eeg[:, [sample]], trial.envelopes[:, [sample]]):
            assert 0 < decision.time - sample / 128 <= 1 / 20 + 1e-9
            made.append(decision)
    whole = pushed(decoder_for(trial, fuse=final(*CSP)), trial.eeg, trial.envelopes)
    assert len(made) >= 4
    assert_same(made, whole[: len(made)])


@pytest.mark.parametrize("overrides", [RIDGE, NORMALISED, CSP])
def test_the_future_changes_no_earlier_decision(overrides):
    trial = new_trial(12)
    decoder = decoder_for(trial, overrides, smooth=True)
    before = pushed(decoder, trial.eeg, trial.envelopes)
    eeg, envelopes, cut = trial.eeg.copy(), trial.envelopes.copy(), int(np.ceil(before[10].time * trial.fs))
    eeg[:, cut:], envelopes[:, cut:] = 1e4 * eeg[::-1, cut:], envelopes[::-1, cut:]
    after = pushed(decoder, eeg, envelopes)
    assert_same(after[:11], before[:11], tolerance=0)
    assert not np.allclose(after[11].scores, before[11].scores)


def test_sound_in_chunks_equals_sound_from_files(tmp_path):
    trial = new_trial(12)
    loudness = resample_poly(trial.envelopes, 11025, 128, axis=1)
    sound = loudness / loudness.max() * np.random.default_rng(0).uniform(-1, 1, loudness.shape)
    sound = (sound * 32000).astype(np.int16)
    soundfile.write(tmp_path / "both.wav", sound.T, 11025)
    streams = tuple(aad.Stream(origins=(aad.Origin("s", 0, 12, str(tmp_path / "both.wav"), n),)) for n in (0, 1))
    (whole,), _ = Listener([aad.load_model(final(*RIDGE))], [replace(trial, streams=streams)]).decode(
        Tracking(1, hop=0.5)
    )
    decoder = decoder_for(trial, envelope_fs=None, sound_fs=11025)
    assert_same(pushed(decoder, trial.eeg, sound, np.random.default_rng(1).random(20)), whole.decisions)
    assert (whole.choices == trial.attended[0]).mean() > 0.6


def test_other_rates_orders_and_further_channels_are_adapted():
    trial = new_trial(12)
    expected = pushed(decoder_for(trial, NORMALISED), trial.eeg, trial.envelopes)
    eeg = np.vstack([resample_poly(trial.eeg, 125, 32, axis=1)[::-1], np.full(6000, np.nan)])
    names = [name.upper() for name in trial.channels[::-1]] + ["Trigger"]
    decoder = aad.OnlineDecoder(final(*NORMALISED), np.float32(500), names, envelope_fs=128, window=1, hop=0.5)
    found = pushed(decoder, eeg, trial.envelopes)
    np.testing.assert_allclose([d.probabilities for d in found[6:]], [d.probabilities for d in expected[6:]], atol=0.03)


def test_the_stated_delay_is_that_of_a_click():
    """A lone click in the sound reaches the end of a window `delay` before that window's decision is due."""
    trial = new_trial(12)
    decoder, envelopes = decoder_for(trial, window=0.1, hop=0.05), np.zeros(trial.envelopes.shape)
    envelopes[0, 5 * 128] = 1
    decoder.push(trial.eeg[:, :700], envelopes[:, :700])
    tape = decoder._tracker.scorers[0].envelopes
    peak = (tape.end - 8 + tape.take(np.array([tape.end - 8]), 8)[0, 0].argmax()) / 20
    assert decoder.delay == pytest.approx(peak - 5 + 0.25, abs=0.05)


@pytest.mark.parametrize("overrides", [RIDGE, NORMALISED, CSP])
def test_a_gap_suspends_decisions_and_leaves_no_trace(overrides):
    trial, gap = new_trial(), slice(10 * 128, 12 * 128)
    clean = pushed(decoder_for(trial, overrides), trial.eeg, trial.envelopes)
    eeg, envelopes = trial.eeg.astype(float), trial.envelopes.copy()
    eeg[:, gap], envelopes[:, gap] = np.nan, np.nan
    eeg[:, gap.stop :] += 1e5 * np.random.default_rng(0).standard_normal((64, 1))  # The electrodes come back offset.
    found = pushed(decoder_for(trial, overrides), eeg, envelopes)

    suspended = [index for index, decision in enumerate(found) if decision.choice is None]
    first, last = suspended[0], suspended[-1]
    assert suspended == list(range(first, last + 1)) and 10 < found[first].time < 10.6 and 13 < found[last].time < 16
    assert all(
        np.isnan(found[n].probabilities).all() and (found[n].gains == found[first - 1].gains).all() for n in suspended
    )
    assert_same(found[:first], clean[:first])
    later = [[decision.probabilities for decision in decisions[last + 1 :]] for decisions in (found, clean)]
    np.testing.assert_allclose(*later, atol=0.1)

    assert_same(pushed(decoder_for(trial, overrides), eeg, envelopes, np.linspace(0.3, 0.45, 37)), found)
    decoder = decoder_for(trial, overrides)
    skipping = decoder.push(eeg[:, : gap.start], envelopes[:, : gap.start])
    skipping += [decision for _ in range(20) for decision in decoder.skip(0.1)]
    assert_same(skipping + pushed(decoder, eeg[:, gap.stop :], envelopes[:, gap.stop :]), found)


@pytest.mark.parametrize(("signal", "value"), [("eeg", np.inf), ("eeg", 1e300), ("envelopes", np.nan)])
def test_one_bad_sample_poisons_neither_smoothing_nor_adaptation(signal, value):
    trial = new_trial()
    signals = {"eeg": trial.eeg.astype(float), "envelopes": trial.envelopes.copy()}
    signals[signal][trial.channels.index("Cz") if signal == "eeg" else 1, [0, 1000]] = value
    decoder = decoder_for(trial, fuse=final(*CSP), smooth=True, adapt=True)
    for _ in range(2):
        choices = [decision.choice for decision in pushed(decoder, *signals.values())]
        assert choices[0] is choices[15] is None and set(choices[30:]) == {trial.attended[0]}


def test_memory_does_not_grow():
    trial = new_trial()
    decoder, eeg, sizes = decoder_for(trial, fuse=final(*CSP), smooth=True, hop=1), trial.eeg.copy(), []
    eeg[:, 100:200] = np.nan
    for _ in range(6):
        decoder.push(eeg, trial.envelopes)
        sizes.append(len(pickle.dumps(decoder)))
    assert sizes[-1] < sizes[1] + 100

    with pytest.raises(aad.InputError, match="90 s ahead of the streams"):
        for _ in range(4):
            decoder.push(trial.eeg)


def test_talkers_that_move_take_the_direction_evidence_with_them():
    trial = new_trial()
    sides = decoder_for(trial, CSP).push(trial.eeg)
    streams = decoder_for(trial).push(trial.eeg, trial.envelopes)
    decoder = decoder_for(trial, fuse=final(*CSP), azimuths=[-60, 60])
    fused = decoder.push(trial.eeg[:, :1280], trial.envelopes[:, :1280])
    fused += decoder.push(trial.eeg[:, 1280:2560], trial.envelopes[:, 1280:2560], azimuths=[60, -60])
    fused += decoder.push(trial.eeg[:, 2560:], trial.envelopes[:, 2560:], azimuths=[60, np.nan])
    for both, side, stream in zip(fused, sides, streams, strict=False):
        middle = both.start + 0.5
        joint = stream.probabilities * (side.probabilities[:: 1 if middle < 10 else -1] if middle < 20 else 1)
        np.testing.assert_allclose(both.probabilities, joint / joint.sum(), atol=1e-4)
    assert len(fused) > 50 and {"not always fused", "simulated"} <= decoder.caveats.keys()


def test_eeg_in_volts_is_noticed():
    with pytest.warns(UserWarning, match="Is it in microvolts"):
        decoder_for(new_trial(12)).push(new_trial(12).eeg * 1e-6, new_trial(12).envelopes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"checkpoint": ("model=ridge",)}, "zero-phase.*preprocess.causal=true"),
        ({"checkpoint": CSP, "fuse": ("model=ridge",), "azimuths": [-90, 90]}, "model=ridge was trained on zero-phase"),
        ({"channels": CHANNELS[2:]}, "needs the channels Fz, FC3, but"),
        ({"channels": (*CHANNELS, "CZ")}, "Cz, CZ, but each row"),
        ({"envelope_fs": None}, "sound_fs or as envelope_fs"),
        ({"fs": 0}, "fs is 0"),
        ({"window": -1}, "window is -1"),
        ({"hop": 0}, "hop is 0"),
        ({"smooth": "offline"}, "Only aad decode"),
        ({"fuse": CSP}, "Give azimuths"),
        ({"fuse": NORMALISED}, "both decode the stream"),
        ({"azimuths": ["left", "right"]}, "must give degrees"),
        ({"checkpoint": NORMALISED, "adapt": True}, "model=cca cannot adapt"),
    ],
)
def test_mistakes_are_explained(options, message):
    options = {"checkpoint": RIDGE, "fs": 128, "envelope_fs": 128} | options
    options |= {key: final(*options[key]) for key in ("checkpoint", "fuse") if key in options}
    with pytest.raises(aad.InputError, match=message):
        aad.OnlineDecoder(**options)


def test_a_refused_chunk_changes_nothing():
    trial = new_trial(12)
    decoder = decoder_for(trial)
    with pytest.raises(aad.InputError, match="Transpose"):
        decoder.push(trial.eeg, trial.envelopes.T)
    assert_same(pushed(decoder, trial.eeg, trial.envelopes), pushed(decoder_for(trial), trial.eeg, trial.envelopes))
