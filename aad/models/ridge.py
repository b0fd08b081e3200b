"""Envelope reconstruction by ridge regression."""

from torch import Tensor

from aad.models.base.backward import Penalised
from aad.models.base.inner_folds import Pools
from aad.solvers.moments import Moments
from aad.solvers.ridge import ridge_paths, solve_ridge


class Ridge(Penalised):
    """The least-squares backward decoder with an L2 penalty: the review's MMSE-avgcorr-ridge."""

    def paths(self, moments: Moments, pools: Pools, penalties: Tensor) -> Tensor:
        return ridge_paths(moments, pools.train, penalties)

    def solve(self, moments: Moments, penalties: Tensor) -> Tensor:
        return solve_ridge(moments.xx, moments.xy, penalties)[..., 0]
