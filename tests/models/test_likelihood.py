from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.signal import lfilter

import aad
from aad.batches.store import Store
from aad.batches.windows import Windows
from aad.datasets.simulator.eeg_parts import speech
from aad.layers.envelope_features import envelope_features
from aad.models.base.decoder import Decoder
from aad.models.base.signal_spec import SignalSpec
from aad.models.likelihood import Likelihood
from aad.report.response_figure import field_power, peaks
from aad.report.topographies import draw_kernels
from aad.solvers import forward_model
from aad.solvers.moments import lagged
from aad.trial import Stream, Trial
from tests.models.planted import accuracy, fitted, part, topographies

FS, CHANNELS = 64, tuple("abcdef")


def heard(count=6, seconds=20, gain=0.15, subject="S1", source=0, seed=0, talkers=2, change=lambda streams: streams):
    """Speech-like envelopes, and coloured EEG that follows the first 125 ms later."""
    rng, trials = np.random.default_rng(seed), []
    for index in range(count):
        streams = change(np.array([speech(rng, 0, seconds * FS, FS) for _ in range(talkers)]))
        eeg = lfilter([1], [1, -0.8], rng.standard_normal((6, seconds * FS)))
        eeg += gain * np.outer(topographies(6)[source], np.roll(streams[0] - streams[0].mean(), 8))
        streams = tuple(Stream(each.astype(np.float32), FS) for each in streams)
        trials.append(Trial(subject, str(index), eeg.astype(np.float32), FS, CHANNELS, streams=streams, attended=0))
    return trials


def test_moments_are_the_written_out_sums():
    order, taps, length = 2, 5, 103
    eeg, features = torch.randn(3, length).double(), torch.randn(2, 4, length).double()
    used = torch.arange(length) % 40 > 6
    found = forward_model.forward_moments(eeg, features, used, order, taps, stretch=16, first_block=20)

    used[:order], used[length - taps + 1 :] = False, False
    x = (features - features[..., used].mean(-1, keepdim=True)) * used
    y = eeg - eeg.mean(-1, keepdim=True)
    x, y = lagged(torch.nn.functional.pad(x, (taps - 1, 0)), taps)[:, order:], lagged(y / y.square().mean().sqrt(), 3)
    torch.testing.assert_close(forward_model.by_taps(found.cross, order), x.mT @ y)
    torch.testing.assert_close(found.features[:20, :20], x[0].T @ x[0])
    torch.testing.assert_close(found.eeg, y.T.cov() * (len(y) - 1))
    encoders, decoders = torch.randn(20, 2).double(), torch.randn(9, 2).double()
    margin = (forward_model.by_lags(encoders, decoders, order, taps) * found.contrasts).sum()
    torch.testing.assert_close(margin, ((x[0] - x[1]) @ encoders * (y @ decoders)).sum())


def test_the_background_comes_out_white():
    mixed = lfilter([1], [1, -0.9], np.array([[1, 0], [3, 1]]) @ np.random.default_rng(0).standard_normal((2, 9000)))
    eeg, _, background = forward_model.background_moments(torch.tensor(mixed), order=2)
    white = lagged(eeg, 3) @ forward_model.Background.fit(background, 2, 1e-9).whitening(1e-9)
    torch.testing.assert_close(lagged(white.T, 2).T.cov(), torch.eye(4).double(), atol=0.03, rtol=0)


def test_the_solution_is_differentiable_in_the_eeg():
    features, used = torch.randn(2, 2, 40).double(), torch.ones(40, dtype=torch.bool)

    def encoders(eeg):
        moments = forward_model.forward_moments(eeg, features, used, 1, 3, 16, 0)
        whitening = forward_model.Background.fit(moments.eeg, 2, 0.01).whitening(0.1)
        cross = forward_model.by_taps(moments.cross[0], 1) @ whitening
        return forward_model.solve_response(moments.features[:6, :6], cross, torch.ones(6), 0.5, 2)[0]

    assert torch.autograd.gradcheck(encoders, torch.randn(2, 40).double().requires_grad_(), fast_mode=True)


def test_the_plain_response_is_mtrfpys_and_its_figure_marks_the_planted_peak():
    from mtrf.model import TRF

    trials = heard(count=4, seconds=60, gain=1)
    model, _ = fitted(Likelihood, trials)
    found = model.responses()
    stimuli = [envelope_features(torch.tensor(t.envelopes[0]), torch.ones(t.n_samples), FS)[0].numpy() for t in trials]
    stimuli = [(x - x.mean())[:, None] / np.std(stimuli) for x in stimuli]
    peer = TRF(direction=1)
    penalty = trials[0].n_samples / FS  # A relative penalty of 1, in its unit.
    peer.train(stimuli, [trial.eeg.T for trial in trials], FS, found.lags[0], found.lags[-1], penalty, verbose=False)
    expected = peer.weights[0].T / FS
    np.testing.assert_allclose(found.weights[0], expected, atol=0.02 * np.abs(expected).max())
    assert found.weights[1].abs().max() < 0.2 * found.weights[0].abs().max()

    power = field_power(found.weights[0].numpy())
    assert found.lags[power.argmax()] == 0.125 and power.argmax() in peaks(power, np.array(found.lags))
    assert "Global field power" in [axes.get_title() for axes in draw_kernels(model).axes]


def louder(streams):
    return streams * np.r_[10**0.5, np.ones(len(streams) - 1)][:, None]


