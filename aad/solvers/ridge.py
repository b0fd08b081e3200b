"""Ridge regression with the relative penalty of Geirnaert et al. (2021)."""

from collections.abc import Iterator

import torch
from torch import Tensor

from aad.solvers.moments import CHUNK_BYTES, TINY, Moments, mean_power

TOLERANCE = 1e-8
USUAL_STEPS = 12

QUICK_TOLERANCE, QUICK_STEPS, LONGEST_STEP = 1e-5, 16, 30
"""For single precision. A longer step than this shows a matrix that is too far from diagonal for it."""


def regularised(gram: Tensor, penalty: Tensor | float) -> Tensor:
    """Add `penalty` (...) times the mean diagonal entry to the diagonal of (..., n, n)."""
    identity = torch.eye(gram.shape[-1], dtype=gram.dtype, device=gram.device)
    return gram.addcmul((penalty * mean_power(gram))[..., None, None], identity)


def solve_ridge(xx: Tensor, xy: Tensor, penalty: Tensor | float) -> Tensor:
    """The weights (..., feature, target) that minimise `|y - Xw|² + penalty z |w|²`, with z the mean of diag(X'X).

    Differentiable in all three arguments.

    Args:
        xx: X'X, (..., feature, feature).
        xy: X'y, (..., feature, target).
        penalty: A positive number, or a tensor (...) of them.
    """
    return torch.cholesky_solve(xy, torch.linalg.cholesky(regularised(xx, penalty)))


def ridge_paths(moments: Moments, members: Tensor, penalties: Tensor) -> Tensor:
    """Weights (fold, penalty, feature) for the sums of `moments` that the mask `members` (fold, moment) picks.

    Folds share most of their data, so in the eigenbasis of the total every fold's matrix is nearly diagonal, and
    conjugate gradients need few steps. The basis changes how fast the answer is found, and not the answer.
    """
    total = moments.xx.sum(0)
    values, basis = torch.linalg.eigh(total)
    paths = total.new_empty(len(members), len(penalties), len(total))
    left = torch.arange(len(members), device=members.device)
    # Either the moments are turned into the basis once, or every step's residuals are: whichever takes fewer products.
    if len(moments.xx) * len(basis) < USUAL_STEPS * len(members) * len(penalties):
        paths, solved = _turned_paths(moments, members, penalties, basis, mean_power(total))
        left = left[~solved]
    for rows in (left[chunk] for chunk in moments.chunks(len(left))):
        xx, xy, _ = moments.combine(members[rows])
        level = mean_power(xx)[:, None, None]
        shifts = level * penalties[:, None]
        scale = 1 / (level * values / mean_power(total) + shifts)
        steps = max(40, len(total) // 10)  # Beyond this, an eigendecomposition is cheaper.
        weights, solved, _ = _conjugate_gradients(xx, xy.mT, shifts, scale, basis, TOLERANCE, steps)
        if not solved.all():
            powers, vectors = torch.linalg.eigh(xx[~solved])
            weights[~solved] = (xy[~solved].mT @ vectors / (powers[:, None] + shifts[~solved])) @ vectors.mT
        paths[rows] = weights
    return paths


def _turned_paths(
    moments: Moments, members: Tensor, penalties: Tensor, basis: Tensor, level: Tensor
) -> tuple[Tensor, Tensor]:
    """The paths, and for which folds they hold. Nearly diagonal matrices lose nothing in single precision."""
    xx, xy = torch.empty_like(moments.xx, dtype=torch.float32), basis.T @ moments.xy
    for own, turned in zip(moments.xx, xx, strict=True):
        turned.copy_((basis.T / level) @ own @ basis)
    peak = xy.abs().max().clamp_min(TINY)
    found = []
    for summed, yx in _sums(xx, (xy / peak).float()[..., 0], members.float()):
        shifts = mean_power(summed)[:, None, None] * penalties.float()[:, None]
        scale = 1 / (summed.diagonal(dim1=1, dim2=2)[:, None] + shifts)
        weights, solved, longest = _conjugate_gradients(summed, yx, shifts, scale, None, QUICK_TOLERANCE, QUICK_STEPS)
        found.append((weights, solved & (longest <= LONGEST_STEP)))
    weights, solved = map(torch.cat, zip(*found, strict=True))
    return weights.to(basis) @ (basis.T * (peak / level)), solved


def _sums(xx: Tensor, xy: Tensor, members: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
    """The folds' xx (fold, n, n) and yx (fold, 1, n), in the few that fit the cache.

    They are formed fastest many at a time, and in one buffer, since fresh memory costs more than the arithmetic.
    """
    few = max(1, CHUNK_BYTES // (4 * xx[0].nbytes))
    buffer = xx.new_empty(min(len(members), 6 * few), xx[0].numel())
    for some in members.split(len(buffer)):
        summed = torch.mm(some, xx.flatten(1), out=buffer[: len(some)]).unflatten(1, xx.shape[1:])
        yield from zip(summed.split(few), (some @ xy)[:, None].split(few), strict=True)


def _conjugate_gradients(
    xx: Tensor, yx: Tensor, shifts: Tensor, scale: Tensor, basis: Tensor | None, tolerance: float, steps: int
) -> tuple[Tensor, Tensor, Tensor]:
    """Solve w (xx + shift) = yx for xx (fold, n, n), yx (fold, 1, n) and shifts (fold, penalty, 1).

    The preconditioner is the diagonal `scale` (fold, penalty, n), in `basis` if there is one. Returns the weights, and
    for each fold whether they are within the tolerance, and its longest step.
    """

    def precondition(residual: Tensor) -> Tensor:
        return residual * scale if basis is None else (residual @ basis * scale) @ basis.T

    weights, residual = torch.zeros_like(scale), yx.expand_as(scale).clone()
    direction = precondition(residual)
    error = (residual * direction).sum(-1, keepdim=True)
    goal, longest, tiny = error * tolerance**2, torch.zeros_like(error), torch.finfo(xx.dtype).tiny ** 0.8
    for _ in range(steps):
        product = (direction @ xx.mT).addcmul_(direction, shifts)  # The same as with xx, but BLAS is faster.
        step = error / (direction * product).sum(-1, keepdim=True).clamp_min(tiny)
        weights.addcmul_(direction, step)
        scaled = precondition(residual.addcmul_(product, step, value=-1))
        previous, error, longest = error, (residual * scaled).sum(-1, keepdim=True), longest.maximum(step)
        if (error <= goal).all():
            break
        direction = scaled.addcmul_(direction, error / previous.clamp_min(tiny))
    return weights, (error <= goal).flatten(1).all(1), longest.flatten(1).amax(1)
