"""Envelope reconstruction by the lasso."""

import torch
from torch import Tensor

from aad.models.base.backward import Penalised
from aad.models.base.inner_folds import Pools
from aad.solvers.least_squares import LeastSquares, lasso_without
from aad.solvers.moments import Moments

RANKING_ITERATIONS = 50
"""Enough to bring the weights within a few percent, which is all that ranking the penalties needs."""

FINAL_ITERATIONS = 500

MANY_FOLDS, LEAST_INNER_FOLDS = 400, 8
"""With this many inner folds in all and in each part, those of a part share its eigendecomposition."""

CACHED_PROBLEMS = 4
"""The final problems that a CPU solves at once. Their matrices then stay in its cache."""


class Lasso(Penalised):
    """The least-squares backward decoder with an L1 penalty: the review's MMSE-avgcorr-lasso."""

    def paths(self, moments: Moments, pools: Pools, penalties: Tensor) -> Tensor:
        members, counts = pools.train, pools.owner.bincount().tolist()
        if len(members) < MANY_FOLDS or min(counts) < LEAST_INNER_FOLDS:
            folds = (moments.combine(members[rows]) for rows in moments.chunks(len(members)))
            problems = (LeastSquares.of_moments(xx, xy).single() for xx, xy, _ in folds)
            return torch.cat([problem.lasso(penalties, RANKING_ITERATIONS)[:, 0] for problem in problems]).double()
        parts = pools.held_sums([moments.xx, moments.xy])
        return torch.cat([lasso_without(xx, xy[..., 0], penalties, RANKING_ITERATIONS) for xx, xy in parts])

    def solve(self, moments: Moments, penalties: Tensor) -> Tensor:
        problem = LeastSquares.of_moments(moments.xx, moments.xy)
        size = CACHED_PROBLEMS if penalties.is_cpu else len(penalties)
        batches = zip(*(field.split(size) for field in (penalties[:, None, None], *problem)), strict=True)
        return torch.cat(
            [LeastSquares(*some).lasso(own, FINAL_ITERATIONS, settle=True)[:, 0, 0] for own, *some in batches]
        )
