"""NN-SR: the review's fully connected network, which the CRNN paper calls FCN."""

from torch import Tensor, nn

from aad.batches.windows import Batch
from aad.layers.network_parts import SpatioTemporalFilter, correlation
from aad.models.base.decoder import Reconstructor
from aad.models.base.signal_spec import SignalSpec


class NNSR(Reconstructor):
    """Envelope reconstruction through one small tanh layer.

    With 64 channels at 64 Hz it has 27 lags and 3461 parameters; the review's 3446 counts 26.88 lags. The authors give
    no dropout rate or penalties: the rate is that of Ciccarelli et al. (2019), and there is no penalty.
    """

    citation = "de Taillez et al. (2017), European Journal of Neuroscience"

    def __init__(self, signal: SignalSpec, context: float = 0.42, hidden: int = 2, dropout: float = 0.25) -> None:
        super().__init__(signal)
        self.layers = nn.Sequential(
            SpatioTemporalFilter(signal.n_channels, hidden, taps=signal.samples(context), pad=False),
            nn.Tanh(),
            nn.Dropout(dropout),
            SpatioTemporalFilter(hidden, 1, taps=1),
        )

    def reconstruct(self, eeg: Tensor) -> Tensor:
        return self.layers(eeg).squeeze(1)

    def loss(self, batch: Batch) -> Tensor:
        """As the authors do, take one correlation over the whole batch, so that its windows can be short."""
        eeg, envelopes = self.front(batch.eeg, batch.envelopes)
        attended = envelopes.take_along_dim(batch.target[:, None, None], dim=1)
        return 1 - correlation(self.reconstruct(eeg).flatten(), self.crop(attended).flatten())
