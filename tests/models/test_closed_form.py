"""What every closed-form model must do."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch

from aad.batches.windows import Windows
from aad.errors import InputError
from aad.models.adaptive_lasso import AdaptiveLasso
from aad.models.averaged import AveragedDecoders
from aad.models.base.decoder import Decoder
from aad.models.cca import CCA
from aad.models.csp import CSP
from aad.models.lasso import Lasso
from aad.models.likelihood import Likelihood
from aad.models.ridge import Ridge
from aad.models.riemann import Riemann
from aad.models.unsupervised import Unsupervised
from aad.splits.folds import Segment
from aad.trial import UNKNOWN, Stream
from tests.models.planted import accuracy, facing, fitted, listening, part, stored

STREAM = {
    "ridge": Ridge,
    "lasso": Lasso,
    "ridge_avgdec": AveragedDecoders,
    "lasso_avgdec": partial(AveragedDecoders, method="lasso", iterations=20),
    "adaptive_lasso": partial(AdaptiveLasso, marker="correlation", iterations=20),
    "cca": partial(CCA, envelope_lag=0.4),
    "likelihood": Likelihood,
    "unsupervised": Unsupervised,
}
MODELS = STREAM | {"fbcsp": partial(CSP, bands=[[4, 8], [18, 22]]), "riemann": Riemann}
every_model = pytest.mark.parametrize("name", MODELS)


def recordings(name, talkers=2, **options):
    if name in STREAM:
        return listening(talkers=talkers, gain=1.0, **{"count": 8, "seconds": 10} | options)
    return facing(azimuths=(-90, 90, 0)[:talkers], **{"count": 9} | options)


def with_eeg(trials, change):
    return [replace(trial, eeg=change(trial.eeg).astype(np.float32)) for trial in trials]


def scores(model, data, seconds=5.0):
    return model.score(Windows(data, seconds, context=model.context))


def assert_alike(found, expected, tolerance=2e-3):
    assert expected.abs().max() > 0
    torch.testing.assert_close(found, expected, rtol=0, atol=tolerance * float(expected.abs().max()))


@every_model
@pytest.mark.parametrize("talkers", [2, 3])
def test_decodes_a_planted_signal(name, talkers):
    model, store = fitted(MODELS[name], recordings(name, talkers, count=12), range(9))
    assert accuracy(model, part(store, range(9, 12)), 5) > 0.8


@every_model
@pytest.mark.parametrize("memory", [2**30, 1], ids=["together", "in turns"])
def test_folds_fitted_together_equal_folds_fitted_without_the_other_trials(name, memory, monkeypatch):
    monkeypatch.setattr("aad.models.base.inner_folds.MOST_BYTES", memory)
    trials = recordings(name, count=6)
    loud = with_eeg(trials[:1], lambda eeg: 1e3 * eeg[::-1]) + trials[1:]
    store, signal = stored(loud)
    folds = [range(5), range(1, 6), range(2, 6)]
    models = [MODELS[name](signal) for _ in folds]
    type(models[0]).fit_folds(models, [part(store, fold) for fold in folds])
    for model, fold in zip(models[1:], folds[1:], strict=True):
        alone, _ = fitted(MODELS[name], [trials[number] for number in fold])
        assert model.chosen == alone.chosen
        for key, expected in alone.state_dict().items():
            torch.testing.assert_close(
                model.state_dict()[key], expected, rtol=2e-3, atol=1e-3 * float(expected.abs().max()) + 1e-4
            )


@every_model
def test_cleaning_is_the_same_as_cleaned_data_and_fast_scores_equal_plain_ones(name):
    trials = recordings(name, talkers=3)
    cleaning = np.eye(len(trials[0].eeg)) + 0.3 * np.random.default_rng(0).standard_normal([len(trials[0].eeg)] * 2)
    store, signal = stored(trials)
    plain, model = MODELS[name](signal), MODELS[name](signal)
    model.front.cleaning = torch.tensor(cleaning, dtype=torch.float32)
    type(model).fit_folds([plain, model], [part(store, range(6))] * 2)
    expected, cleaned = fitted(MODELS[name], with_eeg(trials, lambda eeg: cleaning @ eeg), range(6))
    assert_alike(scores(model, store.part()), scores(expected, cleaned.part()), 1e-2)

    test = store.part([Segment(6, 0.5, 7.3), Segment(7, 0, 0.5), Segment(7, 1)])
    lengths = [Windows(test, s, hop=0.35, context=model.context).arrange(np.random.default_rng(0)) for s in (1.0, 5.0)]
    for windows, found in zip(lengths, model.score_lengths(lengths), strict=True):
        assert_alike(found, Decoder.score(model, windows), 2e-4)
        assert_alike(model.score(windows), found, 2e-4)


@every_model
@pytest.mark.parametrize(
    "change",
    [
        lambda eeg: eeg - eeg.mean(0),
        lambda eeg: eeg * (np.arange(len(eeg)) != 2)[:, None],
        lambda eeg: np.concatenate([eeg[:5], eeg[:3]])[: len(eeg)],
        lambda eeg: eeg * 1e-6,
    ],
    ids=["average reference", "zero channel", "low rank", "volts"],
)
def test_awkward_eeg_is_still_decoded(name, change):
    model, store = fitted(MODELS[name], with_eeg(recordings(name, count=11), change), range(8))
    assert accuracy(model, part(store, range(8, 11)), 5) > 0.6


@every_model
@pytest.mark.parametrize("case", ["more weights than samples", "one segment", "flat"])
def test_scores_stay_finite_with_too_little_to_learn_from(name, case):
    trials = recordings(name, count=3, seconds=2, channels=32 if case == "more weights than samples" else 4)
    trials = with_eeg(trials, np.zeros_like) if case == "flat" else trials
    model, store = fitted(MODELS[name], trials, [0] if case == "one segment" else [0, 1])
    model.fit_patterns(store.part())
    assert all(values.isfinite().all() for values in model.state_dict().values())
    assert scores(model, part(store, [2]), 1.0).isfinite().all()


@pytest.mark.parametrize("name", STREAM)
def test_the_order_of_streams_and_silent_ones_do_not_matter(name):
    trials = recordings(name)
    first = [replace(t, streams=t.streams[:: 1 - 2 * int(t.attended[0])], attended=0) for t in trials]
    crowd = replace(trials[0], streams=(*trials[0].streams, Stream(trials[0].eeg[0], 20)), azimuths=np.empty(0))
    expected, store = fitted(MODELS[name], trials)
    model, _ = fitted(MODELS[name], [*first, crowd], range(len(trials)))
    assert_alike(scores(model, store.part()), scores(expected, store.part()))


@pytest.mark.parametrize("name", sorted(set(MODELS) - {"unsupervised", "adaptive_lasso"}))
def test_unlabelled_trials_are_ignored_and_nothing_else_is_refused(name):
    trials = recordings(name)
    trials[0] = replace(trials[0], attended=UNKNOWN)
    (model, store), (expected, _) = fitted(MODELS[name], trials), fitted(MODELS[name], trials[1:])
    assert_alike(scores(model, store.part()), scores(expected, store.part()))
    with pytest.raises(InputError, match="no labels"):
        model.fit(part(store, [0]))


@pytest.mark.parametrize("name", sorted(set(MODELS) - {"adaptive_lasso"}))
def test_gradients_refine_the_solution_from_a_saved_state(name):
    solved, store = fitted(MODELS[name], with_eeg(recordings(name), lambda eeg: 100 * eeg), range(4))
    model = MODELS[name](solved.signal)
    model.load_state_dict(solved.state_dict())
    assert scores(model, store.part()).equal(scores(solved, store.part()))

    batch = next(Windows(store.part(), 1.0, context=model.context).batches())
    batch = batch._replace(target=batch.target.roll(3))
    optimizer, before = model.configure_optimizers(), model.loss(batch)
    before.backward()
    optimizer.step()
    assert 0.7 * before < model.loss(batch) < before


@every_model
def test_forward_runs_on_another_device(name):
    _, signal = stored(recordings(name, count=2))
    model = MODELS[name](signal).to("meta")
    eeg = torch.empty(3, signal.n_channels, signal.samples(1) + sum(model.context), device="meta")
    assert model(eeg, eeg[:, :2]).shape == (3, 2)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("ridge", {"max_lag": 250}, "in seconds"),
        ("ridge", {"penalties": [0.1, -1]}, "model.penalties is -1"),
        ("lasso", {"penalties": []}, "at least one"),
        ("cca", {"inner_folds": 1}, "whole number of at least 2"),
        ("cca", {"pca": 0.9}, "whole number"),
        ("ridge_avgdec", {"method": "rigde"}, "Did you mean 'ridge'"),
        ("adaptive_lasso", {"channels": ["Cz"]}, "needs the channels Cz"),
        ("riemann", {"cost": "high"}, "model.cost is 'high'"),
    ],
)
def test_bad_settings_are_explained(name, settings, message):
    with pytest.raises(InputError, match=message):
        MODELS[name](stored(recordings(name, count=2))[1], **settings)
