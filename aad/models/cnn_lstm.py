"""The CNN+LSTM of Monesi et al. (2020), as the CRNN paper adapts it to competing talkers."""

import torch
from torch import Tensor, nn

from aad.layers.network_parts import GroupedLSTM, unit_length
from aad.models.base.decoder import Decoder
from aad.models.base.signal_spec import SignalSpec


class CNNLSTM(Decoder):
    """Maps EEG and envelope into one space, and scores each stream by its mean cosine similarity over time.

    Strides, batch norms and activations are those of the original, which the CRNN paper does not state. The similarity
    is scaled by one learnt factor before the softmax, in which the original's offset would cancel: 7873 parameters
    for 64 channels, against the paper's 7.5 k for 62. The paper's dropout follows the EEG's convolution.
    """

    citation = "Monesi et al. (2020), ICASSP; Fu, Wang, Wu and Chen (2021), arXiv:2103.02183"

    def __init__(
        self,
        signal: SignalSpec,
        kernel_length: float = 0.14,
        stride: int = 3,
        features: int = 16,
        dropout: float = 0.25,
    ) -> None:
        super().__init__(signal)
        taps, width = signal.samples(kernel_length), min(7, signal.n_channels)
        signal.require_samples(taps, "cnn_lstm")
        self.on_eeg = nn.Sequential(
            nn.BatchNorm2d(1),
            nn.Conv2d(1, 8, (width, taps), stride=(2, stride)),
            nn.Tanh(),
            nn.BatchNorm2d(8),
            nn.Flatten(1, 2),
            nn.Dropout(dropout),
            nn.Conv1d(8 * ((signal.n_channels - width) // 2 + 1), 20, 1),
            nn.Tanh(),
            nn.BatchNorm1d(20),
            nn.Conv1d(20, features, 1),
            nn.Tanh(),
        )
        self.on_envelope = nn.Sequential(
            nn.BatchNorm1d(1),
            nn.Conv1d(1, 16, taps, stride=stride),
            nn.Tanh(),
            nn.BatchNorm1d(16),
            GroupedLSTM(16, features),
        )
        self.gain = nn.Parameter(torch.tensor(10.0))

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        brain = self.on_eeg(eeg[:, None].contiguous())[:, None]
        heard = self.on_envelope(envelopes.flatten(0, 1)[:, None]).unflatten(0, envelopes.shape[:2])
        return self.gain * (unit_length(brain.mT) * unit_length(heard.mT)).sum(-1).mean(-1)
