"""Band-pass filters as a layer."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.fft import next_fast_len
from scipy.signal import butter, sosfilt
from torch import Tensor, nn
from torch.nn import functional as F

from aad.errors import InputError

LOST_ENERGY = 1e-4
"""Impulse responses are cut where no band loses more than this share of its energy."""


class FilterBank(nn.Module):
    """Butterworth band-pass filters of order 8, applied forwards and backwards or, if `causal`, forwards only.

    Maps (batch, band, channel, time) to the same shape; one band on the way in stands for all. The filters are their
    impulse responses, cut to a finite `context`. Beyond the ends, the input counts as zero.

    Args:
        bands: Each band's lower and upper edge in Hz.
        fs: The rate in Hz.
    """

    kernels: Tensor

    def __init__(self, bands: Sequence[Sequence[float]], fs: float, causal: bool = False) -> None:
        super().__init__()
        self.bands = _checked(bands, fs)
        responses = np.stack([_response(band, fs, causal) for band in self.bands])
        energy = responses**2 * np.where(causal | (np.arange(responses.shape[1]) == 0), 1, 2)
        lost = 1 - energy.cumsum(1) / energy.sum(1, keepdims=True)
        reach = int((lost.max(0) <= LOST_ENERGY).argmax())
        self.context = (reach, 0 if causal else reach)
        taps = abs(np.arange(-reach, self.context[1] + 1))
        self.register_buffer("kernels", torch.tensor(responses[:, taps], dtype=torch.float32))

    @property
    def names(self) -> list[str]:
        return [f"{low:g}-{high:g} Hz" for low, high in self.bands]

    def forward(self, x: Tensor) -> Tensor:
        x = x.expand(-1, len(self.bands), -1, -1)
        kernels = self.kernels[:, None, None].expand(-1, x.shape[2], -1, -1).flatten(0, 1)
        return F.conv1d(F.pad(x.flatten(1, 2), self.context), kernels, groups=len(kernels)).reshape(x.shape)

    def by_fft(self, x: Tensor, bands: slice = slice(None)) -> Tensor:
        """The same for one long signal, (band, channel, time) or (channel, time), and much faster."""
        size, after = next_fast_len(x.shape[-1] + sum(self.context), real=True), self.context[1]
        gains = torch.fft.rfft(self.kernels[bands].flip(-1), size)[:, None]
        return torch.fft.irfft(torch.fft.rfft(x.contiguous(), size) * gains, size)[..., after : after + x.shape[-1]]


def _checked(bands: Sequence[Sequence[float]], fs: float) -> list[tuple[float, float]]:
    try:
        edges = [(float(low), float(high)) for low, high in bands]
    except (TypeError, ValueError):
        edges = []
    if not edges:
        raise InputError(
            f"The bands are {bands}, but must be pairs of edges in Hz, as in model.bands=[[8,12],[12,30]]."
        )
    for low, high in edges:
        if not 0 < low < high < fs / 2:
            raise InputError(
                f"The band {low:g}-{high:g} Hz must rise and lie between 0 and {fs / 2:g} Hz, half the rate of the "
                "preprocessed EEG. Change model.bands, or preprocess at a higher rate."
            )
    return edges


def _response(band: tuple[float, float], fs: float, causal: bool) -> np.ndarray:
    """The first minute of the impulse response; without `causal`, of its symmetric half."""
    sections = butter(4, band, "bandpass", fs=fs, output="sos")
    response = sosfilt(sections, np.eye(1, round(60 * fs))[0])
    return response if causal else sosfilt(sections, response[::-1])[::-1]
