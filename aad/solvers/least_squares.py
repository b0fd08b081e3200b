"""Least-squares problems in a form that is cheap to solve again for each penalty: ridge paths, and the lasso."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from aad.solvers.eigen import eigh
from aad.solvers.moments import mean_power

RELAXATION = 1.8
BALANCE_EVERY = 5
SETTLED = 1e-9


class LeastSquares(NamedTuple):
    """A batch of problems |target - design w|², turned so that the rows of `design` are orthogonal.

    Each is scaled so that diag(X'X) has a mean of one and X'y a largest magnitude of one. The relative penalties of
    Geirnaert et al. (2021) then apply as they are, and single precision serves for data in any unit.

    Attributes:
        design: (problem, row, feature), with no more rows than features.
        power: (problem, 1, row): each row's squared length.
        target: (problem, target, row).
        gain: (problem, target, 1): the factor that brings a solution back to the data's units.
    """

    design: Tensor
    power: Tensor
    target: Tensor
    gain: Tensor

    @classmethod
    def of_samples(cls, x: Tensor, y: Tensor) -> "LeastSquares":
        """From features (problem, time, feature) and targets (problem, target, time), which are centred here."""
        x, y = x.double(), y.double()
        x, y = x - x.mean(1, keepdim=True), y - y.mean(2, keepdim=True)
        if x.shape[1] > x.shape[2]:
            return cls.of_moments(x.mT @ x, (y @ x).mT)
        power, vectors = eigh(x @ x.mT)
        return cls._scaled(vectors.mT @ x, power, y @ vectors)

    @classmethod
    def of_moments(cls, xx: Tensor, xy: Tensor) -> "LeastSquares":
        """From X'X (problem, feature, feature) and X'y (problem, feature, target)."""
        power, vectors = eigh(xx)
        live = power > 1e-13 * power[:, -1:]
        root = torch.where(live, power, 1).sqrt()
        return cls._scaled((root * live)[..., None] * vectors.mT, power, xy.mT @ vectors * (live / root)[:, None])

    @classmethod
    def _scaled(cls, design: Tensor, power: Tensor, target: Tensor) -> "LeastSquares":
        power = power.clamp_min(0)[:, None]
        level = _nonzero(power.sum(-1, keepdim=True) / design.shape[-1])
        peak = _nonzero((target @ design).abs().amax(-1, keepdim=True))
        return cls(design * level.rsqrt(), power / level, target * level.sqrt() / peak, peak / level)

    def single(self) -> "LeastSquares":
        """The same in single precision, which halves the time."""
        return LeastSquares(*(field.float() for field in self))

    def ridge(self, penalties: Tensor) -> Tensor:
        """Weights (problem, target, penalty, feature) for penalties (penalty,) or (problem, 1, penalty)."""
        coefficients = self.target[:, :, None] / (self.power[:, None] + penalties.to(self.power)[..., None])
        return (coefficients.flatten(1, 2) @ self.design).unflatten(1, coefficients.shape[1:3]) * self.gain[..., None]

    def lasso(
        self, penalties: Tensor, iterations: int, settle: bool = False, offset: Callable[[Tensor], Tensor] | None = None
    ) -> Tensor:
        """The same for the penalty on |w|₁, by ADMM (Boyd et al., 2011).

        The number of iterations is fixed, so that no solution depends on the other problems of its batch.

        Args:
            settle: End sooner once no weight moves by more than `SETTLED` of the largest.
            offset: Maps the present weights (problem, target * penalty, feature) to an addition to their targets.
        """
        shape = *self.target.shape[:2], penalties.shape[-1]
        slope = (penalties.to(self.power) / 2).expand(shape).flatten(1)[..., None]
        target = given = self.target.repeat_interleave(shape[2], dim=1)
        # `state` is the sparse iterate plus the scaled dual variable, which is its part within the threshold.
        state = (target / (self.power + slope)) @ self.design
        least = slope / self.design.shape[-1]  # A step beyond the largest possible eigenvalue of X'X gains nothing.
        threshold = _size(state).maximum(least)
        for iteration in range(iterations):
            dual = state.clamp(-threshold, threshold)
            if iteration % BALANCE_EVERY == BALANCE_EVERY - 1 and iteration < iterations * 0.8:
                # ADMM is fastest when the two parts are of like size, and the threshold sets their ratio.
                sparse = state - dual
                change = (_size(sparse) / _size(dual).clamp_min(1e-12)).clamp(0.25, 4).sqrt()
                change = change.maximum(least / threshold)
                threshold, dual = threshold * change, dual * change
                state = sparse + dual
            if offset and iteration % BALANCE_EVERY == 0:
                target = given + offset(state - dual)
            before = state
            misfit = torch.baddbmm(target, state.sub(dual, alpha=2), self.design.mT, alpha=-1)
            step = misfit / (self.power + slope / threshold)
            state = torch.baddbmm(state.sub(dual, alpha=RELAXATION), step, self.design, alpha=RELAXATION)
            if (
                settle
                and iteration % 10 == 9
                and ((state - before).abs().amax(-1) <= SETTLED * state.abs().amax(-1)).all()
            ):
                break
        return (state - state.clamp(-threshold, threshold)).unflatten(1, shape[1:]) * self.gain[..., None]


def lasso_without(xx: Tensor, xy: Tensor, penalties: Tensor, iterations: int) -> Tensor:
    """For X'X (piece, feature, feature) and X'y (piece, feature), the lasso on all pieces but one, for each in turn.

    Returns weights (piece, penalty, feature). All work with the eigendecomposition of the whole, in which the piece
    left out is cancelled at the present weights. That converges to the same solution, and fast if pieces are small.
    """
    whole = xx.sum(0)
    exact = LeastSquares.of_moments(whole[None], (xy.sum(0) - xy).T[None])
    as_target = exact.design[0].T / (_nonzero(exact.power[0]) * mean_power(whole))

    def cancel(weights: Tensor) -> Tensor:
        return ((weights.to(xx).view(len(xx), len(penalties), -1) @ xx.mT).flatten(0, 1) @ as_target).to(weights)[None]

    return exact.single().lasso(penalties, iterations, offset=cancel)[0].to(xx)


def _size(weights: Tensor) -> Tensor:
    return weights.norm(dim=-1, keepdim=True) / weights.shape[-1] ** 0.5


def _nonzero(values: Tensor) -> Tensor:
    return torch.where(values > 0, values, 1)
