"""The base of networks that cannot take a longer window than they were trained on."""

import torch
from torch import Tensor

from aad.errors import check_number
from aad.models.base.decoder import Classifier
from aad.models.base.signal_spec import SignalSpec


class Piecewise(Classifier):
    """Scores a long window by the mean logits of its pieces. They overlap only as far as it takes to cover it.

    Args:
        span: The seconds in a piece, which should be those of a training window. None takes every window whole.
    """

    def __init__(self, signal: SignalSpec, span: float | None = None) -> None:
        super().__init__(signal)
        if span is not None:
            check_number("model.span", span, above=0)
        self.span = span

    def logits(self, eeg: Tensor) -> Tensor:
        """Map pieces of EEG (batch, channel, time) to (batch, class)."""
        raise NotImplementedError

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        length = int(eeg.shape[-1])
        size = length if self.span is None else self.signal.samples(self.span)
        if length <= size:
            return self.logits(eeg)
        count = -(-length // size)
        starts = (index * (length - size) // (count - 1) for index in range(count))
        pieces = torch.stack([eeg[..., start : start + size] for start in starts], dim=1)
        return self.logits(pieces.flatten(0, 1)).unflatten(0, (-1, count)).mean(1)
