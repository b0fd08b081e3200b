"""The preprocessing that is fitted on a fold's training data and travels with its model."""

from typing import Any

import torch
from torch import Tensor, nn

from aad.batches.store import Part

SAMPLE_SECONDS = 1200
"""Scales are estimated from about this much training data."""


class FrontEnd(nn.Module):
    """Artifact removal, then scaling. It changes nothing until it is fitted."""

    cleaning: Tensor | None
    eeg_gain: Tensor | None
    envelope_gain: Tensor | None

    def __init__(self) -> None:
        super().__init__()
        for name in ("cleaning", "eeg_gain", "envelope_gain"):
            self.register_buffer(name, None)

    def fit_scales(self, data: Part) -> None:
        """Bring the typical channel and the envelopes to unit power. Medians keep artifacts from setting the scale.

        All channels share one gain, which keeps the kernels' topographies readable and dead channels quiet.
        """
        signals = list(data.sample(SAMPLE_SECONDS))
        self.eeg_gain = _gain(torch.cat([segment.eeg.square().mean(-1) for segment in signals]))
        self.envelope_gain = _gain(torch.cat([segment.envelopes.square().mean(-1) for segment in signals]))

    def forward(self, eeg: Tensor, envelopes: Tensor) -> tuple[Tensor, Tensor]:
        if self.cleaning is not None:
            eeg = self.cleaning @ eeg
        if self.eeg_gain is not None and self.envelope_gain is not None:
            eeg, envelopes = eeg * self.eeg_gain, envelopes * self.envelope_gain
        return eeg, envelopes

    def _load_from_state_dict(self, state_dict: dict[str, Tensor], prefix: str, *args: Any) -> None:
        # Which steps were fitted is known only from the state.
        for name in self._buffers:
            if prefix + name in state_dict and getattr(self, name) is None:
                setattr(self, name, torch.empty_like(state_dict[prefix + name]))
        super()._load_from_state_dict(state_dict, prefix, *args)


def _gain(powers: Tensor) -> Tensor:
    live = powers[powers > 0]
    return live.median().rsqrt() if len(live) else powers.new_ones(())
