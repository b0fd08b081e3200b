import inspect
from collections import Counter
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hydra import compose, initialize_config_dir
from hydra.utils import instantiate
from scipy import signal

import aad
from aad.datasets.simulator.reader import Simulated
from aad.errors import InputError
from aad.preprocessing.pipeline import Preprocess, preprocess_recording
from tests.dsp.sounds import correlation
from tests.preprocessing.plain_decoders import by_subject, csp, own_ridge, ridge, sided

LINEAR, WIDEBAND = Preprocess(fs=20, lowpass=9), Preprocess()
WINDOWS, DAS2015 = [1, 5, 10, 30], [0.579, 0.666, 0.726, 0.832]
SILENT = {"response": 0, "lateralisation": 0, "n_subjects": 1, "duration": 15, "fs": 64}


def configured(name, *overrides):
    with initialize_config_dir(str(Path(__file__).parents[3] / "conf"), version_base=None):
        return compose(f"data/{name}", list(overrides)).data


def prepared(settings, **options):
    source = Simulated(**options)
    return [trial for subject in source.subjects() for trial in preprocess_recording(source.read(subject), settings)]


def design(subject="S1", **options):
    return list(Simulated(**{"duration": 1, "fs": 64} | options).read(subject))


def factors(trial):
    attended = trial.attended[0]
    return attended, trial.attended_azimuth[0], trial.streams[attended].talker, trial.order < 8


def across_trials(trials, signals="eeg"):
    trials = sorted(trials, key=lambda trial: trial.attended_azimuth[0])  # Both halves get both sides equally.
    return np.mean([csp(sided(trials[k::2], signals), sided(trials[1 - k :: 2], signals)) for k in (0, 1)])


def test_the_config_lists_every_argument_with_its_default():
    defaults = {name: argument.default for name, argument in inspect.signature(Simulated).parameters.items()}
    assert {key: value for key, value in configured("simulated").items() if key != "_target_"} == defaults


def test_the_default_data_follows_the_curve_of_das2015():
    trials = prepared(LINEAR)
    own = own_ridge(trials, WINDOWS, n_folds=5)
    assert own == pytest.approx(DAS2015, abs=0.04)
    assert 0.56 < ridge(by_subject(trials), [5])[0] < own[1]


@pytest.mark.slow
def test_a_large_sample_follows_the_curve_of_das2015():
    assert own_ridge(prepared(LINEAR, seed=100, n_subjects=48), WINDOWS, 5) == pytest.approx(DAS2015, abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "windows", "expected", "margin"), [("ridge", WINDOWS, DAS2015, 0.04), ("fbcsp", [1], [0.8], 0.05)]
)
def test_the_packages_decoders_meet_the_calibration(model, windows, expected, margin, tmp_path):
    aad.train(f"model={model}", f"windows={windows}", f"output={tmp_path}")
    accuracy = pd.read_csv(tmp_path / "accuracy.csv").groupby("window")["accuracy"].mean()
    assert accuracy.tolist() == pytest.approx(expected, abs=margin)


def test_sides_are_decoded_within_subjects_and_less_well_across():
    subjects = [sided(own) for own in by_subject(prepared(WIDEBAND, fs=64, duration=30, n_subjects=3))]
    own = np.mean([csp(pairs[:8], pairs[8:]) for pairs in subjects])
    others = np.mean([csp(subjects[k - 1][:8] + subjects[k - 2][:8], subjects[k][8:]) for k in range(3)])
    assert 0.6 < others < own < 0.95


def test_without_attention_nothing_is_decoded():
    options = SILENT | {"duration": 60, "attend_first": True}
    assert own_ridge(prepared(LINEAR, **options), [1], 4) == pytest.approx(0.5, abs=0.05)
    assert across_trials(prepared(WIDEBAND, **options)) == pytest.approx(0.5, abs=0.05)


def test_the_planted_delay_and_pattern_are_in_the_data():
    source = Simulated(response=30, delay=0.2, duration=120)
    planted, trial = source.planted("S2"), next(source.read("S2"))
    heard = np.diff(trial.envelopes[trial.attended[0]])  # Differences whiten both signals, which sharpens the peak.
    lagged = np.array([np.diff(trial.eeg) @ np.roll(heard, lag) for lag in range(64)])
    peak = np.argmax(lagged @ planted.response)
    assert peak / trial.fs == pytest.approx(planted.delay, abs=0.01)
    assert planted.delay == pytest.approx(0.2, rel=0.1)
    assert correlation(lagged[peak], planted.response) > 0.95


