import numpy as np
import torch
from pyriemann.tangentspace import TangentSpace
from sklearn.svm import SVC

from aad.batches.windows import Windows
from aad.models.riemann import Riemann
from aad.solvers.shrinkage import scatter, shrunk_covariance
from tests.models.planted import accuracy, facing, fitted, part, stored


def test_agrees_with_pyriemann():
    model, store = fitted(Riemann, facing(gain=0.6), range(9), windows=(1.0,))
    train, test = (Windows(part(store, numbers), 1.0, context=model.context) for numbers in (range(9), range(9, 12)))

    def covariances(windows):
        eeg = windows.gather(np.arange(len(windows))).eeg
        return shrunk_covariance(scatter(model.crop(model.bank(eeg[:, None]))[:, 0].double())).numpy()

    space = TangentSpace(metric={"mean": "logeuclid", "map": "riemann"}).fit(covariances(train))
    svm = SVC(kernel="linear", class_weight="balanced").fit(space.transform(covariances(train)), train.target)
    expected = svm.decision_function(space.transform(covariances(test)))
    np.testing.assert_allclose(model.score(test).diff()[:, 0], expected, atol=0.01)


def test_the_choice_of_windows_does_not_depend_on_other_folds():
    trials = facing()
    store, signal = stored(trials)
    models = [Riemann(signal, max_windows=20) for _ in range(2)]
    Riemann.fit_folds(models, [part(store, range(8)), part(store, range(4, 12))])
    alone, _ = fitted(Riemann, trials[4:], max_windows=20)
    torch.testing.assert_close(models[1].whitening, alone.whitening)
    assert not alone.whitening.allclose(fitted(Riemann, trials[4:])[0].whitening, atol=1e-3)
    assert accuracy(alone, part(store, range(4)), 1) > 0.8


def test_fits_that_share_their_work_equal_those_that_do_not(monkeypatch):
    store, signal = stored(facing(gain=0.6))
    parts = [part(store, [number for number in range(12) if number != test]) for test in range(4)]
    plain, shared = ([Riemann(signal) for _ in parts] for _ in range(2))
    Riemann.fit_folds(plain, parts)
    monkeypatch.setattr("aad.models.riemann.MANY_FITS", 2)
    Riemann.fit_folds(shared, parts)
    windows = Windows(store.part(), 1.0, context=plain[0].context)
    for one, other in zip(plain, shared, strict=True):
        torch.testing.assert_close(other.score(windows), one.score(windows), atol=5e-3, rtol=0)
    assert not plain[1].classifier.weight.equal(shared[1].classifier.weight)
