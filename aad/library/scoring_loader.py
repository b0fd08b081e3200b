"""A fold's test windows as a loader for a stock Lightning Trainer, scored as a run scores them."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from aad.batches.store import Part
from aad.batches.windows import Batch, Windows
from aad.evaluation.metrics import accuracy_table
from aad.models.base.decoder import Decoder
from aad.training import scoring
from aad.training.loaders import WindowFeed, split_batches
from aad.trial import UNKNOWN


class _Piece(NamedTuple):
    """A batch: some of the windows of one length, and their rows in the table of scores."""

    windows: Windows
    indices: np.ndarray
    rows: np.ndarray


class ScoredWindows:
    """The test windows of every length, cut and arranged as the runner does for this model.

    Attributes:
        table: A row for each window, as in a run's scores but without them.
        every, labelled: The batches of all windows in the table's order, and those with a label, the lengths in turn.
    """

    def __init__(self, model: Decoder, part: Part, cut: Callable[[Part], list[Windows]], most: int) -> None:
        tables, self.every, labelled, first = [], [], [], 0
        for own in scoring.scored_apart(model, part):
            lengths = cut(own)
            tables.append(pd.DataFrame(scoring.window_columns(own, lengths)))
            for windows in lengths:
                numbers = np.arange(len(windows))
                self.every += [_Piece(windows, each, first + each) for each in split_batches(windows, numbers, most)]
                known = split_batches(windows, numbers[windows.target != UNKNOWN], most)
                labelled.append([_Piece(windows, each, first + each) for each in known])
                first += len(windows)
        self.table = pd.concat(tables, ignore_index=True)
        self.labelled = [piece for turn in zip_longest(*labelled) for piece in turn if piece is not None]

    def with_scores(self, rows: np.ndarray, scores: np.ndarray) -> pd.DataFrame:
        return self.table.iloc[rows].assign(**scoring.score_columns(scores))


class ScoringFeed(WindowFeed):
    """Also has test windows."""

    tested: ScoredWindows


class ScoringLoader:
    """Gives test batches, and scores them for a model's `test_step` and `predict_step`."""

    def __init__(self, feed: ScoringFeed, labelled_only: bool) -> None:
        self.feed, self.labelled_only = feed, labelled_only
        self._judged: list[tuple[np.ndarray, np.ndarray]] = []
        self._adapted: dict[int, Decoder] = {}

    @property
    def _pieces(self) -> list[_Piece]:
        return self.feed.tested.labelled if self.labelled_only else self.feed.tested.every

    def __len__(self) -> int:
        return self.feed.length(len(self._pieces), "test" if self.labelled_only else "predict")

    def __iter__(self) -> Iterator[Batch]:
        self._judged, self._adapted = [], {}
        return (piece.windows.gather(piece.indices) for piece in self._pieces)

    @torch.compiler.disable  # Under `torch.compile`, the steps are traced, and this is bookkeeping in NumPy.
    def scores(self, model: Decoder, batch: Batch, index: int) -> Tensor:
        """The scores of batch number `index`, as a run's table would hold them."""
        windows, indices, _ = self._pieces[index]
        if "adapts" in model.caveats:
            model = self._adapted.get(id(windows.part)) or self._adapt(model, windows.part)
        return torch.from_numpy(scoring.in_trial_order(model, windows, model.score_batch(batch), indices))

    def _adapt(self, model: Decoder, part: Part) -> Decoder:
        adapted = deepcopy(model).to("cpu", torch.float32)
        with torch.autocast("cpu", enabled=False):
            adapted.adapt(part.without_labels())
        return self._adapted.setdefault(id(part), adapted.to(model.device, model.dtype))

    @torch.compiler.disable
    def judge(self, model: Decoder, batch: Batch, index: int) -> None:
        self._judged.append((self._pieces[index].rows, self.scores(model, batch, index).numpy()))

    def accuracies(self) -> dict[str, float]:
        """Of the batches judged in this pass: the mean over subjects for each length, and the mean of those."""
        if not self._judged:
            return {}
        table = self.feed.tested.with_scores(*map(np.concatenate, zip(*self._judged, strict=True)))
        means = accuracy_table(table).groupby("window")["accuracy"].mean()
        return {"test_accuracy": means.mean()} | {
            f"test_accuracy_{seconds:g}s": mean for seconds, mean in means.items()
        }
