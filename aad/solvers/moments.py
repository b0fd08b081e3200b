"""Second moments of lagged EEG and envelopes. They add up over segments, so any fold's is a sum of stored ones."""

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

TINY = 1e-100
"""Keeps a double-precision division by zero finite, and lies below the power of a signal in any unit."""

CHUNK_BYTES = 2**25
"""Folds are solved together in chunks of about this size, which bounds memory and stays near the cache."""


class Moments(NamedTuple):
    """Sums over time of the products of centred features `x` and targets `y`, with any leading axes.

    Attributes:
        xx: (..., feature, feature).
        xy: (..., feature, target).
        yy: (..., target, target).
    """

    xx: Tensor
    xy: Tensor
    yy: Tensor

    def combine(self, members: Tensor) -> "Moments":
        """Add up along the first axis, once for each row of the mask `members` (sum, first axis)."""
        return Moments(*(torch.tensordot(members.to(moment), moment, dims=1) for moment in self))

    def chunks(self, count: int) -> list[slice]:
        """Cut `count` sums into groups that are small enough to form at once."""
        size = max(1, CHUNK_BYTES // self.xx[0].nbytes)
        return [slice(low, low + size) for low in range(0, count, size)]

    def sums(self, members: Tensor) -> Iterator[Tensor]:
        """The `xx` of `combine` for one row after another, each in the same tensor. It is quick if rows are alike."""
        total, present = torch.zeros_like(self.xx[0]), set[int]()
        for row in members.cpu().numpy():
            wanted = set(row.nonzero()[0].tolist())
            if len(wanted ^ present) >= len(wanted):
                total, present = total.zero_(), set()
            for index in sorted(wanted ^ present):
                total.add_(self.xx[index], alpha=1 if index in wanted else -1)
            present = wanted
            yield total

    def correlations(self, members: Tensor, weights: Tensor) -> Tensor:
        """Pearson's r (sum, decoder) between the first target and the output of weights (sum, decoder, feature)."""
        found = weights.new_empty(weights.shape[:2])
        distinct, kind = members.unique(dim=0, return_inverse=True)
        xy, yy = (torch.tensordot(members.to(each), each, dims=1) for each in (self.xy[..., :1], self.yy[:, :1, 0]))
        for rows, xx in zip(kind.argsort().split(kind.bincount().tolist()), self.sums(distinct), strict=True):
            decoders = weights[rows]
            found[rows] = ((decoders @ xx) * decoders).sum(-1)
        return (weights @ xy)[..., 0] * (found * yy).clamp_min(TINY).rsqrt()


def lagged(eeg: Tensor, taps: int) -> Tensor:
    """Map (..., channel, time) to (..., time - taps + 1, tap * channel): row t holds samples t to t + taps - 1."""
    return eeg.mT.contiguous().unfold(-2, taps, 1).mT.flatten(-2)


def shifted_sum(products: Tensor) -> Tensor:
    """From each tap's product with each sample, (filter, tap, time), to the output (filter, time - taps + 1)."""
    return products.unfold(2, products.shape[1], 1).diagonal(dim1=1, dim2=3).mT.sum(1)


def as_kernels(weights: Tensor, taps: int) -> Tensor:
    """Turn weights (..., tap * channel) on the rows of `lagged` into convolution kernels (..., channel, tap)."""
    return weights.unflatten(-1, (taps, -1)).mT


def lagged_moments(eeg: Tensor, targets: Tensor, taps: int, used: Tensor) -> Moments:
    """The moments, in double precision, of one segment's lagged EEG (zero beyond its end) and its targets.

    Args:
        eeg: (channel, time).
        targets: (time, target).
        used: (time,): whether each moment counts.
    """
    channels, weight = len(eeg), used.double()
    count = weight.sum().clamp_min(1)
    x = lagged(F.pad(eeg.double(), (0, taps)), taps)  # One row more than there are samples.
    y = (targets - weight @ targets.double() / count) * weight[:, None]
    products = torch.cat([x[:-1, :channels] * weight[:, None], weight[:, None], y], dim=1).T @ x[:-1]
    top, total, yx = products.split([channels, 1, y.shape[1]])

    # One lag later, a block is the same sum but for the samples that enter and leave at the ends of the used stretches.
    # So only the first row of blocks needs a pass over the data.
    change = -F.pad(weight, (1, 1)).diff()
    ends = change.nonzero()[:, 0]
    xx = x.new_empty(taps * channels, taps * channels)
    xx[:channels], xx[:, :channels] = top, top.T
    xx[channels:, channels:] = (x[ends, :-channels].T * change[ends]) @ x[ends, :-channels]
    for row in range(channels, len(xx), channels):
        xx[row : row + channels, channels:] += xx[row - channels : row, :-channels]
    return Moments(xx.addmm_(total.T, total / count, alpha=-1), yx.T, y.T @ y)


def mean_power(gram: Tensor) -> Tensor:
    """The mean of the diagonal, to which penalties are relative: (..., n, n) to (...). It is 1 for a zero matrix."""
    power = gram.diagonal(dim1=-2, dim2=-1).mean(-1)
    return torch.where(power > 0, power, 1)
