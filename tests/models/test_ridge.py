from dataclasses import replace

import numpy as np
import pytest
from mtrf import TRF

from aad.models.base.hyperparameters import PENALTIES
from aad.models.ridge import Ridge
from tests.models.planted import DELAY, fitted, joined, listening, part, stored, topographies, weights


def plain_ridge(trials, penalty):
    x, y = joined(trials)
    return np.linalg.solve(x.T @ x + penalty * (x**2).sum(0).mean() * np.eye(x.shape[1]), x.T @ y)


def test_agrees_with_mtrfpy():
    (trial,) = listening(count=1)
    model, _ = fitted(Ridge, [trial], penalties=0.05)
    x, y = joined([trial])
    peer = TRF(direction=-1)
    peer.train(y[:, None], trial.eeg.T.astype(float), 20, 0, 0.25, 0.05 * (x**2).sum(0).mean() / 20, verbose=False)
    # mTRFpy divides the penalty by the sampling interval, scales its weights likewise, and counts lags backwards.
    np.testing.assert_allclose(weights(model), peer.weights[:, ::-1, 0].ravel() / 20, atol=1e-6)


@pytest.mark.parametrize(("seconds", "channels"), [(20, 6), (1, 40)], ids=["long", "more weights than samples"])
def test_nested_cross_validation_equals_a_plain_loop(seconds, channels):
    trials = listening(count=7, seconds=seconds, channels=channels, gain=0.2)
    store, signal = stored(trials)
    folds = [[number for number in range(7) if number != test] for test in range(7)]
    models = [Ridge(signal, inner_folds=3) for _ in folds]
    Ridge.fit_folds(models, [part(store, fold) for fold in folds])

    for model, fold in zip(models, folds, strict=True):
        merits = np.zeros(len(PENALTIES))
        for held in np.split(np.array(fold), 3):
            x, y = joined([trials[number] for number in held])
            rest = [trials[number] for number in fold if number not in held]
            merits += [np.corrcoef(x @ plain_ridge(rest, penalty), y)[0, 1] for penalty in PENALTIES]
        penalty = PENALTIES[np.flatnonzero(merits >= merits.max() - 1e-6)[0]]
        assert model.chosen == {"penalty": penalty}
        np.testing.assert_allclose(weights(model), plain_ridge([trials[n] for n in fold], penalty), atol=1e-6)


def test_follows_switches_and_skips_unlabelled_stretches():
    trials = listening(count=2)
    attended = np.repeat([-1, 0, 1, -1, 1], 80)
    trials[0] = replace(trials[0], attended=attended)
    model, _ = fitted(Ridge, trials, penalties=0.01)
    np.testing.assert_allclose(weights(model), plain_ridge(trials, 0.01), atol=1e-6)


def test_finds_a_planted_delay_and_source():
    model, store = fitted(Ridge, listening(channels=12))
    model.fit_patterns(store.part())
    kernels = model.kernels()
    for values in (kernels.weights[0], kernels.patterns[0]):
        assert kernels.lags[values.norm(dim=0).argmax()] == DELAY / 20
    assert np.corrcoef(kernels.patterns[0, :, DELAY], topographies(12)[0])[0, 1] > 0.9
