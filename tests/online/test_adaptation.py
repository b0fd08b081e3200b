from dataclasses import replace

import numpy as np
import torch

import aad
from aad.online.measures import measure
from aad.online.tracker import Tracking
from aad.online.whole_recordings import Listener
from tests.online.runs import CAUSAL, final, new_trial, recorded


def accuracy(model, trials, last, **options):
    """Over the last trials, with the labels hidden from the decoder."""
    decoded, _ = Listener([model], [replace(trial, attended=-1) for trial in trials]).decode(Tracking(**options))
    n_samples = decoded[0].trial.n_samples
    labelled = [
        replace(d, trial=replace(d.trial, attended=np.full(n_samples, t.attended[0])))
        for d, t in zip(decoded, trials, strict=True)
    ]
    return measure(labelled[-last:])["accuracy"]


def test_a_useless_backward_decoder_learns_the_listener():
    model = aad.load_model(final("model=ridge", CAUSAL))
    trials = recorded(n_trials=20, duration=60)
    trained = accuracy(model, trials, 6, window=5)
    assert accuracy(model, trials, 6, window=5, adapt=True) > trained - 0.03
    with torch.no_grad():
        model.decoder.weight.normal_(generator=torch.Generator().manual_seed(0))
    assert accuracy(model, trials, 6, window=5) < 0.7
    assert accuracy(model, trials, 6, window=5, adapt=True) > 0.85


def test_the_running_bias_mends_a_shifted_classifier():
    model, trials = aad.load_model(final("model=csp", CAUSAL)), recorded(n_trials=20)
    (decoded,), _ = Listener([model], trials[:1]).decode(Tracking(window=1))
    with torch.no_grad():
        model.classifier.bias += 1.5 * np.abs(np.diff(decoded.stacked("scores"))).mean()
    assert accuracy(model, trials, 8, window=1) < 0.7
    assert accuracy(model, trials, 8, window=1, adapt=True) > 0.8


def test_a_segment_is_decided_before_it_is_learnt_from():
    trial, model = new_trial(70), aad.load_model(final("model=ridge", CAUSAL))
    weights, scores = model.decoder.weight.clone(), []
    for adapt in (False, True):
        decoder = aad.OnlineDecoder(model, trial.fs, trial.channels, envelope_fs=trial.fs, hop=2.5, adapt=adapt)
        decisions = decoder.push(trial.eeg, trial.envelopes)
        scores.append(np.array([decision.scores for decision in decisions]))
    changed = np.abs(scores[0] - scores[1]).max(1) > 1e-5
    assert changed.tolist() == [decision.start + 5 > 60 for decision in decisions]
    assert torch.equal(model.decoder.weight, weights)
