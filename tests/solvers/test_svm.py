import numpy as np
import pytest
import torch
from sklearn.svm import SVC

from aad.solvers.svm import linear_svm


@pytest.mark.parametrize("guess", [None, [3.0, 0, 0], [3.0, 3, 0], [-3.0, 0, 0], [1e3, 0, 0]])
def test_no_guess_changes_the_answer(guess):
    rng = np.random.default_rng(0)
    positive = rng.random(300) < 0.3
    x = rng.normal(size=(300, 3)) + np.where(positive, 2, -2)[:, None] * [1, 0, 0]
    weight, bias = linear_svm(torch.tensor(x), positive, 0.5, guess and (torch.tensor(guess).double(), 0.0))
    peer = SVC(C=0.5, kernel="linear", class_weight="balanced").fit(x, positive)
    np.testing.assert_allclose([*weight, bias], [*peer.coef_[0], *peer.intercept_], atol=5e-3)
