"""The covariance estimator of Ledoit and Wolf (2004), from statistics that add up over segments."""

from typing import NamedTuple

import torch
from torch import Tensor

from aad.solvers.moments import TINY, mean_power

LEAST_SHRINKAGE = 1e-5
"""Keeps the estimate positive definite despite rounding, however many samples there are."""


class Spread(NamedTuple):
    """Samples x about their mean.

    Attributes:
        samples: (...): how many there are.
        mean: (..., variable).
        gram: (..., variable, variable): the sum of x x'.
        quartic: (...): the sum of |x|⁴.
    """

    samples: Tensor
    mean: Tensor
    gram: Tensor
    quartic: Tensor


def scatter(x: Tensor) -> Tensor:
    """Summarise samples (..., variable, sample) as the Gram matrix of [x, 1, |x|²]. Summaries can be added."""
    power = x.square().sum(-2, keepdim=True)
    rows = torch.cat([x, torch.ones_like(power), power], dim=-2)
    return rows @ rows.mT


def spread(summary: Tensor, centre: bool = True) -> Spread:
    """Unpack a `scatter` in double precision. Unless `centre`, the sums are taken about zero instead of the mean."""
    summary = summary.double()
    count, total, gram = summary[..., -2, -2], summary[..., :-2, -2], summary[..., :-2, :-2]
    mean = total / count.clamp_min(1)[..., None]
    if not centre:
        return Spread(count, mean, gram, summary[..., -1, -1])
    power = mean.square().sum(-1, keepdim=True)
    distance = torch.cat([-2 * mean, power, torch.ones_like(power)], dim=-1)  # Maps [x, 1, |x|²] to |x - mean|².
    quartic = ((summary @ distance[..., None])[..., 0] * distance).sum(-1)
    return Spread(count, mean, gram - total[..., None] * mean[..., None, :], quartic)


def ledoit_wolf(count: Tensor, gram: Tensor, quartic: Tensor, weight: Tensor | None = None) -> Tensor:
    """The shrunk covariance, from the fields of a `Spread`. With no variance at all, it is the identity.

    The sample covariance divides by count - 1, as Geirnaert et al. (2021) do; scikit-learn divides by count.
    `weight` (...) is the share of the identity, in place of their estimate.
    """
    degrees = (count - 1).clamp_min(1)
    sample = gram / degrees[..., None, None]
    size, level, norm = gram.shape[-1], mean_power(sample), sample.square().sum((-2, -1))
    if weight is None:
        noise = (quartic + (count - 2 * degrees) * norm) / count.clamp_min(1) ** 2
        weight = (noise / (norm - size * level**2).clamp_min(TINY)).clamp(LEAST_SHRINKAGE, 1)
    weight = torch.where(norm > 0, weight, 1)[..., None, None]
    return (1 - weight) * sample + weight * level[..., None, None] * torch.eye(size, device=gram.device)


def shrunk_covariance(summary: Tensor) -> Tensor:
    """The Ledoit-Wolf covariance of the samples in a `scatter`."""
    count, _, gram, quartic = spread(summary)
    return ledoit_wolf(count, gram, quartic)
