"""Envelope reconstruction by the lasso."""

import torch
from torch import Tensor

from aad.models.base.backward import Penalised
from aad.solvers.least_squares import LeastSquares
from aad.solvers.moments import Moments

RANKING_ITERATIONS = 50
"""Enough to bring the weights within a few percent, which is all that ranking the penalties needs."""

FINAL_ITERATIONS = 500


class Lasso(Penalised):
    """The least-squares backward decoder with an L1 penalty: the review's MMSE-avgcorr-lasso."""

    def paths(self, moments: Moments, members: Tensor, penalties: Tensor) -> Tensor:
        folds = (moments.combine(members[rows]) for rows in moments.chunks(len(members)))
        problems = (LeastSquares.of_moments(xx, xy).single() for xx, xy, _ in folds)
        return torch.cat([problem.lasso(penalties, RANKING_ITERATIONS)[:, 0] for problem in problems]).double()

    def solve(self, moments: Moments, penalties: Tensor) -> Tensor:
        problem = LeastSquares.of_moments(moments.xx, moments.xy)
        return problem.lasso(penalties[:, None, None], FINAL_ITERATIONS)[:, 0, 0]
