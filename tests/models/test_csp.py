from copy import deepcopy
from dataclasses import replace

import mne
import numpy as np
import pytest
import torch
from scipy.signal import butter, sosfilt, sosfiltfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from aad.batches.windows import Windows
from aad.errors import InputError
from aad.layers.filter_bank import FilterBank
from aad.models.csp import BANDS, CSP
from tests.models.planted import accuracy, facing, fitted, part, stored, topographies

BETA = [[12, 30]]


@pytest.mark.parametrize("causal", [False, True])
def test_the_filter_bank_agrees_with_scipy(causal):
    x = np.random.default_rng(0).standard_normal((2, 2000))
    bank, signal = FilterBank(BANDS, 64, causal), torch.tensor(x, dtype=torch.float32)
    found = bank(signal[None, None])[0]
    torch.testing.assert_close(bank.by_fft(signal), found)
    for band, output in zip(BANDS, found, strict=True):
        expected = (sosfilt if causal else sosfiltfilt)(butter(4, band, "bandpass", fs=64, output="sos"), x)
        assert (output.numpy() - expected)[:, 300:-300].std() < 0.015 * expected.std()
    assert (bank.context[1] == 0) == causal


def test_filters_and_decisions_agree_with_mne_and_scikit_learn():
    trials = [
        replace(trial, eeg=trial.eeg[:, :1024], attended=index % 2, azimuths=np.array([-90, 90]))
        for index, trial in enumerate(facing(count=24, seconds=16, gain=1))
    ]
    model, store = fitted(CSP, trials, range(16), windows=(1.0,), bands=BETA, filters=2)
    epochs = sosfiltfilt(butter(4, BETA[0], "bandpass", fs=64, output="sos"), np.stack([t.eeg for t in trials]))
    windows, labels = epochs.reshape(24, 8, 16, 64).swapaxes(1, 2).reshape(-1, 8, 64), np.arange(24).repeat(16) % 2
    with mne.use_log_level("error"):
        peer = mne.decoding.CSP(2, reg="ledoit_wolf", norm_trace=True, component_order="alternate", log=True)
        features = peer.fit(windows[:256], labels[:256]).transform(windows)
    for ours, theirs in zip(model.spatial.detach()[0, 0], peer.filters_[[1, 0]], strict=True):
        assert abs(np.corrcoef(ours, theirs)[0, 1]) > 0.999
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(features[:256], labels[:256])
    scores = model.score(Windows(part(store, range(16, 24)), 1.0))
    assert np.corrcoef(scores.diff()[:, 0], lda.decision_function(features[256:]))[0, 1] > 0.99


def test_patterns_recover_the_planted_sources_in_their_band():
    model, store = fitted(CSP, facing(channels=16), bands=[[4, 8], [18, 22]])
    model.fit_patterns(store.part())
    kernels = model.kernels()
    for name, source in [("18-22 Hz, filter 1 (90°)", 1), ("18-22 Hz, filter 6 (-90°)", 0)]:
        pattern = kernels.patterns[kernels.names.index(name), :, 0]
        assert abs(np.corrcoef(pattern, topographies(16)[source])[0, 1]) > 0.9


def test_decodes_single_samples():
    model, store = fitted(CSP, facing(), range(8), windows=(1 / 64, 1.0), bands=BETA)
    assert 0.6 < accuracy(model, part(store, range(8, 12)), 1 / 64) < accuracy(model, part(store, range(8, 12)), 1)


def test_the_bias_update_undoes_a_change_of_scale():
    trials = facing(count=16, gain=1.5)
    shift = np.eye(8) + 3 * np.outer(topographies(8)[0], np.linalg.pinv(topographies(8)[:2])[:, 0])
    trials[10:] = [replace(trial, eeg=(shift @ trial.eeg).astype(np.float32)) for trial in trials[10:]]
    model, store = fitted(CSP, trials, range(10), bands=BETA, bias_update=True)
    test, adapted = part(store, range(10, 16)), deepcopy(model)
    adapted.adapt(test.without_labels())
    assert "adapts" in model.caveats
    assert accuracy(model, test, 1) < 0.7 < 0.85 < accuracy(adapted, test, 1)
    assert abs(adapted.score(Windows(test, 1.0)).mean(0)).max() < 1e-3


def test_a_direction_missing_from_training_is_never_chosen():
    model, store = fitted(CSP, facing(azimuths=(-90, 0, 90)), [0, 1, 3, 4, 6, 7], bands=BETA)
    assert set(model.score(Windows(store.part(), 1.0)).argmax(1).tolist()) == {0, 1}


def test_bands_in_several_turns_give_the_same_filters(monkeypatch):
    expected, _ = fitted(CSP, facing(count=4))
    monkeypatch.setattr("aad.models.csp.MOST_BYTES", 10_000)
    torch.testing.assert_close(fitted(CSP, facing(count=4))[0].spatial, expected.spatial, atol=1e-3, rtol=1e-3)


def test_leaving_out_a_range_drops_the_bands_that_overlap_it():
    _, signal = stored(facing(count=2))
    assert set(BANDS) - set(CSP(signal, leave_out=[8, 12]).bank.bands) == {(6, 10), (8, 12), (10, 14)}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bands": [12, 30]}, "pairs of edges"),
        ({"bands": [[12, 40]]}, "between 0 and 32 Hz"),
        ({"leave_out": [1, 30]}, "not all"),
        ({"leave_out": "alpha"}, "range in Hz"),
        ({"filters": 0}, "model.filters is 0"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        CSP(stored(facing(count=2))[1], **settings)
