import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from aad.evaluation.calibration import sharpness


@pytest.mark.parametrize("lead", [-1, 0.3, 2, 50])
@pytest.mark.parametrize("count", [3, 500])
def test_the_sharpness_minimises_the_softened_cross_entropy(lead, count):
    rng = np.random.default_rng(0)
    target = rng.integers(3, size=count)
    scores = rng.normal(size=(count, 3)) + lead * np.eye(3)[target]
    wanted = (count * np.eye(3)[target] + 2 / 3) / (count + 2)
    spread = (scores - scores.mean(1, keepdims=True)).std()
    best = minimize_scalar(lambda x: -(wanted * log_softmax(scores * x / spread, axis=1)).sum(), bounds=(1e-3, 30))
    padded = np.column_stack([scores, np.full(count, np.nan)])
    assert [sharpness(each, target) * spread for each in (scores, padded)] == pytest.approx([best.x] * 2, abs=1e-3)
