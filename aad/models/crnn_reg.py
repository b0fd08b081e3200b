"""The CRNN paper's regression model."""

from torch import Tensor, nn

from aad.layers.network_parts import GroupedLSTM, SpatioTemporalFilter
from aad.models.base.decoder import Reconstructor
from aad.models.base.signal_spec import SignalSpec


class CRNNRegressor(Reconstructor):
    """A convolution, a small LSTM for each of its kernels, and a dense layer at every sample.

    The layers give 5466 parameters for the paper's 62 channels, not its 5.2 k. The paper calls the convolution causal
    and leaves the alignment open: here its output is paired with the sound at its first tap, so that it sees the EEG
    that follows the sound. The ReLU and the place of the dropout are not in the paper.
    """

    citation = "Fu, Wang, Wu and Chen (2021), arXiv:2103.02183"

    def __init__(
        self, signal: SignalSpec, kernels: int = 5, kernel_length: float = 0.25, hidden: int = 4, dropout: float = 0.25
    ) -> None:
        super().__init__(signal)
        self.layers = nn.Sequential(
            SpatioTemporalFilter(signal.n_channels, kernels, taps=signal.samples(kernel_length), pad=False),
            nn.ReLU(),
            nn.Dropout(dropout),
            GroupedLSTM(1, hidden, groups=kernels),
            SpatioTemporalFilter(kernels * hidden, 1, taps=1),
        )

    def reconstruct(self, eeg: Tensor) -> Tensor:
        return self.layers(eeg).squeeze(1)
