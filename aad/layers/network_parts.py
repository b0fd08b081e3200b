"""Layers that several models share."""

import math
import warnings
from contextlib import AbstractContextManager, nullcontext

import torch
from torch import Tensor, nn

from aad.layers.convolution import convolve

# cuDNN's advice to flatten an LSTM's weights once does not apply to weights that are assembled in every call.
warnings.filterwarnings("ignore", "RNN module weights are not part of single contiguous chunk", module=__name__)


def correlation(a: Tensor, b: Tensor) -> Tensor:
    """Pearson's r along the last axis, with the others broadcast. A flat signal gives 0."""
    return (unit_length(a - a.mean(-1, keepdim=True)) * unit_length(b - b.mean(-1, keepdim=True))).sum(-1)


def unit_length(x: Tensor, floor: float = 1e-24) -> Tensor:
    """Scale to a norm of one along the last axis, in at least single precision, unless the energy is below `floor`."""
    x = x.to(torch.promote_types(x.dtype, torch.float32))
    return x * x.square().sum(-1, keepdim=True).clamp_min(floor).rsqrt()


class SpatioTemporalFilter(nn.Module):
    """Filters over channels and lags: (batch, channel, time) to (batch, filter, time).

    Output t weighs `taps` inputs from t + `first_lag` on: by default the future, since the brain follows the sound.
    Beyond the ends, the input counts as zero. Without `pad`, only the outputs that need no such zeros are computed:
    the input's length less the `context`. `weight` is (filter, channel, tap), as in `nn.Conv1d`.
    """

    def __init__(
        self, channels: int, filters: int, taps: int, bias: bool = True, first_lag: int = 0, pad: bool = True
    ) -> None:
        super().__init__()
        self.first_lag, last_lag = first_lag, first_lag + taps - 1
        self.context = max(0, -first_lag), max(0, last_lag)
        self.padding = (-first_lag, last_lag) if pad else (min(0, -first_lag), min(0, last_lag))
        bound = 1 / math.sqrt(channels * taps)
        self.weight = nn.Parameter(torch.empty(filters, channels, taps).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.empty(filters).uniform_(-bound, bound)) if bias else None

    def forward(self, x: Tensor) -> Tensor:
        return convolve(x, self.weight, self.bias, self.padding)


class GroupedLSTM(nn.Module):
    """`groups` separate LSTMs, run as one with block-diagonal weights.

    Maps (batch, groups * inputs, time) to (batch, groups * hidden, time). Gates have one bias, and weights start as in
    Keras, in which the papers' networks were written. Weights are (gate, group, hidden, input), with torch's gates.
    """

    def __init__(self, inputs: int, hidden: int, groups: int = 1) -> None:
        super().__init__()
        bound = math.sqrt(6 / (inputs + 4 * hidden))
        recurrent = [
            nn.init.orthogonal_(torch.empty(4 * hidden, hidden)).view(4, hidden, hidden) for _ in range(groups)
        ]
        self.input_weight = nn.Parameter(torch.empty(4, groups, hidden, inputs).uniform_(-bound, bound))
        self.hidden_weight = nn.Parameter(torch.stack(recurrent, dim=1))
        self.bias = nn.Parameter(torch.tensor([0.0, 1, 0, 0]).repeat_interleave(groups * hidden))

    def forward(self, x: Tensor) -> Tensor:
        weights = [block_diagonal(self.input_weight), block_diagonal(self.hidden_weight)]
        steps = x.permute(2, 0, 1).to(self.bias.dtype)
        state = steps.new_zeros(1, steps.shape[1], weights[1].shape[1])
        biases = [self.bias, torch.zeros_like(self.bias)]
        # A recurrence gathers rounding error, so it stays in full precision.
        with full_precision(x.device):
            output, _, _ = torch.lstm(
                steps, (state, state), weights + biases, True, 1, 0.0, self.training, False, False
            )
        return output.permute(1, 2, 0)


def block_diagonal(weight: Tensor) -> Tensor:
    """(gate, group, hidden, input) to (gate * group * hidden, group * input)."""
    same_group = torch.eye(weight.shape[1], dtype=weight.dtype, device=weight.device)
    return (weight[:, :, :, None] * same_group[:, None, :, None]).flatten(3).flatten(0, 2)


def full_precision(device: torch.device) -> AbstractContextManager[object]:
    """Suspend mixed precision."""
    mixed = torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(device.type)
    return torch.autocast(device.type, enabled=False) if mixed else nullcontext()
