"""What the cortex responds to in an envelope: its course, its loudness and its onsets, whatever the talker's level."""

import torch
from torch import Tensor
from torch.nn import functional as F

FEATURES = ("envelope", "loudness", "onsets", "onsets over 125 ms", "onsets over 375 ms")
LEVEL_SECONDS = 2.0
ONSET_SECONDS = (0.125, 0.375)
QUIET = 0.2
"""The floor of the logarithm, relative to the recent level."""

LOUDEST = 6.0
"""Running speech stays below this many times its level. The first word after a long silence would not."""


def feature_context(fs: float) -> int:
    """The earlier samples on which a sample's features depend."""
    return _taps(LEVEL_SECONDS, fs) + _taps(ONSET_SECONDS[-1], fs) - 2


def envelope_features(envelopes: Tensor, present: Tensor, fs: float) -> Tensor:
    """Map envelopes (..., time) to (..., feature, time), from the past alone.

    The envelope is divided by its recent level, so a louder talker gives the same features. Loudness is its logarithm,
    and an onset is the rise of loudness over the sample before, or over the recent mean. An envelope that was
    high-passed has negative values, which count as silence in all but the first feature.

    Args:
        present: (..., time): false for padding, which is left out of the means.
    """
    weight = present.to(torch.float64)

    def recent(x: Tensor, seconds: float) -> Tensor:
        taps = _taps(seconds, fs)
        return (_moving_sum(x * weight, taps) / _moving_sum(weight, taps).clamp_min(1)).to(x.dtype)

    course = (envelopes / recent(envelopes.abs(), LEVEL_SECONDS).clamp_min(1e-30)).clamp(-LOUDEST, LOUDEST)
    heard = course.clamp_min(0) + QUIET
    loudness = heard.log()
    rise = F.pad((loudness[..., 1:] - loudness[..., :-1]) * present[..., :-1], (1, 0))
    slower = (loudness - recent(heard, seconds).clamp_min(QUIET).log() for seconds in ONSET_SECONDS)
    return torch.stack([course, loudness, *(onsets.relu() for onsets in (rise, *slower))], dim=-2)


def _taps(seconds: float, fs: float) -> int:
    return max(2, round(seconds * fs))


def _moving_sum(x: Tensor, taps: int) -> Tensor:
    running = F.pad(x, (taps, 0)).cumsum(-1)
    return running[..., taps:] - running[..., :-taps]
