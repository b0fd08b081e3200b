"""The CRNN paper's classification model."""

from torch import Tensor, nn

from aad.errors import check_choice
from aad.layers.network_parts import GroupedLSTM
from aad.models.base.joint_classifier import JointClassifier
from aad.models.base.signal_spec import SignalSpec


class CRNNClassifier(JointClassifier):
    """A convolution over EEG and envelopes, an LSTM, and a dense layer that names the stream.

    The layers give 6567 parameters for the paper's 62 channels, not its 6.2 k. The paper states neither the activation,
    the place of the dropout, nor which LSTM state is classified: here ReLU, then dropout, and by default the mean
    state, which learns better than the last and serves any window length.
    """

    def __init__(
        self,
        signal: SignalSpec,
        kernels: int = 5,
        kernel_length: float = 0.25,
        latency: float = 0.094,
        hidden: int = 16,
        dropout: float = 0.25,
        state: str = "mean",
    ) -> None:
        super().__init__(signal, kernels, kernel_length, latency)
        check_choice("model.state", state, ["mean", "last"])
        self.state = state
        self.recurrent = nn.Sequential(nn.Dropout(dropout), GroupedLSTM(kernels, hidden))
        self.head = nn.Linear(hidden, signal.n_streams)

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        states = self.recurrent(self.convolve(eeg, envelopes))
        return self.head(states.mean(-1) if self.state == "mean" else states[..., -1])
