"""The dual encoder of CoupleFlow (Alavi and Williamson), with its term for each listener."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from aad.batches.windows import Batch
from aad.errors import check_number
from aad.layers.network_parts import SpatioTemporalFilter, unit_length
from aad.models.base.decoder import Decoder
from aad.models.base.hyperparameters import whole_number
from aad.models.base.signal_spec import SignalSpec

EEG_DILATIONS, SPEECH_DILATIONS = (1, 2, 4, 8, 16), (1, 2, 4, 8)
GROUPS = 4


class DualEncoder(Decoder):
    """One encoder for the EEG and one for the speech, whose outputs are compared row by row by correlation.

    The EEG encoder reads 62 samples beyond the window, about a second, and the speech encoder 30 before it. A known
    listener's EEG first goes through x + U V' x, and a new listener's does not. Of the paper's losses only the two main
    ones are kept. Gradients are not clipped, and the EEG has one scale, not one for each trial and channel.

    Args:
        spatial: The number of spatial filters.
        width: The rows of the hidden layers.
        rows: Those of the two outputs.
        listener_rank: The columns of U and V.
    """

    citation = "Alavi and Williamson, CoupleFlow"
    per_listener = True
    takes_features = True

    def __init__(
        self,
        signal: SignalSpec,
        spatial: int = 8,
        width: int = 32,
        rows: int = 16,
        listener_rank: int = 2,
        dropout: float = 0.1,
    ) -> None:
        super().__init__(signal)
        check_number("model.dropout", dropout, at_least=0, below=1)
        shape = len(signal.listeners), signal.n_channels, whole_number("listener_rank", listener_rank, least=0)
        self.u, self.v = nn.Parameter(torch.zeros(shape)), nn.Parameter(0.01 * torch.randn(shape))
        self.spatial = SpatioTemporalFilter(signal.n_channels, spatial, taps=1, bias=False)
        self.on_eeg = _encoder(spatial, width, rows, EEG_DILATIONS, dropout)
        self.on_speech = _encoder(2 * signal.n_features, width, rows, SPEECH_DILATIONS, dropout)
        self.weights = nn.Parameter(torch.full((rows,), 1 / rows))
        self.log_scale = nn.Parameter(torch.tensor(math.log(1 / 0.07)))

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
        brain = self.on_eeg((filters + own[listener]) @ eeg[..., before:])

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
        brain, heard = self._encode(*self.front(batch.eeg, batch.envelopes), listener)
        choice = F.cross_entropy((brain[:, None] * heard).sum(-1), batch.target, label_smoothing=0.1)
        pairs = brain @ heard.take_along_dim(batch.target[:, None, None], dim=1)[:, 0].T
        pairs = pairs.masked_fill(listener[:, None] != listener, -math.inf)
        return choice - (pairs.log_softmax(0) + pairs.log_softmax(1)).diagonal().mean() / 2


def _standardised(x: Tensor) -> Tensor:
    return unit_length(x - x.mean(-1, keepdim=True))


def _encoder(inputs: int, width: int, rows: int, dilations: tuple[int, ...], dropout: float) -> nn.Sequential:
    stack = nn.Sequential()
    for dilation in dilations[:-1]:
        convolution = nn.Conv1d(width if len(stack) else inputs, width, kernel_size=3, dilation=dilation)
        stack.extend([convolution, nn.GroupNorm(math.gcd(GROUPS, width), width), nn.GELU(), nn.Dropout(dropout)])
    # The paper normalises here too, which no correlation would notice.
    return stack.append(nn.Conv1d(width, rows, kernel_size=3, dilation=dilations[-1], bias=False))
