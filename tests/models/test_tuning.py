"""Hyperparameters chosen as the papers choose them, against plain cross-validation."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.linalg import eigh
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from aad.batches.windows import Windows
from aad.models.averaged import AveragedDecoders
from aad.models.cca import CCA
from aad.models.csp import CSP
from aad.models.ridge import Ridge
from aad.solvers.lda import SHRINKAGES, tuned_shrinkage
from tests.models.planted import accuracy, facing, fitted, listening, part

PENALTIES = [1e-2, 1e-3, 1e-4, 1e-6]


def held_out_hits(kind, trials, seconds, **settings):
    hits = 0
    for held in range(len(trials)):
        model, store = fitted(kind, trials, set(range(len(trials))) - {held}, **settings)
        hits += accuracy(model, part(store, [held]), seconds) * len(Windows(part(store, [held]), seconds))
    return round(hits)


@pytest.mark.parametrize(("kind", "lengths", "seeds"), [(Ridge, [5], 4), (AveragedDecoders, [1, 5], 3)])
def test_the_penalty_with_the_most_held_out_hits_is_chosen(kind, lengths, seeds):
    differs = False
    for seed in range(seeds):
        trials = listening(count=4, seconds=40, gain=0.004, talkers=3, seed=seed)
        chosen, usual = (
            fitted(kind, trials, penalties=PENALTIES, criterion=criterion)[0].chosen["penalty"]
            for criterion in ("accuracy", "reconstruction")
        )
        differs |= chosen != usual
        for seconds in lengths:
            hits = {penalty: held_out_hits(kind, trials, seconds, penalties=penalty) for penalty in PENALTIES}
            assert hits[chosen if kind is Ridge else chosen[f"{seconds} s"]] == max(hits.values())
    assert differs


def test_cca_counts_hits_to_choose_its_components():
    trials = listening(count=10, gain=0.3)
    (model, store), (usual, _) = (fitted(CCA, trials, range(7), criterion=name) for name in ("accuracy", "margin"))
    assert model.chosen != usual.chosen
    assert accuracy(model, part(store, range(7, 10)), 5) > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_the_tuned_shrinkage_is_the_best_of_scikit_learns(seed):
    rng, first = np.random.default_rng(seed), np.arange(100) < 50
    features = (rng.standard_normal((100, 30)) + 0.3 * first[:, None]) @ (np.eye(30) + rng.normal(0, 0.3, (30, 30)))
    fold, hits = np.arange(100) % 50 // 10, dict.fromkeys(SHRINKAGES, 0)
    for shrinkage in hits:
        for held in (fold == index for index in range(5)):
            lda = LinearDiscriminantAnalysis("lsqr", shrinkage).fit(features[~held], first[~held])
            hits[shrinkage] += (lda.predict(features[held]) == first[held]).sum()
    assert hits[tuned_shrinkage(torch.tensor(features), torch.tensor(first), 5)] == max(hits.values())


def test_csp_tunes_an_lda_for_each_length_and_direction():
    trials = facing(count=15, azimuths=(-90, 0, 90))
    (model, store), (plain, _) = (fitted(CSP, trials, range(9), bands=[[12, 30]], lda_folds=n) for n in (5, None))
    assert [len(heads) for heads in model.chosen["shrinkage"].values()] == [3, 3]
    assert not torch.allclose(model.classifier.weight, plain.classifier.weight, rtol=0.01)
    assert accuracy(model, part(store, range(9, 15)), 1) > 0.9


def test_one_against_all_csp_sums_the_other_classes_covariances():
    trials = facing(count=3, seconds=200, azimuths=(-90, 0, 90))
    trials[2] = replace(trials[2], eeg=trials[2].eeg[:, :2560], attended=2, azimuths=np.array([-90, 0, 90]))
    model, _ = fitted(CSP, trials, bands=[[18, 22]], filters=8)
    own, *others = (model.bank.by_fft(torch.tensor(trial.eeg))[0].cov().numpy() for trial in trials)
    found = model.spatial.detach()[0, 0].double().numpy()
    ratios = np.diag(found @ own @ found.T) / np.diag(found @ sum(others) @ found.T)
    np.testing.assert_allclose(np.sort(ratios), eigh(own, sum(others), eigvals_only=True), rtol=0.03)
