"""CNN-sim: a network that rates how well one envelope fits the EEG."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from aad.batches.windows import Batch
from aad.errors import InputError, check_choice
from aad.layers.network_parts import SpatioTemporalFilter
from aad.models.base.decoder import Decoder
from aad.models.base.signal_spec import SignalSpec


class CNNSim(Decoder):
    """Two convolutions over the EEG and one envelope, then four dense layers to a logit. Each stream is rated alone.

    `head="average"` is the review's network, which averages over time before the dense layers: 70,449 parameters at
    64 Hz, where the review's 69,070 counts fractional kernels and no batch norm. `head="flatten"` is the original
    (123,897 at 100 Hz and 10 s): it keeps `kept` random samples of a window, and so is tied to one window length.

    The first convolution is kept as its EEG and envelope parts, so that the streams share the work on the EEG.
    The authors train on windows one sample apart, for 2400 steps or until the loss is under 0.09; here windows are
    0.2 s apart, and validation data ends the training. The method is the subject of the patent application
    US 2020/0201435.
    """

    citation = "Ciccarelli et al. (2019), Scientific Reports"
    kept: Tensor | None

    def __init__(
        self,
        signal: SignalSpec,
        head: str = "average",
        kernel_lengths: tuple[float, float] = (0.03, 0.01),
        kept: int = 250,
        dropout: float = 0.25,
    ) -> None:
        super().__init__(signal)
        check_choice("model.head", head, ["average", "flatten"])
        self.taps, second_taps = map(signal.samples, kernel_lengths)
        signal.require_samples(self.taps + 2 * second_taps, "cnn_sim")
        channels, features = signal.n_channels, 2
        self.register_buffer("kept", None)
        if head == "flatten":
            self.length = signal.samples(signal.windows[0])
            self.kept = torch.randperm(self.length)[:kept].sort().values
            features *= (len(self.kept) - self.taps) // 2 - second_taps + 1
            for seconds in signal.windows:
                self._check_length(signal.samples(seconds))
        self.on_eeg = nn.Sequential(
            nn.BatchNorm1d(channels), SpatioTemporalFilter(channels, channels, self.taps, pad=False)
        )
        self.on_envelope = nn.Sequential(
            nn.BatchNorm1d(1), SpatioTemporalFilter(1, channels, self.taps, bias=False, pad=False)
        )
        self.convolution = nn.Sequential(
            nn.ELU(),
            nn.MaxPool1d(3, stride=2),
            nn.Conv1d(channels, 2, second_taps),
            nn.ELU(),
            nn.AdaptiveAvgPool1d(1) if head == "average" else nn.Identity(),
            nn.Flatten(),
        )
        self.head = nn.Sequential()
        for inputs, outputs in ((features, 200), (200, 200), (200, 100)):
            self.head.extend([nn.BatchNorm1d(inputs), nn.Linear(inputs, outputs), nn.ELU(), nn.Dropout(dropout)])
        self.head.append(nn.Linear(100, 1))

    @property
    def context(self) -> tuple[int, int]:
        return 0, 0

    def _check_length(self, samples: int) -> None:
        if samples != self.length:
            raise InputError(
                f"model.head=flatten is tied to windows of {self.length} samples, but meets one of {samples}. "
                "Add model.recipe.per_window=true, or use model.head=average."
            )

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        if self.kept is not None:
            self._check_length(eeg.shape[-1])
            eeg, envelopes = eeg[..., self.kept], envelopes[..., self.kept]
        heard = self.on_envelope(envelopes.flatten(0, 1)[:, None]).unflatten(0, envelopes.shape[:2])
        joint = self.on_eeg(eeg)[:, None] + heard
        return self.head(self.convolution(joint.flatten(0, 1))).view(envelopes.shape[:2])

    def loss(self, batch: Batch) -> Tensor:
        """Binary cross-entropy: the attended stream is a positive example, and each other one a negative."""
        scores = self(batch.eeg, batch.envelopes)
        return F.binary_cross_entropy_with_logits(scores, torch.zeros_like(scores).scatter(1, batch.target[:, None], 1))
