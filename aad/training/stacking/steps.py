"""One epoch of many lanes. In each step, those whose batches have the same shape are computed together."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import cache, lru_cache
from typing import Any

import torch
from torch import Tensor

from aad.batches.windows import Batch
from aad.training import epoch_loop
from aad.training.stacking.batching import call_stacked
from aad.training.stacking.lane import Lane, unflatten

Lanes = tuple[Lane, ...]


def train_epoch(lanes: Sequence[Lane]) -> list[epoch_loop.Row]:
    """Train and validate each lane for its next epoch, and give its row. Only the end waits for the device."""
    team = lru_cache(maxsize=8)(_Team)
    for lane in lanes:
        lane.lesson.model._standing.epoch = lane.progress.epoch
        lane.lesson.model.train().on_train_epoch_start()
    batches = {lane: lane.training_batches() for lane in lanes}
    losses = [(some, team(some).train(own)) for some, own in _steps(batches)]
    for lane in lanes:
        lane.lesson.model.on_train_epoch_end()
        lane.lesson.model.eval()
    batches = {lane: iter(lane.lesson.data.val_dataloader()) for lane in lanes}
    sums = [(some, team(some).validate(own)) for some, own in _steps(batches)]

    trained, validated = _by_lane(losses), _by_lane(sums)
    return [
        {"epoch": lane.progress.epoch + 1, "train_loss": sum(trained[lane]) / len(trained[lane])}
        | epoch_loop.validation_row([sum(column) for column in zip(*validated[lane], strict=True)], lane.lesson.data)
        for lane in lanes
    ]


def _steps(batches: Mapping[Lane, Iterator[Batch]]) -> Iterator[tuple[Lanes, list[Batch]]]:
    while True:
        alike: dict[object, dict[Lane, Batch]] = {}
        for lane, own in batches.items():
            if (batch := next(own, None)) is not None:
                kind = lane if lane.progress.epoch < lane.apart_until else lane.kind
                alike.setdefault((kind, *(field.shape for field in batch)), {})[lane] = batch
        if not alike:
            return
        yield from ((tuple(some), list(some.values())) for some in alike.values())


class _Team:
    """Lanes that take a step together, with what stays the same for them throughout an epoch."""

    def __init__(self, lanes: Lanes) -> None:
        self.lanes, self.first = lanes, lanes[0]
        self.constants = self._buffers(name for name in self.first.buffers if name not in self.first.running)
        self.optimizer = cache(_joint_optimizer)

    def _buffers(self, names: Iterable[str]) -> dict[str, Tensor]:
        return {name: torch.stack([lane.buffers[name] for lane in self.lanes]) for name in names}

    def _weights(self) -> list[Tensor]:
        return [torch.stack(rows) for rows in zip(*(lane.rows for lane in self.lanes), strict=True)]

    def _call(
        self, function: Callable[..., Tensor], weights: list[Tensor], running: dict[str, Tensor], batches: list[Batch]
    ) -> Tensor:
        tensors = self.constants | running
        for rows, shapes in zip(weights, self.first.shapes, strict=True):
            tensors |= unflatten(rows, shapes)
        generators = [lane.generator for lane in self.lanes]
        return call_stacked(function, self.first.lesson.model, tensors, batches, generators)

    @torch.no_grad()
    def validate(self, batches: list[Batch]) -> Tensor:
        return self._call(epoch_loop.loss_and_hits, self._weights(), self._buffers(self.first.running), batches)

    def train(self, batches: list[Batch]) -> Tensor:
        weights, running = [rows.requires_grad_() for rows in self._weights()], self._buffers(self.first.running)
        losses = self._call(epoch_loop.training_loss, weights, running, batches)
        for index, gradients in enumerate(torch.autograd.grad(losses.sum(), weights, materialize_grads=True)):
            for lane, gradient in zip(self.lanes, gradients.unbind(), strict=True):
                lane.rows[index].grad = gradient
        for name, stacked in running.items():
            for lane, own in zip(self.lanes, stacked.unbind(), strict=True):
                lane.buffers[name] = own
        # An optimiser makes its state in its own first step, and a scheduler expects to have seen one.
        if experienced := tuple(lane for lane in self.lanes if lane.has_stepped):
            self.optimizer(experienced).step()
        for lane in self.lanes:
            if not lane.has_stepped:
                lane.optimizer.step()
                lane.has_stepped = True
        return losses.detach()


def _joint_optimizer(lanes: Lanes) -> torch.optim.Optimizer:
    """One optimiser over the lanes' own tensors and state. Groups with equal settings share their kernels."""
    groups: dict[str, dict[str, Any]] = {}
    for group in (group for lane in lanes for group in lane.optimizer.param_groups):
        settings = {key: value for key, value in group.items() if key != "params"}
        settings["foreach"] = not settings.get("fused")
        groups.setdefault(repr(settings), settings | {"params": []})["params"] += group["params"]
    joint = copy(lanes[0].optimizer)
    joint.param_groups = list(groups.values())
    joint.state = {row: lane.optimizer.state[row] for lane in lanes for row in lane.rows}  # type: ignore[assignment]
    return joint


def _by_lane(results: Sequence[tuple[Lanes, Tensor]]) -> dict[Lane, list[Any]]:
    owners = [lane for lanes, _ in results for lane in lanes]
    found: dict[Lane, list[Any]] = {}
    for lane, value in zip(owners, torch.cat([values for _, values in results]).tolist(), strict=True):
        found.setdefault(lane, []).append(value)
    return found
