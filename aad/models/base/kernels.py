"""A model's spatial weights, and the forward patterns that make them readable."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from aad.batches.store import Part
from aad.solvers.moments import shifted_sum

PATTERN_SECONDS = 600
"""Patterns are estimated from about this much training data."""


class Kernels(NamedTuple):
    """The first layer's weights on the EEG.

    Attributes:
        weights: (kernel, channel, lag).
        lags: The lag of each tap in seconds; positive is EEG after sound.
        names: A label for each kernel, such as its band.
        patterns: Forward patterns, shaped as `weights`; None before training.
    """

    weights: Tensor
    lags: tuple[float, ...]
    names: tuple[str, ...]
    patterns: Tensor | None = None


def forward_patterns(weights: Tensor, data: Part) -> Tensor:
    """The covariance of the lagged EEG with each kernel's output, per unit of output (Haufe et al., 2014).

    Each kernel counts as a decoder of its own. Maps (kernel, channel, lag) to the same shape.
    """
    taps = weights.shape[-1]
    covariance, power = torch.zeros_like(weights), weights.new_zeros(len(weights))
    for eeg, _, _ in data:
        if eeg.shape[-1] >= taps:
            eeg = eeg - eeg.mean(-1, keepdim=True)
            # Two matrix products and shifts, which for so few kernels are several times as fast as convolutions.
            output = shifted_sum((weights.mT.flatten(0, 1) @ eeg).unflatten(0, (-1, taps)))
            delayed = F.pad(output, (taps - 1, taps - 1)).unfold(-1, eeg.shape[-1], 1).flip(1)
            covariance += (delayed @ eeg.T).mT
            power += output.square().sum(-1)
    return covariance / power.clamp_min(1e-24)[:, None, None]
