"""One network for each decision window length, as the papers train them."""

from collections.abc import Callable
from dataclasses import replace

from torch import Tensor, nn

from aad.batches.store import Part
from aad.models.base.decoder import Decoder
from aad.models.base.kernels import Kernels
from aad.models.base.piecewise import Piecewise
from aad.models.base.signal_spec import SignalSpec


class PerWindow(Decoder):
    """Hands each window to the member that was trained on the nearest length. Its kernels are the first member's."""

    def __init__(self, signal: SignalSpec, build: Callable[[SignalSpec], Decoder]) -> None:
        super().__init__(signal)
        self.members = [build(replace(signal, windows=(seconds,))) for seconds in signal.windows]
        for member in self.members:
            if isinstance(member, Piecewise):
                member.span = None
        self.layers = nn.ModuleList(self.members)
        first = self.members[0]
        self.decodes, self.uses_position, self.citation = first.decodes, first.uses_position, first.citation
        self.caveats, self.per_listener = first.caveats, first.per_listener

    @property
    def context(self) -> tuple[int, int]:
        return self.members[0].context

    def forward(self, eeg: Tensor, envelopes: Tensor, *listener: Tensor) -> Tensor:
        return self.members[self.signal.window_index(eeg.shape[-1] - sum(self.context))](eeg, envelopes, *listener)

    def adapt(self, unlabelled: Part) -> None:
        for member in self.members:
            member.adapt(unlabelled)

    def filters(self) -> Kernels | None:
        return self.members[0].filters()
