"""A forward model from speech features to EEG, and a model of the background EEG, both from sums over time.

EEG has `order` + 1 taps and features have `taps`, each in the order of `lagged`: the last tap is the present sample.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from aad.solvers.eigen import eigh, leading_signs
from aad.solvers.moments import TINY, lagged, lagged_moments, mean_power
from aad.solvers.ridge import solve_ridge

BLOCKS = 24
"""Stretches of data are dealt out to this many sums, whose scatter tells how sure a held-out result is."""


class ForwardMoments(NamedTuple):
    """Sums over time, with any leading axes. The lags run from -order to taps - 1 samples of EEG after sound.

    Each segment's EEG is first brought to unit power, so neither a noisy trial nor one listener outweighs the rest.

    Attributes:
        eeg: (tap * channel, tap * channel).
        features: (lag * feature, lag * feature), of the attended stream, with the longest lag first.
        cross: (2, lag, feature, channel): the EEG with the attended stream, and with the mean of the others.
        contrasts: (block, lag, feature, channel): the difference of those two, block by block.
        counts: (block,): the samples in each block.
        totals: (feature + 1,): the sum of each feature, and of the scale that was taken out of the EEG.
    """

    eeg: Tensor
    features: Tensor
    cross: Tensor
    contrasts: Tensor
    counts: Tensor
    totals: Tensor


def background_moments(eeg: Tensor, order: int) -> tuple[Tensor, Tensor, Tensor]:
    """One segment's centred EEG (channel, time) at unit power, the scale taken out, and its lagged products."""
    eeg = eeg.double() - eeg.double().mean(-1, keepdim=True)
    scale = eeg.square().mean().sqrt()
    eeg = eeg / scale.clamp_min(TINY)
    whole = torch.arange(eeg.shape[-1], device=eeg.device) < eeg.shape[-1] - order
    return eeg, scale, lagged_moments(eeg, eeg[:0].T, order + 1, whole).xx


def forward_moments(
    eeg: Tensor, features: Tensor, used: Tensor, order: int, taps: int, stretch: int, first_block: int
) -> ForwardMoments:
    """The moments of one segment.

    Args:
        eeg: (channel, time).
        features: (2, feature, time): of the attended stream, and the mean of the others'.
        used: (time,): whether each sample of the features counts.
        stretch: Samples that stay together in a block.
        first_block: Where dealing the stretches out begins.
    """
    eeg, scale, background = background_moments(eeg, order)
    length, lags = eeg.shape[-1], order + taps
    times = torch.arange(length, device=eeg.device)
    # Features whose whole response lies inside the segment, so that its edges leave no trace.
    weight = (used & (times >= order) & (times <= length - taps)).to(features)
    totals, count = features @ weight, weight.sum()
    x = (features - totals[..., None] / count.clamp_min(1)) * weight

    rest = -length % stretch
    pieces = F.pad(F.pad(x.flatten(0, 1), (0, rest)).unflatten(1, (-1, stretch)), (lags - 1, lags - 1))
    responses = F.pad(eeg.T.to(x), (0, 0, order, taps - 1 + rest)).unfold(0, stretch + lags - 1, stretch).mT
    products = (lagged(pieces.transpose(0, 1), lags).mT @ responses).unflatten(1, (lags, 2, -1)).flip(1)
    blocks = (first_block + torch.arange(len(products), device=eeg.device)) % BLOCKS
    contrasts, counts = products[:, :, 0] - products[:, :, 1], F.pad(weight, (0, rest)).view(-1, stretch).sum(1)

    padded = F.pad(x[0], (lags - 1, 0))
    gram = lagged_moments(padded, padded[:0].T, lags, torch.ones_like(padded[0], dtype=torch.bool)).xx
    return ForwardMoments(
        background,
        gram,
        products.sum(0).transpose(0, 1).double(),
        contrasts.new_zeros(BLOCKS, *contrasts.shape[1:]).index_add_(0, blocks, contrasts),
        counts.new_zeros(BLOCKS).index_add_(0, blocks, counts),
        torch.cat([totals[0], (scale * count)[None]]),
    )


