"""The CRNN paper's CNN baseline."""

from torch import Tensor, nn

from aad.models.base.joint_classifier import JointClassifier
from aad.models.base.signal_spec import SignalSpec


class CNNClassifier(JointClassifier):
    """CNN-loc's layers on the CRNN classifier's input: a convolution, the mean over time, and two dense layers.

    The layers give 2927 parameters for the paper's 62 channels, not its 2.7 k. The activations are CNN-loc's; the
    dropout follows the convolution.
    """

    def __init__(
        self,
        signal: SignalSpec,
        kernels: int = 5,
        kernel_length: float = 0.14,
        latency: float = 0.094,
        hidden: int = 5,
        dropout: float = 0.25,
    ) -> None:
        super().__init__(signal, kernels, kernel_length, latency)
        self.dropout = nn.Dropout(dropout)
        self.head = nn.Sequential(nn.Linear(kernels, hidden), nn.Sigmoid(), nn.Linear(hidden, signal.n_streams))

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        return self.head(self.dropout(self.convolve(eeg, envelopes)).mean(-1))
