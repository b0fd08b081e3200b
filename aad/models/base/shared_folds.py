"""The base of the closed-form models that share work between folds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import torch
from torch import Tensor

from aad.batches.store import Part, Signals
from aad.errors import InputError
from aad.models.base.decoder import ClosedForm
from aad.splits.folds import Segment


class SharedFit(ClosedForm):
    """Fits the models of many folds, which have the same settings, from statistics taken once for each segment."""

    def fit_together(self, models: Sequence[Self], parts: Sequence[Part]) -> None:
        """Fit each model on its part. The parts share a store, and the models have this one's settings and front."""
        raise NotImplementedError

    def fit(self, train: Part) -> None:
        self.fit_folds([self], [train])

    @classmethod
    @torch.no_grad()
    def fit_folds(cls, models: Sequence[Self], parts: Sequence[Part]) -> None:
        # Folds that clean their EEG differently, by ICA say, have no statistics in common.
        groups: dict[tuple[object, ...], list[int]] = {}
        for index, (model, part) in enumerate(zip(models, parts, strict=True)):
            model.front.fit_reduction(part)
            front = (buffer.cpu().numpy().tobytes() for buffer in model.front.buffers())
            groups.setdefault((id(part.store), part.labelled, *front), []).append(index)
        for group in groups.values():
            models[group[0]].fit_together([models[i] for i in group], [parts[i] for i in group])

    def read(self, part: Part) -> Iterator[Signals]:
        """The part's segments as `forward` sees them."""
        for eeg, envelopes, target in part:
            eeg, envelopes = self.front(eeg, envelopes)
            yield Signals(eeg, envelopes, target)

    def stand_ins(self, examples: Sequence[float] | Tensor, enough: int = 1) -> list[int]:
        """For each window length, the nearest one that has `enough` training examples, or as many as any has."""
        counts = [float(count) for count in examples]
        if not any(counts):
            raise InputError(
                f"A fold's training data holds no labelled window of {self.signal.windows[0]:g} s. "
                "Add a shorter length to `windows`."
            )
        options = [index for index, count in enumerate(counts) if count >= min(enough, max(counts))]
        return [min(options, key=lambda option: abs(option - index)) for index in range(len(counts))]

    def by_window(self, values: Sequence[Any]) -> dict[str, Any]:
        """Label a value for each window length, for `chosen`."""
        return {f"{seconds:g} s": value for seconds, value in zip(self.signal.windows, values, strict=True)}

    def parameter_groups(self) -> list[dict[str, Any]]:
        """Solved weights come in the data's units, so the learning rate is relative to each parameter's size."""
        return [
            {"params": [parameter], "lr_factor": float(parameter.detach().square().mean().sqrt()) or 1.0}
            for parameter in self.parameters()
            if parameter.requires_grad
        ]


def union(parts: Sequence[Part]) -> tuple[Part, Tensor]:
    """Every segment of the parts once, and a mask (part, segment) of which part has which."""
    columns: dict[Segment, int] = {}
    places = [[columns.setdefault(segment, len(columns)) for segment in part.segments] for part in parts]
    members = torch.zeros(len(parts), len(columns), dtype=torch.bool)
    for row, where in zip(members, places, strict=True):
        row[where] = True
    return replace(parts[0], segments=tuple(columns)), members.to(parts[0].store.eeg.device)
