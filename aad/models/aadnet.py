"""AADNet: Inception blocks on EEG and envelopes, compared by correlation."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from aad.errors import InputError
from aad.layers.network_parts import unit_length
from aad.models.base.decoder import Decoder
from aad.models.base.signal_spec import SignalSpec


class AADNet(Decoder):
    """Correlates 72 EEG features with 9 features of each envelope, and classifies the lot: 13,798 parameters.

    Kernel lengths are the authors' at 64 Hz, and scale with the rate. Their layers depend on the order of the two
    streams, and they train on both orders. Here both orders are also scored, and averaged, so that order never matters.
    """

    citation = "Nguyen et al., AADNet"

    def __init__(self, signal: SignalSpec, dropout: float = 0.4) -> None:
        super().__init__(signal)
        if signal.n_streams != 2:
            raise InputError(
                f"aadnet is built for two streams, but the data has {signal.n_streams}. Try model=dilated."
            )
        signal.require_samples(2, "aadnet")
        on_eeg = [(reduced, 8, _odd(taps, signal.fs)) for reduced, taps in ((16, 19), (8, 25), (4, 33), (2, 39))]
        self.on_eeg = nn.Sequential(
            nn.BatchNorm1d(signal.n_channels), _Inception(signal.n_channels, 32, on_eeg, pooled=8), nn.BatchNorm1d(72)
        )
        self.norm_envelopes = nn.BatchNorm1d(2)
        self.on_envelope = _Inception(1, 1, [(1, 4, _odd(taps, signal.fs)) for taps in (65, 81)])
        self.norm_heard = nn.BatchNorm1d(18)
        self.head = nn.Sequential(nn.Flatten(), nn.Dropout(dropout), nn.Linear(18 * 72, 2))
        for layer in self.modules():
            if isinstance(layer, nn.Conv1d | nn.Linear):
                nn.init.xavier_uniform_(layer.weight)

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        both_orders = self.norm_envelopes(torch.cat([envelopes, envelopes.flip(1)]))
        heard = self.on_envelope(both_orders.flatten(0, 1)[:, None]).unflatten(0, (-1, 2)).flatten(1, 2)
        correlations = _standard(self.norm_heard(heard)).unflatten(0, (2, -1)) @ _standard(self.on_eeg(eeg)).mT
        given, swapped = self.head(correlations.flatten(0, 1)).unflatten(0, (2, -1))
        return (given + swapped.flip(1)) / 2


class _Inception(nn.Module):
    """Parallel branches: one pointwise, one for each (reduced, filters, taps), and optionally one that max-pools."""

    def __init__(self, inputs: int, pointwise: int, branches: Sequence[tuple[int, int, int]], pooled: int = 0) -> None:
        super().__init__()
        self.branches = nn.ModuleList([nn.Conv1d(inputs, pointwise, 1)])
        for reduced, filters, taps in branches:
            along_time = nn.Conv1d(reduced, filters, taps, padding=taps // 2)
            self.branches.append(nn.Sequential(nn.Conv1d(inputs, reduced, 1), along_time))
        if pooled:
            self.branches.append(nn.Sequential(nn.MaxPool1d(3, stride=1, padding=1), nn.Conv1d(inputs, pooled, 1)))

    def forward(self, x: Tensor) -> Tensor:
        return torch.cat([branch(x) for branch in self.branches], dim=1).relu()


def _odd(taps_at_64_hz: int, fs: float) -> int:
    return round(taps_at_64_hz // 2 * fs / 64) * 2 + 1


def _standard(x: Tensor) -> Tensor:
    """Centre and scale along time, so that products are correlations. A feature that ReLU silenced stays near zero."""
    return unit_length(x - x.mean(-1, keepdim=True), floor=1e-6)
