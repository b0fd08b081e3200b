"""A linear support vector machine for many similar problems."""

import numpy as np
from torch import Tensor

TOLERANCE = 1e-3
FIRST_MARGIN, LATER_MARGIN = 2.0, 1.2
"""Examples within these margins are taken in: at first under the guess, and later under the last solution."""


def linear_svm(
    features: Tensor, positive: np.ndarray, cost: float, guess: tuple[Tensor, float] | None = None
) -> tuple[Tensor, float]:
    """The weights (feature,) and bias for features (example, feature), with both classes weighing the same.

    Only examples on or within the margin shape the solution. So given a `guess` at it, those far outside are left out,
    and taken back in if the solution does not leave them there. The guess changes the time, and not the answer.
    """
    from sklearn.svm import SVC

    def margins(weight: Tensor, bias: float) -> np.ndarray:
        return ((features @ weight).cpu().numpy() + bias) * np.where(positive, 1, -1)

    shares = {label: len(positive) / (2 * np.sum(positive == label)) for label in (0, 1)}
    active = np.ones_like(positive) if guess is None else margins(*guess) < FIRST_MARGIN
    while True:
        if active.mean() > 2 / 3 or len(np.unique(positive[active])) < 2:
            active[:] = True
        some = features if active.all() else features[np.flatnonzero(active)]
        # The seed is never used, but without one scikit-learn would draw from NumPy's global generator.
        svm = SVC(C=cost, kernel="precomputed", class_weight=shares, tol=TOLERANCE, random_state=0)
        svm.fit((some @ some.T).cpu().double().numpy(), positive[active].astype(int))
        solution = some.new_tensor(svm.dual_coef_[0]) @ some[svm.support_], float(svm.intercept_[0])
        found = margins(*solution)
        if not (found[~active] < 1 - TOLERANCE).any():
            return solution
        active |= found < LATER_MARGIN
