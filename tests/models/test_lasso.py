from copy import deepcopy

import numpy as np
import pytest
import torch
from sklearn import linear_model

from aad.batches.windows import Windows
from aad.dsp.channels import BIOSEMI64
from aad.models.adaptive_lasso import FRONTO_CENTRAL, AdaptiveLasso
from aad.models.averaged import AveragedDecoders
from aad.models.base.signal_spec import SignalSpec
from aad.models.lasso import Lasso
from aad.solvers.least_squares import lasso_without
from tests.models.planted import design, fitted, joined, listening, part, stored, weights

PENALTIES = (1.0, 0.2, 0.03)


def peer(method, x, y, penalty):
    """scikit-learn's solution for the review's relative penalty."""
    x, y = x - x.mean(0), y - y.mean()
    if method == "ridge":
        return linear_model.Ridge(penalty * (x**2).sum(0).mean()).fit(x, y).coef_
    return linear_model.LassoLars(penalty * abs(x.T @ y).max() / (2 * len(x))).fit(x, y).coef_


def windows_of(trial, length):
    x, y = design(trial)
    return [(x[low : low + length], y[low : low + length]) for low in range(0, len(x) - length + 1, length)]


def best_penalty(trials, solve):
    """The inner loop, written out, with three folds."""
    merits = np.zeros(len(PENALTIES))
    for held in np.split(np.arange(len(trials)), 3):
        x, y = joined([trials[number] for number in held])
        rest = [trial for number, trial in enumerate(trials) if number not in held]
        merits += [np.corrcoef(x @ solve(rest, penalty), y)[0, 1] for penalty in PENALTIES]
    return PENALTIES[merits.argmax()]


@pytest.mark.parametrize("penalty", [1, 0.1, 1e-3, 1e-6])
def test_lasso_agrees_with_scikit_learn(penalty):
    trials = listening(count=2, channels=16)
    model, _ = fitted(Lasso, trials, penalties=penalty)
    expected = peer("lasso", *joined(trials), penalty)
    np.testing.assert_allclose(weights(model), expected, atol=1e-4 * abs(expected).max())
    # Our zeros are exact, where scikit-learn may leave rounding error.
    assert ((weights(model) == 0) == (abs(expected) < 1e-12 * abs(expected).max() + 1e-15)).all()


def test_the_lassos_cross_validation_equals_a_plain_loop():
    trials = listening(count=7, gain=0.15)
    store, signal = stored(trials)
    folds = [[number for number in range(7) if number != test] for test in range(7)]
    models = [Lasso(signal, penalties=PENALTIES, inner_folds=3) for _ in folds]
    Lasso.fit_folds(models, [part(store, fold) for fold in folds])
    for model, fold in zip(models, folds, strict=True):
        own = [trials[number] for number in fold]
        penalty = best_penalty(own, lambda rest, penalty: peer("lasso", *joined(rest), penalty))
        assert model.chosen == {"penalty": penalty}
        expected = peer("lasso", *joined(own), penalty)
        np.testing.assert_allclose(weights(model), expected, atol=1e-3 * abs(expected).max())


@pytest.mark.parametrize("method", ["ridge", "lasso"])
def test_averaged_decoders_equal_a_plain_loop(method):
    trials = listening(count=3, seconds=5, gain=0.4)
    model, _ = fitted(AveragedDecoders, trials, method=method, penalties=PENALTIES, inner_folds=3, iterations=400)
    for index, (label, length) in enumerate([("1 s", 20), ("5 s", 100)]):

        def average(own, penalty, length=length):
            return np.mean([peer(method, x, y, penalty) for trial in own for x, y in windows_of(trial, length)], axis=0)

        penalty = best_penalty(trials, average)
        assert model.chosen["penalty"][label] == penalty
        np.testing.assert_allclose(weights(model, index), average(trials, penalty), atol=2e-4)


@pytest.mark.parametrize("marker", ["norm", "correlation"])
def test_the_adaptive_lasso_equals_a_plain_loop(marker):
    trials = listening(count=3, gain=0.5)
    model, store = fitted(AdaptiveLasso, trials, windows=(5.0,), marker=marker, penalties=PENALTIES)

    def markers(penalty):
        for trial in trials:
            for index, (x, _) in enumerate(windows_of(trial, 100)):
                streams = trial.envelopes[:, 100 * index : 100 * index + 100].astype(float)
                decoders = np.array([peer("lasso", x, y, penalty) for y in streams])
                fits = [np.corrcoef(x @ decoder, y)[0, 1] for decoder, y in zip(decoders, streams, strict=True)]
                yield fits if marker == "correlation" else abs(decoders).sum(1) / abs(decoders).sum()

    windows = Windows(store.part(), 5.0, context=model.context)
    expected = np.array([list(markers(penalty)) for penalty in PENALTIES])
    best = (expected.argmax(2) == windows.target).sum(1).argmax()
    assert model.chosen["penalty"] == {"5 s": PENALTIES[best]}
    torch.testing.assert_close(model.score(windows).double(), torch.tensor(expected[best]), atol=1e-3, rtol=0)


def test_the_adaptive_lasso_takes_28_channels_of_a_named_cap():
    model = AdaptiveLasso(SignalSpec(20, tuple(BIOSEMI64)))
    assert sorted(BIOSEMI64[row] for row in model.rows) == sorted(FRONTO_CENTRAL)
    assert len(model.rows) == 28


def test_inner_folds_that_share_an_eigendecomposition_reach_their_own_solutions():
    pieces = [design(trial) for trial in listening(count=8)]
    pieces = [(x - x.mean(0), y - y.mean()) for x, y in pieces]
    xx, xy = (torch.tensor(np.array(each)) for each in zip(*((x.T @ x, x.T @ y) for x, y in pieces), strict=True))
    found = lasso_without(xx, xy, torch.tensor(PENALTIES[1:]), 300)
    for out, paths in enumerate(found):
        x, y = map(np.concatenate, zip(*pieces[:out], *pieces[out + 1 :], strict=True))
        expected = np.array([peer("lasso", x, y, penalty) for penalty in PENALTIES[1:]])
        np.testing.assert_allclose(paths, expected, atol=1e-3 * abs(expected).max())


def test_the_adaptive_lasso_looks_up_the_windows_that_it_has_seen(monkeypatch):
    model, store = fitted(AdaptiveLasso, listening(count=3), windows=(5.0,), penalties=PENALTIES)
    windows = Windows(part(store, [2, 0]), 5.0, context=model.context).arrange(np.random.default_rng(0))
    expected = deepcopy(model).score(windows)
    assert len(model.score(Windows(store.part(), 5.0, 1.0, model.context))) > len(expected)
    monkeypatch.delattr(AdaptiveLasso, "_markers")
    torch.testing.assert_close(model.score(windows), expected, atol=1e-4, rtol=0)
