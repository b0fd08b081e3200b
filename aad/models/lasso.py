"""Envelope reconstruction by the lasso."""

import torch
from torch import Tensor

from aad.models.base.backward import Penalised
from aad.models.base.inner_folds import Pools
from aad.solvers.cores import on_each_core
from aad.solvers.least_squares import LeastSquares, lasso_without
from aad.solvers.moments import Moments

RANKING_ITERATIONS = 50
"""Enough to bring the weights within a few percent, which is all that ranking the penalties needs."""

FINAL_ITERATIONS = 500

MANY_FOLDS, LEAST_INNER_FOLDS = 400, 8
"""With this many inner folds in all and in each part, those of a part share its eigendecomposition."""

CACHED_PROBLEMS = 2
"""The final problems that a core solves at once. Their matrices then stay in its cache."""


class Lasso(Penalised):
    """The least-squares backward decoder with an L1 penalty: the review's MMSE-avgcorr-lasso."""

    def paths(self, moments: Moments, pools: Pools, penalties: Tensor) -> Tensor:
        members, counts = pools.train, pools.owner.bincount().tolist()
        if len(members) < MANY_FOLDS or min(counts) < LEAST_INNER_FOLDS:
            folds = (moments.combine(members[rows]) for rows in moments.chunks(len(members)))
            problems = (LeastSquares.of_moments(xx, xy).single() for xx, xy, _ in folds)
            return torch.cat([problem.lasso(penalties, RANKING_ITERATIONS)[:, 0] for problem in problems]).double()
        parts = pools.held_sums([moments.xx, moments.xy])
        arguments = ((xx, xy[..., 0], penalties, RANKING_ITERATIONS) for xx, xy in parts)
        return on_each_core(lasso_without, arguments, penalties.device)

    def solve(self, moments: Moments, penalties: Tensor) -> Tensor:
        size = CACHED_PROBLEMS if penalties.is_cpu else len(penalties)
        batches = zip(*(field.split(size) for field in (moments.xx, moments.xy, penalties)), strict=True)
        return on_each_core(_solve, batches, penalties.device)


def _solve(xx: Tensor, xy: Tensor, penalties: Tensor) -> Tensor:
    return LeastSquares.of_moments(xx, xy).lasso(penalties[:, None, None], FINAL_ITERATIONS, settle=True)[:, 0, 0]
