"""Convolution along time, fast for the few filters that EEG networks have."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

LANES = 16
"""The CPU's kernels compute this many filters at once, whether or not a layer has them."""

SMALL_BATCH = 2048
"""Up to this many samples in a batch, setting up the CPU's convolution kernels costs more than they save."""


def convolve(x: Tensor, weight: Tensor, bias: Tensor | None, padding: tuple[int, int] = (0, 0)) -> Tensor:
    """The same as `F.conv1d(F.pad(x, padding), weight, bias)`."""
    filters, _, taps = weight.shape
    phases = min(LANES // filters, taps // 2)
    eager_cpu = x.is_cpu and x.dim() == 3 and not (torch.compiler.is_compiling() or torch.jit.is_tracing())
    if eager_cpu and taps == 1 and not any(padding):
        return F.linear(x.mT, weight[..., 0], bias).mT
    if eager_cpu and phases > 1 and x.dtype == torch.float32 and x.shape[-1] + sum(padding) >= taps and len(x) > 3:
        if len(x) * x.shape[-1] <= SMALL_BATCH and _trains_on_data(x):
            output = _ShiftedSum.apply(F.pad(x.mT, (0, 0, *padding)), weight)
        else:
            output = _polyphase(x, weight, padding, phases)
        return output if bias is None else output + bias[:, None]
    return F.conv1d(F.pad(x, padding) if any(padding) else x, weight, bias)


def _trains_on_data(x: Tensor) -> bool:
    """Whether only the weights need a gradient, in full precision and outside `torch.func`."""
    special = torch.is_autocast_enabled("cpu") or torch._C._are_functorch_transforms_active()
    return torch.is_grad_enabled() and not x.requires_grad and not special


class _ShiftedSum(torch.autograd.Function):
    """Every tap's product with every sample in one matrix product, then summed along diagonals.

    Maps data (batch, time, channel), which gets no gradient, and weights to (batch, filter, time - taps + 1).
    """

    @staticmethod
    def forward(ctx: Any, x: Tensor, weight: Tensor) -> Tensor:
        (batch, length, _), (filters, _, taps), rows = x.shape, weight.shape, x.flatten(0, 1)
        ctx.save_for_backward(rows)
        ctx.diagonals = (batch, filters, taps, length - taps + 1), (length, taps * len(rows), len(rows) + 1, 1)
        return (weight.mT.flatten(0, 1) @ rows.T).as_strided(*ctx.diagonals).sum(2)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[None, Tensor]:
        (rows,), (_, filters, taps, _) = ctx.saved_tensors, ctx.diagonals[0]
        spread = gradient.new_zeros(filters * taps, len(rows))
        spread.as_strided(*ctx.diagonals).copy_(gradient[:, :, None])
        return None, (spread @ rows).view(filters, taps, -1).mT


def _polyphase(x: Tensor, weight: Tensor, padding: tuple[int, int], phases: int) -> Tensor:
    """Fill the idle lanes with delayed copies of the filters, and so compute `phases` output samples in each step.

    Every `phases` input samples become one step with that many times the channels. Windows are stored with time before
    channels, so this costs no reordering.
    """
    (batch, channels, length), (filters, _, taps) = x.shape, weight.shape
    outputs = length + sum(padding) - taps + 1
    steps, reach = -(-outputs // phases), -(-(taps + phases - 1) // phases)
    before, after = padding[0], (steps + reach - 1) * phases - length - padding[0]
    rows = F.pad(x.mT, (0, 0, before, after)) if before or after else x.mT
    image = rows.reshape(batch, 1, -1, phases * channels).permute(0, 3, 1, 2)

    delayed = F.pad(weight, (phases - 1, reach * phases - taps)).unfold(-1, reach * phases, 1).flip(2)
    kernel = delayed.unflatten(-1, (reach, phases)).permute(2, 0, 3, 4, 1).reshape(phases * filters, 1, reach, -1)
    output = F.conv2d(image, kernel.permute(0, 3, 1, 2))
    return output.permute(0, 2, 3, 1).reshape(batch, -1, filters)[:, :outputs].mT