def test_the_background_is_pink_and_alike_on_neighbours():
    trial = next(Simulated(blinks=0).read("S1"))
    fz, f1, oz = (trial.eeg[trial.channels.index(name)] for name in ("Fz", "F1", "Oz"))
    frequencies, power = signal.welch(fz, trial.fs)
    assert np.polyfit(np.log(frequencies[2:80]), np.log(power[2:80]), 1)[0] == pytest.approx(-1, abs=0.15)
    assert correlation(fz, f1) > 0.7 > 0.2 > correlation(fz, oz)


def test_a_seed_decides_a_subject_whoever_else_is_there():
    one = design("S2")[0].eeg
    np.testing.assert_array_equal(design("S2", n_subjects=9, subjects=[2])[0].eeg, one)
    assert not np.allclose(design("S2", seed=1)[0].eeg, one)
    assert Simulated(n_subjects=9, subjects=[2]).settings("S2") == Simulated().settings("S2")


@pytest.mark.parametrize("subject", ["S1", "S2", "S3"])
def test_stream_side_talker_and_order_are_crossed(subject):
    columns = list(zip(*map(factors, design(subject)), strict=True))
    for one, other in combinations(columns, 2):
        counts = Counter(zip(one, other, strict=True))
        assert len(counts) == len(set(one)) * len(set(other)) >= 4
        assert len(set(counts.values())) == 1


def test_audio_is_shared_or_repeated_only_on_request_and_origins_tell():
    for options, distinct in (({}, 16), ({"shared_audio": True}, 8), ({"repeats": 2}, 8)):
        streams = [s for subject in ("S1", "S2") for t in design(subject, n_trials=4, **options) for s in t.streams]
        pairs = {(stream.origins[0].source, stream.envelope.tobytes()) for stream in streams}
        assert len(pairs) == len(dict(pairs)) == len(set(dict(pairs).values())) == distinct


def test_many_talkers_and_switches():
    trials = design(azimuths=[-90, 0, 45], switch_every=2, duration=7, n_trials=9)
    assert Counter(trial.attended_azimuth[0] for trial in trials) == {-90: 3, 0: 3, 45: 3}
    assert all(np.flatnonzero(np.diff(trial.attended)).tolist() == [127, 255, 383] for trial in trials)
    assert design(n_talkers=5)[0].envelopes.shape == (5, 64)


def test_flaws_of_design():
    assert {factors(trial)[0] for trial in design(attend_first=True)} == {0}
    assert {factors(trial)[2] for trial in design(one_talker=True)} == {"talker1"}
    assert [factors(trial)[1] for trial in design(blocked=True)] == [-90] * 8 + [90] * 8


def test_fingerprints_are_decoded_only_when_trials_are_shared():
    trials = prepared(WIDEBAND, **SILENT, fingerprints=1)
    halves = [[(np.split(eeg, 2, axis=1)[half], side) for eeg, side in sided(trials)] for half in (0, 1)]
    assert csp(*halves) > 0.85
    assert across_trials(trials) < 0.7


def test_gaze_is_decoded_from_the_eog_and_attention_is_not():
    looking = prepared(WIDEBAND, **SILENT, gaze=1)
    assert min(across_trials(looking), across_trials(looking, "aux")) > 0.8
    assert across_trials(prepared(WIDEBAND, **SILENT | {"lateralisation": 3}), "aux") < 0.6


def test_drift_is_decoded_only_when_the_sides_are_blocked():
    assert across_trials(prepared(WIDEBAND, **SILENT, drift=1, blocked=True)) > 0.8
    assert across_trials(prepared(WIDEBAND, **SILENT, drift=1)) < 0.6


def test_the_design_of_das2018():
    trials = list(instantiate(configured("simulated_das2018", "data.duration=1", "data.n_trials=8")).read("S1"))
    assert {trial.condition for trial in trials} == {"-90 vs +90", "+30 vs +90", "-90 vs -30", "-5 vs +5"}
    assert len({(trial.condition, trial.attended_azimuth[0]) for trial in trials}) == 8


def test_the_design_of_fu2021():
    trials = list(instantiate(configured("simulated_fu2021", "data.duration=1")).read("S1"))
    assert sorted(Counter(trial.condition for trial in trials).values()) == [6] * 6
    audio = [frozenset(stream.origins for stream in trial.streams) for trial in trials]
    assert audio[::2] == audio[1::2]
    assert len(set(audio)) == 18
    assert all(one.story != other.story for one, other in zip(trials[::2], trials[1::2], strict=True))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_trials": 2.5}, "data.n_trials is 2.5"),
        ({"response": -1}, "data.response is -1"),
        ({"azimuths": [30]}, "two or more"),
        ({"azimuths": [-30, 30], "n_talkers": 3}, "each of 3 talkers"),
        ({"azimuths": "left"}, "data.azimuths is 'left'"),
        ({"subjects": [7]}, "S1, S2, S3, S4"),
        ({"sides": False, "streams": False}, "nothing to decode"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        Simulated(**options)
