"""The preprocessing that is fitted on a fold's training data and travels with its model."""

from typing import Any

import torch
from torch import Tensor, nn

from aad.batches.store import Part
from aad.errors import InputError
from aad.models.base.signal_spec import SignalSpec
from aad.solvers.eigen import leading_signs

SAMPLE_SECONDS = 1200
"""Scales are estimated from about this much training data."""


class FrontEnd(nn.Module):
    """Artifact removal, then scaling. It changes nothing until it is fitted.

    Given the `signal` of a model that takes speech features, it also reduces those, and always hands them on as
    (..., stream, feature, time), be it the envelope alone.
    """

    cleaning: Tensor | None
    eeg_gain: Tensor | None
    envelope_gain: Tensor | None
    reduction: Tensor | None

    def __init__(self, signal: SignalSpec | None = None) -> None:
        super().__init__()
        self.signal = signal
        for name in ("cleaning", "eeg_gain", "envelope_gain", "reduction"):
            self.register_buffer(name, None)

    def fit_scales(self, data: Part) -> None:
        """Bring the typical channel and the envelopes to unit power. Medians keep artifacts from setting the scale.

        All channels share one gain, which keeps the kernels' topographies readable and dead channels quiet.
        """
        signals = list(data.sample(SAMPLE_SECONDS))
        self.eeg_gain = _gain(torch.cat([segment.eeg.square().mean(-1) for segment in signals]))
        if self.signal and self.signal.features:
            self.envelope_gain = torch.ones_like(self.eeg_gain)
            self.fit_reduction(data, always=True)
        else:
            self.envelope_gain = _gain(torch.cat([segment.envelopes.square().mean(-1) for segment in signals]))

    def fit_reduction(self, data: Part, always: bool = False) -> None:
        """Fit the principal components of wide kinds of speech feature, and bring every kind to unit power.

        If no kind is wide this is done only if `always`, since folds with different fronts can share no work.
        """
        signal = self.signal
        if signal is None or not (always or signal.n_features < signal.n_rows):
            return
        gram, count = data.store.envelopes.new_zeros(signal.n_rows, signal.n_rows, dtype=torch.float64), 0
        for segment in data.sample(SAMPLE_SECONDS):
            rows = segment.envelopes[segment.envelopes.flatten(1).any(1)]
            rows = (rows - rows.mean(-1, keepdim=True)).transpose(0, 1).flatten(1)
            gram, count = gram + rows @ rows.T, count + rows.shape[1]
        bands = (gram / max(count, 1)).split(signal.features)
        blocks = [band.split(signal.features, dim=1)[index] for index, band in enumerate(bands)]
        self.reduction = torch.block_diag(*(_axes(block, signal.components) for block in blocks)).to(rows)

    def forward(self, eeg: Tensor, envelopes: Tensor) -> tuple[Tensor, Tensor]:
        if self.cleaning is not None:
            eeg = self.cleaning @ eeg
        if self.signal:
            envelopes = self._reduce(self.signal, envelopes.unsqueeze(-2) if envelopes.ndim == eeg.ndim else envelopes)
        if self.eeg_gain is not None and self.envelope_gain is not None:
            eeg, envelopes = eeg * self.eeg_gain, envelopes * self.envelope_gain
        return eeg, envelopes

    def _reduce(self, signal: SignalSpec, streams: Tensor) -> Tensor:
        if streams.shape[-2] != signal.n_rows:
            raise InputError(
                f"The model takes {signal.n_rows} row(s) of speech features for each stream, but got "
                f"{streams.shape[-2]}. Give it streams that are preprocessed as in its run: see preprocess.features."
            )
        if self.reduction is None and signal.n_features < signal.n_rows:
            raise InputError("The reduction of the speech features is not fitted. Call super().prepare(train).")
        return streams if self.reduction is None else self.reduction @ streams

    def _load_from_state_dict(self, state_dict: dict[str, Tensor], prefix: str, *args: Any) -> None:
        # Which steps were fitted is known only from the state.
        for name in self._buffers:
            if prefix + name in state_dict and getattr(self, name) is None:
                setattr(self, name, torch.empty_like(state_dict[prefix + name]))
        super()._load_from_state_dict(state_dict, prefix, *args)


def _axes(covariance: Tensor, most: int | None) -> Tensor:
    """(feature, row): the rows as they are or, if there are too many, their strongest components, at unit power."""
    if most is None or len(covariance) <= most:
        return torch.diag(_gain(covariance.diagonal().mean()[None]).expand(len(covariance)))
    powers, axes = (found.flip(-1)[..., :most] for found in torch.linalg.eigh(covariance))
    return axes.T * leading_signs(axes.T) * powers.clamp_min(1e-6 * powers[0] + 1e-30).rsqrt()[:, None]


def _gain(powers: Tensor) -> Tensor:
    live = powers[powers > 0]
    return live.median().rsqrt() if len(live) else powers.new_ones(())
