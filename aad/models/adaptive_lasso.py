"""Attention markers from decoders that are fitted to the decision window itself."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Self
from weakref import WeakKeyDictionary, ref

import torch
from torch import Tensor

from aad.batches.store import Part, Store
from aad.batches.windows import Windows
from aad.dsp.channels import channel_key, find_channels
from aad.dsp.spatial import CHANNEL_SETS
from aad.errors import check_choice
from aad.layers.network_parts import correlation
from aad.models.averaged import BATCH_SAMPLES
from aad.models.base.hyperparameters import penalty_grid, taps_to, whole_number
from aad.models.base.inner_folds import first_best
from aad.models.base.shared_folds import SharedFit, union
from aad.models.base.signal_spec import SignalSpec
from aad.solvers.cores import on_each_core
from aad.solvers.least_squares import LeastSquares
from aad.solvers.moments import lagged
from aad.splits.folds import Segment

FRONTO_CENTRAL = CHANNEL_SETS["lasso28"]

Known = dict[tuple[Segment, int], Tensor]
"""The markers (stream, penalty) of windows, by their segment and start."""

_KNOWN: WeakKeyDictionary[SharedFit, tuple[Callable[[], Store | None], dict[float, Known]]] = WeakKeyDictionary()
"""The store that a model was fitted on, and its markers by window length. They are no part of the model's copies."""


class AdaptiveLasso(SharedFit):
    """The review's MMSE-adap-lasso: a lasso for each stream in each window, with no recursion and no state space.

    It has no weights. Training data only chooses the penalty for each window length, by accuracy.

    Args:
        marker: `norm`, each decoder's share of the summed L1 norms, or `correlation`, how well it fits its stream.
        channels: The channels to use. By default `FRONTO_CENTRAL`, or all if the EEG has under half of those.
        max_lag: The last lag of the EEG, in seconds.
        penalties: The relative penalties to choose from; by default ten from 1e-6 to 1.
        iterations: The steps of ADMM for each lasso.
    """

    citation = "Miran et al. (2018), Frontiers in Neuroscience 12, as simplified by Geirnaert et al. (2021)"
    penalty: Tensor

    def __init__(
        self,
        signal: SignalSpec,
        marker: str = "norm",
        channels: Sequence[str] | None = None,
        max_lag: float = 0.25,
        penalties: Sequence[float] | float | None = None,
        iterations: int = 100,
    ) -> None:
        super().__init__(signal)
        check_choice("model.marker", marker, ["norm", "correlation"])
        self.marker, self.penalties = marker, penalty_grid(penalties)
        self.taps, self.iterations = taps_to("max_lag", max_lag, signal), whole_number("iterations", iterations)
        self.rows = (
            _default_rows(signal) if not channels else find_channels(channels, signal.channels, "model.channels")
        )
        self.register_buffer("penalty", torch.full((len(signal.windows),), self.penalties[0]))

    @property
    def context(self) -> tuple[int, int]:
        return 0, self.taps - 1

    def forward(self, eeg: Tensor, envelopes: Tensor) -> Tensor:
        length = self.signal.window_index(self.crop(eeg).shape[-1])
        return self._markers(eeg, envelopes, self.penalty[length, None])[..., 0]

    def _markers(self, eeg: Tensor, envelopes: Tensor, penalties: Tensor) -> Tensor:
        """(batch, stream, penalty)."""
        x, y = lagged(eeg[:, self.rows], self.taps), self.crop(envelopes)
        decoders = LeastSquares.of_samples(x, y).single().lasso(penalties, self.iterations)
        if self.marker == "correlation":
            return correlation(decoders @ x.mT[:, None].to(decoders), y[:, :, None])
        norms = decoders.abs().sum(-1)
        return norms / norms.sum(1, keepdim=True).clamp_min(1e-30)

    def fit_together(self, models: Sequence[Self], parts: Sequence[Part]) -> None:
        data, members = union(parts)
        found = {seconds: self._try_penalties(data, seconds) for seconds in self.signal.windows}
        tallies = torch.stack([tally for tally, _ in found.values()], dim=1)
        shared = ref(data.store), {seconds: known for seconds, (_, known) in found.items()}
        for model, tally in zip(models, torch.tensordot(members.double(), tallies, dims=1), strict=True):
            best = first_best(tally)
            chosen = [self.penalties[index] for index in best]
            model.penalty.copy_(torch.tensor(chosen))
            _KNOWN[model] = shared
            model.chosen.update(penalty=self.by_window(chosen), channels=[self.signal.channels[r] for r in self.rows])

    def _try_penalties(self, data: Part, seconds: float) -> tuple[Tensor, Known]:
        """The number of windows that are decoded correctly, (segment, penalty), and their markers."""
        penalties = self.penalty.new_tensor(self.penalties)
        tally = penalties.new_zeros(len(data), len(penalties), dtype=torch.float64)
        windows = Windows(data, seconds, context=self.context)
        if len(penalties) == 1 or not windows:
            return tally, {}
        batches = (self.front(batch.eeg, batch.envelopes) for batch in windows.batches(BATCH_SAMPLES))
        markers = on_each_core(partial(self._markers, penalties=penalties), batches, tally.device)
        target, segment = (
            torch.as_tensor(each, device=tally.device) for each in (windows.batch_target, windows.segment)
        )
        hits = (markers >= markers.take_along_dim(target[:, None, None], dim=1)).sum(1) == 1
        return tally.index_add_(0, segment, hits.double()), dict(zip(_names(windows), markers.cpu(), strict=True))

    @torch.no_grad()
    def score(self, windows: Windows) -> Tensor:
        """A window's markers depend on no other data, so those that fitting has worked out are looked up."""
        store, by_length = _KNOWN.get(self, (lambda: None, {}))
        known, names = by_length.get(windows.seconds, {}), _names(windows)
        usable = store() is windows.part.store and not windows.part.store.impostors and not list(self.front.buffers())
        if not (usable and names and all(name in known for name in names)):
            return super().score(windows)
        penalty = self.penalty[self.signal.window_index(windows.length)]
        column = int((penalty.new_tensor(self.penalties) - penalty).abs().argmin())
        markers = torch.stack([known[name] for name in names])[..., column]
        return markers.gather(1, torch.as_tensor(windows.order)).to(penalty.device)


def _names(windows: Windows) -> list[tuple[Segment, int]]:
    segments = windows.part.segments
    return [(segments[index], start) for index, start in zip(windows.segment, windows.start.tolist(), strict=True)]


def _default_rows(signal: SignalSpec) -> list[int]:
    wanted = {channel_key(name) for name in FRONTO_CENTRAL}
    rows = [row for row, name in enumerate(signal.channels) if channel_key(name) in wanted]
    return rows if 2 * len(rows) >= len(wanted) else list(range(signal.n_channels))
