"""Common spatial patterns, as Geirnaert, Francart and Bertrand (2021) compute them."""

import torch
from torch import Tensor

from aad.solvers.eigen import leading_signs
from aad.solvers.moments import TINY, mean_power
from aad.solvers.shrinkage import ledoit_wolf, spread

EMPTY = 1e-6
"""A direction with less than this share of the mean power holds only rounding error: the EEG is short of rank."""


def common_spatial_patterns(summaries: Tensor) -> Tensor:
    """Every filter (..., filter, channel), given each class's `scatter` (class, ..., channel + 2, channel + 2).

    The first class is set against the sum of the others' covariances, so each of those counts the same however long it
    is. The first filter passes most of the first class. Outputs have about unit power; one with no output is zero.
    """
    count, _, gram, quartic = spread(summaries)
    covariances = ledoit_wolf(count, gram, quartic)
    first, second = (own / mean_power(own)[..., None, None] for own in (covariances[0], covariances[1:].sum(0)))
    factor = torch.linalg.cholesky(first + second)
    whitened = torch.linalg.solve_triangular(factor, first, upper=False)
    vectors = torch.linalg.eigh(torch.linalg.solve_triangular(factor, whitened.mT, upper=False)).eigenvectors
    filters = torch.linalg.solve_triangular(factor.mT, vectors, upper=True).mT.flip(-2)

    both = gram.sum(0)
    output = ((filters @ both) * filters).sum(-1, keepdim=True)
    live = output > EMPTY * mean_power(both)[..., None, None] * filters.square().sum(-1, keepdim=True)
    scale = (count.sum(0)[..., None, None] / output.clamp_min(TINY)).sqrt()
    return torch.where(live, filters * scale * leading_signs(filters), 0)


def median_energy_ratios(filters: Tensor, covariances: Tensor, sides: Tensor) -> Tensor:
    """Each filter's median output power in the first class, as a share of both classes' medians: (band, filter).

    Args:
        filters: (band, filter, channel).
        covariances: (band, segment, channel, channel).
        sides: (2, segment): which segments belong to each class.
    """
    squares = ((band[:, :, None] * band[:, None]).flatten(1) for band in filters.to(covariances))
    powers = torch.stack([band.flatten(1) @ square.T for band, square in zip(covariances, squares, strict=True)])
    one, other = (powers[:, side].quantile(0.5, dim=1) for side in sides)
    return torch.where(one + other > 0, one / (one + other), 0.5)


def most_telling(filters: Tensor, ratios: Tensor, count: int) -> Tensor:
    """Keep the `count` filters (band, filter, channel) with the most extreme ratios, half from each end."""
    order = ratios.argsort(dim=-1, descending=True, stable=True)
    ends = torch.cat([order[:, : count - count // 2], order[:, order.shape[1] - count // 2 :]], dim=1)
    return filters.take_along_dim(ends[..., None], dim=1)
