"""DARNet: convolutions and self-attention on common spatial patterns."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from aad.batches.store import Part
from aad.errors import InputError
from aad.models.base.kernels import Kernels
from aad.models.base.piecewise import Piecewise
from aad.models.base.signal_spec import SignalSpec
from aad.solvers.csp import common_spatial_patterns
from aad.solvers.shrinkage import scatter


class DARNet(Piecewise):
    """The direction of attention from all CSP components: 69,674 parameters for 64 channels.

    The authors' default loaders fit the CSP on all data, test labels included; here it sees the training fold only.
    With more than two directions, the components are each one's most telling against the rest. The attention has no
    output projection, residual path or dropout, as in the authors' code. They train it for each window length. Its
    position codes mean nothing beyond that length, so here a window longer than `span` seconds is scored in pieces.
    """

    decodes = "direction"
    citation = "DARNet, NeurIPS 2024"
    projection: Tensor

    def __init__(self, signal: SignalSpec, width: int = 16, heads: int = 8, span: float | None = None) -> None:
        super().__init__(signal, span)
        if width % heads or width % 2:
            raise InputError(f"model.width is {width}, but must be even and a multiple of model.heads ({heads}).")
        self.register_buffer("projection", torch.eye(signal.n_channels))
        self.embedding = nn.Sequential(
            nn.ZeroPad2d((3, 4, 0, 0)),
            nn.Conv2d(1, 4 * width, (1, 8)),
            nn.BatchNorm2d(4 * width),
            nn.GELU(),
            nn.Conv2d(4 * width, width, (signal.n_channels, 1)),
            nn.BatchNorm2d(width),
            nn.GELU(),
            nn.Flatten(1, 2),
        )
        self.first, self.second = _Refinement(width, heads), _Refinement(width, heads)
        self.head = nn.Linear(8, signal.n_classes)

    def prepare(self, train: Part) -> None:
        classes = range(self.signal.n_classes)
        each = (
            torch.stack([scatter(eeg[:, target == index].double()) for index in classes]) for eeg, _, target in train
        )
        summaries = sum(each, torch.zeros((), device=self.device))
        filters = common_spatial_patterns(torch.stack([summaries, summaries.sum(0) - summaries]))
        in_turn = filters.transpose(0, 1).flatten(0, 1)[: self.signal.n_channels]
        self.projection.copy_(filters[0] if len(classes) == 2 else in_turn)

    def filters(self) -> Kernels:
        """The three CSP filters at each end."""
        rows = self.projection if len(self.projection) <= 6 else self.projection[[0, 1, 2, -3, -2, -1]]
        return self.name_kernels(rows[..., None])

    def logits(self, eeg: Tensor) -> Tensor:
        embedded = self.embedding((self.projection @ eeg)[:, None])
        refined, fine = self.first(embedded + _position_codes(embedded))
        _, coarse = self.second(refined)
        return self.head(torch.cat([fine, coarse], dim=1))


class _Refinement(nn.Module):
    """Self-attention, then a convolution that halves the time axis. It gives that, and four features of its mean."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.query_key_value = nn.Linear(width, 3 * width, bias=False)
        self.norm = nn.LayerNorm(width)
        self.shorten = nn.Sequential(
            nn.Conv1d(width, width, 3, padding=1), nn.BatchNorm1d(width), nn.ELU(), nn.MaxPool1d(3, stride=2, padding=1)
        )
        self.summary = nn.Linear(width, 4)

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        query, key, value = self.query_key_value(x.mT).unflatten(-1, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        # A GPU never forms the (time, time) matrix, but only for heads of a multiple of eight. Zeros change no product.
        size = query.shape[-1]
        query, key, value = (each if x.is_cpu else F.pad(each, (0, -size % 8)) for each in (query, key, value))
        attended = F.scaled_dot_product_attention(query, key, value, scale=x.shape[1] ** -0.5)[..., :size]
        shortened = self.shorten(self.norm(attended.transpose(1, 2).flatten(2)).mT)
        return shortened, self.summary(shortened.mean(-1))


def _position_codes(x: Tensor) -> Tensor:
    """Sines and cosines (feature, time), for an input (batch, feature, time)."""
    _, width, length = x.shape
    rates = 10000 ** (-torch.arange(0, width, 2, device=x.device) / width)
    angles = rates[:, None] * torch.arange(length, device=x.device)
    return torch.stack([angles.sin(), angles.cos()], dim=1).flatten(0, 1)
