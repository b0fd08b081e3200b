"""The dual encoder of CoupleFlow (Alavi and Williamson), with its term for each listener."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from aad.batches.store import Part
from aad.batches.windows import Batch
from aad.errors import check_number
from aad.layers.network_parts import SpatioTemporalFilter, unit_length
from aad.models.base.decoder import Decoder
from aad.models.base.hyperparameters import whole_number
from aad.models.base.kernels import PATTERN_SECONDS, Kernels
from aad.models.base.signal_spec import SignalSpec
from aad.solvers.moments import mean_power

EEG_DILATIONS, SPEECH_DILATIONS = (1, 2, 4, 8, 16), (1, 2, 4, 8)
GROUPS = 4
SHRINKAGE = 0.03
"""The share of the mean variance that is added before whitening."""


class DualEncoder(Decoder):
    """One encoder for the EEG and one for the speech, whose outputs are compared row by row by correlation.

    The EEG encoder reads 62 samples beyond the window, about a second, and the speech encoder 30 before it. A known
    listener's EEG first goes through x + U V' x, and a new listener's does not. Of the paper's losses only the two main
    ones are kept. Gradients are not clipped, and the EEG has one scale, not one for each trial and channel.

    With minutes of sound, the paper's network learns it by heart. So this one is narrower, and each encoder starts as a
    linear filter, beside which its layers fade in. `width=32, rows=16, shortcut=0` gives the paper's. The
    spatial filters and the listener's term are learnt on whitened channels, where gradients find them sooner.

    Args:
        spatial: The number of spatial filters.
        width: The rows of the hidden layers.
        rows: Those of the two outputs.
        listener_rank: The columns of U and V.
        shortcut: Seconds that the linear filters span: of EEG after a sample, and of speech before it.
    """

    citation = "Alavi and Williamson, CoupleFlow"
    per_listener = True
    takes_features = True
    whitening: Tensor

    def __init__(
        self,
        signal: SignalSpec,
        spatial: int = 8,
        width: int = 16,
        rows: int = 4,
        listener_rank: int = 2,
        dropout: float = 0.1,
        shortcut: float = 0.31,
    ) -> None:
        super().__init__(signal)
        check_number("model.dropout", dropout, at_least=0, below=1)
        check_number("model.shortcut", shortcut, at_least=0)
        taps = round(shortcut * signal.fs)
        shape = len(signal.listeners), signal.n_channels, whole_number("listener_rank", listener_rank, least=0)
        self.u, self.v = nn.Parameter(torch.zeros(shape)), nn.Parameter(0.01 * torch.randn(shape))
        self.spatial = SpatioTemporalFilter(signal.n_channels, spatial, taps=1, bias=False)
        self.on_eeg = _Encoder(spatial, width, rows, EEG_DILATIONS, dropout, taps, ahead=True)
        self.on_speech = _Encoder(2 * signal.n_features, width, rows, SPEECH_DILATIONS, dropout, taps, ahead=False)
        self.weights = nn.Parameter(torch.full((rows,), 1 / rows))
        self.log_scale = nn.Parameter(torch.tensor(math.log(1 / 0.07)))
        self.register_buffer("whitening", torch.eye(signal.n_channels))

    def prepare(self, train: Part) -> None:
        super().prepare(train)
        eeg = torch.cat([segment.eeg for segment in train.sample(PATTERN_SECONDS)], dim=1)
        covariance = torch.atleast_2d(eeg.cov()).cpu().double()
        variances, axes = torch.linalg.eigh(covariance / mean_power(covariance))
        self.whitening.copy_(axes * (variances + SHRINKAGE).rsqrt() @ axes.T)

    def filters(self) -> Kernels:
        return self.name_kernels(self.whitening @ self.spatial.weight)

    @property
    def context(self) -> tuple[int, int]:
        return 2 * sum(SPEECH_DILATIONS), 2 * sum(EEG_DILATIONS)

    def forward(self, eeg: Tensor, envelopes: Tensor, listener: Tensor) -> Tensor:
        brain, heard = self._encode(eeg, envelopes, listener)
        return (brain[:, None] * heard).sum(-1)

    def _encode(self, eeg: Tensor, envelopes: Tensor, listener: Tensor) -> tuple[Tensor, Tensor]:
        """Vectors for the EEG (batch, n) and the streams (batch, stream, n), whose product is the score."""
        before, after = self.context
        self.crop(eeg)
        filters = self.spatial.weight[..., 0]
        own = F.pad(filters @ self.u @ self.v.mT, (0, 0, 0, 0, 1, 0))  # Someone new gets zeros.
        brain = self.on_eeg((filters + own[listener]) @ self.whitening @ eeg[..., before:])

        speech = envelopes[..., :-after].flatten(0, 1)
        speech = torch.cat([speech, F.pad(speech[..., 1:] - speech[..., :-1], (1, 0)).relu()], dim=1)
        heard = self.on_speech(_standardised(speech) * speech.shape[-1] ** 0.5).unflatten(0, envelopes.shape[:2])
        weighted = _standardised(brain) * (self.weights * self.log_scale.exp())[:, None]
        return weighted.flatten(1), _standardised(heard).flatten(2)

    def loss(self, batch: Batch) -> Tensor:
        """Choose the attended stream and, in training, pair each of a listener's windows with its own speech."""
        if not self.training:
            return super().loss(batch)
        listener = getattr(batch, "listener", torch.zeros_like(batch.target))
        eeg, envelopes = self.front(batch.eeg, batch.envelopes)
        brain, heard = self._encode(eeg, envelopes, listener)
        choice = F.cross_entropy((brain[:, None] * heard).sum(-1), batch.target, label_smoothing=0.1)
        pairs = brain @ heard.take_along_dim(batch.target[:, None, None], dim=1)[:, 0].T
        pairs = pairs.masked_fill(listener[:, None] != listener, -math.inf)
        return choice - (pairs.log_softmax(0) + pairs.log_softmax(1)).diagonal().mean() / 2


def _standardised(x: Tensor) -> Tensor:
    return unit_length(x - x.mean(-1, keepdim=True))


class _Encoder(nn.Module):
    """Unpadded dilated convolutions and, with `taps`, a linear filter at the start (`ahead`) or end of their reach."""

    def __init__(
        self, inputs: int, width: int, rows: int, dilations: tuple[int, ...], dropout: float, taps: int, ahead: bool
    ) -> None:
        super().__init__()
        self.layers = nn.Sequential()
        for dilation in dilations[:-1]:
            convolution = nn.Conv1d(width if len(self.layers) else inputs, width, kernel_size=3, dilation=dilation)
            norm = nn.GroupNorm(math.gcd(GROUPS, width), width)
            self.layers.extend([convolution, norm, nn.GELU(), nn.Dropout(dropout)])
        # The paper normalises here too, which no correlation would notice.
        self.layers.append(nn.Conv1d(width, rows, kernel_size=3, dilation=dilations[-1], bias=False))
        reach = 2 * sum(dilations) + 1
        taps = min(taps, reach)
        self.linear = nn.Conv1d(inputs, rows, taps, bias=False) if taps else None
        self.fade = nn.Parameter(torch.zeros(())) if taps else None
        self.near = slice(taps - reach or None) if ahead else slice(reach - taps, None)

    def forward(self, x: Tensor) -> Tensor:
        deep = self.layers(x)
        return deep if self.linear is None else self.linear(x[..., self.near]) + self.fade * deep