def pausing(streams):
    streams[0] *= np.where(np.arange(streams.shape[1]) % 150 < 70, 0.01, 1)
    return streams


@pytest.mark.parametrize("change", [louder, pausing])
@pytest.mark.parametrize("talkers", [2, 3])
def test_a_loud_or_pausing_talker_gains_nothing_if_the_eeg_follows_nobody(change, talkers):
    model, _ = fitted(Likelihood, heard(count=4, gain=0.5, change=change))
    unrelated = Store(heard(count=4, seconds=400, gain=0, seed=1, talkers=talkers, change=change)).part()
    assert accuracy(model, unrelated, 1) == pytest.approx(1 / talkers, abs=0.035)  # 2.8 standard errors.


def test_scores_do_not_depend_on_a_talkers_level():
    model, store = fitted(Likelihood, heard(count=3))
    eeg, envelopes, _ = next(Windows(store.part(), 1, context=model.context).batches())
    levels = torch.tensor([[1e-3], [30]])
    torch.testing.assert_close(model(eeg, envelopes * levels), model(eeg, envelopes), atol=1e-4, rtol=0)


def test_inner_folds_leave_a_bad_first_setting_and_keep_a_good_one():
    hum = np.outer(topographies(6)[1], np.random.default_rng(2).normal(0, 30, 20 * FS))
    trials = [replace(trial, eeg=trial.eeg + np.roll(hum, 99 * int(trial.name), 1)) for trial in heard(gain=0.3)]
    for order in ([10, 1e-4], [1e-4, 10]):
        assert fitted(Likelihood, trials, shrinkage=order)[0].chosen["shrinkage"] == 1e-4


def pooled(trials, numbers, **settings):
    names = tuple(dict.fromkeys(trial.subject for trial in trials))
    store = Store(trials, listeners=names)
    model = Likelihood(SignalSpec(FS, CHANNELS, windows=(1.0, 5.0), listeners=names), **settings).eval()
    model.fit(part(store, numbers))
    return model, store


def test_each_listener_has_own_weights_and_a_new_one_the_shared():
    own = heard(gain=0.5)
    trials = own + heard(gain=-0.5, subject="S2", seed=1) + heard(count=1, subject="S3", seed=2)
    model, store = pooled(trials, [*range(4), *range(6, 10)])
    assert accuracy(model, part(store, [4, 5, 10, 11]), 5) > 0.85
    windows = Windows(part(store, [4, 10, 12]), 5, context=model.context)
    torch.testing.assert_close(model.score(windows), Decoder.score(model, windows), atol=1e-4, rtol=0)
    eeg, envelopes, *_ = next(windows.batches())
    assert model(eeg, envelopes, "S3").equal(model(eeg, envelopes))
    assert not model(eeg, envelopes, "S1").equal(model(eeg, envelopes))


def test_a_listener_with_little_data_borrows():
    trials = heard(count=1, seconds=6, gain=0.3) + heard(count=1, seconds=400, gain=0.3, seed=1)
    trials += heard(gain=0.3, subject="S2", seed=2)
    alone, borrowing = (pooled(trials, [0, *range(2, 8)], borrow=weight) for weight in (0, 3))
    assert accuracy(borrowing[0], part(borrowing[1], [1]), 2) > accuracy(alone[0], part(alone[1], [1]), 2) + 0.05


def test_adapting_removes_a_new_listeners_own_noise():
    model, _ = fitted(Likelihood, heard(gain=0.4), adapt=True, prediction_penalty=1e-4)
    (trial,) = heard(count=1, seconds=300, gain=0.4, seed=1)
    hum = np.outer(topographies(6)[0], 10 * np.sin(2 * np.pi * 4.3 * np.arange(trial.n_samples) / FS))
    new = Store([replace(trial, eeg=(trial.eeg + hum).astype(np.float32))]).part()
    before = accuracy(model, new, 2)
    model.adapt(new.without_labels())
    assert accuracy(model, new, 2) > before + 0.05
    assert "adapts" in model.caveats and not Likelihood(model.signal).caveats


def test_fine_tuning_solves_for_the_listener_and_runs_online(tmp_path):
    data = ["data.n_subjects=2", "data.n_trials=4", "data.duration=20", "data.response=6", "preprocess.causal=true"]
    small = ["preprocess.channels=[Fz,Cz,P9,P10]", "protocol.folds=2", "folds=[0]", "windows=[5]"]
    run = aad.train("model=likelihood", "protocol=finetune", data, small, f"output={tmp_path}")
    model = run.model()
    assert model.listener == "S1" and list(model.chosen["listeners"]) == ["S1"] and run.curves.empty

    from aad.datasets.simulator.reader import Simulated

    scores = run.scores[run.scores["trial"] == run.scores["trial"].iloc[0]]
    recorded = Simulated(n_subjects=2, n_trials=4, duration=20, response=6).read("S1")
    trial = next(trial for trial in recorded if trial.name == scores["trial"].iloc[0])
    decoder = aad.OnlineDecoder(model, trial.fs, trial.channels, envelope_fs=trial.fs)
    online = [decision.scores for decision in decoder.push(trial.eeg, trial.envelopes) + decoder.finish()]
    np.testing.assert_allclose(online, scores[["score_0", "score_1"]], atol=1e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"rank": [2, 0.5]}, "model.rank is 0.5"), ({"penalty": []}, "empty"), ({"max_lag": 1}, "segments of more than")],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(aad.InputError, match=message):
        fitted(Likelihood, heard(count=2, seconds=1), **settings)