class Background(NamedTuple):
    """What is left of each EEG sample once the earlier ones have predicted it, along its principal axes.

    Attributes:
        filters: (tap * channel, axis), on the lagged EEG.
        variances: (axis,), relative to the EEG's.
        axes: (channel, axis).
    """

    filters: Tensor
    variances: Tensor
    axes: Tensor

    @classmethod
    def fit(cls, products: Tensor, channels: int, penalty: float) -> "Background":
        """From the products of the lagged EEG, with this relative ridge on the prediction."""
        residual = torch.eye(channels, dtype=products.dtype, device=products.device)
        if past := len(products) - channels:
            residual = torch.cat([-solve_ridge(products[:past, :past], products[:past, past:], penalty), residual])
        variances, axes = eigh(residual.T @ products @ residual / mean_power(products))
        return cls(residual @ axes, variances.clamp_min(0), axes)

    def scales(self, shrinkage: float) -> Tensor:
        """What whitens each axis, once this share of the mean variance is added to all. The result has unit power."""
        shrunk = (self.variances + shrinkage * self.variances.mean()).clamp_min(TINY)
        scales = (shrunk * (self.variances / shrunk).mean()).clamp_min(TINY).rsqrt()
        return torch.where(self.variances.any(), scales, 0)

    def whitening(self, shrinkage: float) -> Tensor:
        """The filter (tap * channel, channel) from EEG to white noise.

        It turns the axes back to the electrodes, so that listeners' responses can be averaged.
        """
        return self.filters * self.scales(shrinkage) @ self.axes.T


def by_taps(cross: Tensor, order: int) -> Tensor:
    """Map (..., lag, feature, channel) to the products of lagged signals, (..., tap * feature, tap * channel)."""
    return cross.unfold(-3, order + 1, 1).flip(-4).mT.flatten(-4, -3).flatten(-2)


def by_lags(encoders: Tensor, decoders: Tensor, order: int, taps: int) -> Tensor:
    """Weights (..., lag, feature, channel) on the moments that sum the products of the two filters' outputs.

    Args:
        encoders: (..., tap * feature, component).
        decoders: (..., tap * channel, component).
    """
    by_lag = F.pad(encoders.unflatten(-2, (taps, -1)).flip(-3), (0, 0, 0, 0, order, order))
    met = by_lag.unfold(-3, order + 1, 1).flip(-1).flatten(-2)
    return met @ decoders.unflatten(-2, (order + 1, -1)).movedim(-1, -3).flatten(-3, -2).unsqueeze(-3)


def solve_response(gram: Tensor, cross: Tensor, spread: Tensor, penalty: float, rank: int) -> tuple[Tensor, Tensor]:
    """Regress whitened EEG on lagged features, and keep the prediction's leading spatial components.

    Each is weighted by its size over the largest's, since the smaller ones are mostly errors of estimation.

    Args:
        gram: The products of the lagged features, (..., n, n).
        cross: Their products with the whitened EEG, (..., n, channel).
        spread: (n,): the prior deviation of each weight, up to a factor.

    Returns:
        The encoders (..., n, rank), whose outputs have unit energy together, and the axes (..., channel, rank).
    """
    response = spread[:, None] * solve_ridge(gram * spread * spread[:, None], cross * spread[:, None], penalty)
    values, axes = eigh(response.mT @ gram @ response)
    values, axes = values.flip(-1)[..., None, :rank].double().clamp_min(TINY), axes.flip(-1)[..., :rank]
    axes = axes * leading_signs(axes.mT).mT
    return response @ axes * (values / values.square().sum(-1, keepdim=True)).sqrt().to(axes), axes


def plain_responses(moments: ForwardMoments, penalty: float) -> Tensor:
    """Temporal response functions (2, feature, channel, lag): the EEG regressed on each feature by itself.

    They are in the EEG's unit for each standard deviation of the feature. The first are of the attended stream, and
    the second of the others, which are taken to have the same spectrum.
    """
    _, lags, features, _ = moments.cross.shape
    grams = moments.features.view(lags, features, lags, features).diagonal(dim1=1, dim2=3).permute(2, 0, 1).flip(1, 2)
    count = moments.counts.sum().clamp_min(1)
    scales = moments.totals[-1] / count * (mean_power(grams) / count).sqrt()
    return scales[:, None, None] * solve_ridge(grams, moments.cross.transpose(1, 2), penalty).mT
