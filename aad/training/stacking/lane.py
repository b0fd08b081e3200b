"""One fold's place in a stack: its weights, optimiser, schedule and progress."""

from collections.abc import Iterator
from dataclasses import astuple
from itertools import starmap
from typing import Any

import numpy as np
import torch
from torch import Tensor, optim

from aad.batches.windows import Batch, Windows
from aad.runs.checkpoint import save
from aad.training import epoch_loop
from aad.training.lessons import Lesson

GATHERED_SAMPLES = 2**18
"""A fold's batches are copied out of its store about this many time samples at once."""

ELEMENTWISE = (
    *(optim.SGD, optim.Adam, optim.AdamW, optim.NAdam, optim.RAdam, optim.Adamax),
    *(optim.RMSprop, optim.Adagrad, optim.Adadelta),
)
"""Optimisers that treat each weight by itself, so that a fold's weights can be laid end to end."""

COUNTERS = ("step", "mu_product")
"""Their state that is one number for a whole parameter."""


class Lane:
    """A lesson being trained. It reads and writes the state file of `epoch_loop`, so either can go on from the other.

    The lesson's model lends its code only. Each of the optimiser's groups is one flat tensor here, which makes a step's
    bookkeeping independent of the number of layers.

    Attributes:
        rows: Those tensors, and `shapes` the parameters in each.
        buffers: The model's other tensors, of which a training step changes only those named in `running`.
        kind: Lanes of one kind can be stacked.
        apart_until: The epoch up to which it shares no step with others.
        unsaved: The rows of its learning curve since its state was written.
    """

    def __init__(self, lesson: Lesson, apart_until: int = 0) -> None:
        self.lesson, self.apart_until, model = lesson, apart_until, lesson.model
        self.optimizer, self.scheduler = epoch_loop.optimizer_of(model)
        self.progress = epoch_loop.begin(
            lesson, {"model": model, "optimizer": self.optimizer, "scheduler": self.scheduler}
        )
        self.unsaved: list[epoch_loop.Row] = []
        self.has_stepped = False
        self.generator = torch.Generator(model.device if model.device.type == "cuda" else "cpu")

        names = {parameter: name for name, parameter in model.named_parameters()}
        self.shapes = [{names[each]: each.shape for each in group["params"]} for group in self.optimizer.param_groups]
        self.rows = [self._flatten(group) for group in self.optimizer.param_groups]
        trained = {name for shapes in self.shapes for name in shapes}
        others = (*model.named_parameters(), *model.named_buffers())
        self.buffers = {name: tensor.detach().clone() for name, tensor in others if name not in trained}
        keepers = [f"{name}." for name, layer in model.named_modules() if getattr(layer, "track_running_stats", False)]
        self.running = [name for name in self.buffers if name.startswith(tuple(keepers))]
        self.kind = repr((model.signal.windows, self.shapes, {name: x.shape for name, x in self.buffers.items()}))
        self._stored = list(model.state_dict())

    def _flatten(self, group: dict[str, Any]) -> Tensor:
        row = torch.cat([parameter.detach().flatten() for parameter in group["params"]])
        states = [self.optimizer.state.pop(parameter, {}) for parameter in group["params"]]
        for key, value in max(states, key=len).items():
            if key not in COUNTERS and value is not None:  # A parameter that never had a gradient has no state.
                pairs = zip(states, group["params"], strict=True)
                value = torch.cat([(own[key] if own else torch.zeros_like(each)).flatten() for own, each in pairs])
            self.optimizer.state[row][key] = value
        group["params"] = [row]
        return row

    def training_batches(self) -> Iterator[Batch]:
        """The next epoch's. Whatever is random in it follows from the fold and the epoch, not from its neighbours."""
        data, seed = self.lesson.data, epoch_loop.seed_from(self.lesson.data.seed, self.progress.epoch, 0)
        self.generator.manual_seed(seed)
        data.epoch = self.progress.epoch + 1
        draws = data.train_dataloader().draws()

        def gathered(windows: Windows) -> Iterator[Batch]:
            own = [indices for source, indices in draws if source is windows]
            count = max(1, GATHERED_SAMPLES // (len(own[0]) * (windows.length + sum(windows.context))))
            for low in range(0, len(own), count):
                if any(astuple(data.augment)):
                    torch.manual_seed(epoch_loop.seed_from(seed, windows.length, low))
                batch = data.augment(windows.gather(np.concatenate(own[low : low + count])))
                sizes = [len(indices) for indices in own[low : low + count]]
                yield from starmap(type(batch), zip(*(field.split(sizes) for field in batch), strict=True))

        sources = {windows: gathered(windows) for windows in data.lengths}
        return (next(sources[windows]) for windows, _ in draws)

    def state_dict(self) -> dict[str, Tensor]:
        """The model's, on the CPU."""
        found = {name: tensor.cpu() for name, tensor in self.buffers.items() if name in self._stored}
        for row, shapes in zip(self.rows, self.shapes, strict=True):
            found |= unflatten(row.cpu(), shapes)
        return {name: found[name] for name in self._stored}

    def save(self) -> None:
        """Write the state, and tell of the epochs that this makes safe."""
        flat, groups = self.optimizer.state_dict(), []
        states: dict[int, dict[str, Any]] = {}
        for index, (group, shapes) in enumerate(zip(flat["param_groups"], self.shapes, strict=True)):
            numbers = list(range(len(states), len(states) + len(shapes)))
            groups.append(group | {"params": numbers})
            states |= {number: {} for number in numbers}
            for key, value in flat["state"].get(index, {}).items():
                if value is not None:
                    host = value.cpu()
                    pieces = [host.clone() for _ in shapes] if key in COUNTERS else unflatten(host, shapes).values()
                    for number, piece in zip(numbers, pieces, strict=True):
                        states[number][key] = piece
        optimizer = {"state": {number: own for number, own in states.items() if own}, "param_groups": groups}
        saved = {"model": self.state_dict(), "optimizer": optimizer, "progress": vars(self.progress)}
        save(saved | ({"scheduler": self.scheduler.state_dict()} if self.scheduler else {}), self.lesson.state)
        told, self.unsaved = self.unsaved, []
        for row in told if self.lesson.on_epoch else ():
            self.lesson.on_epoch(row)  # type: ignore[misc]


def unflatten(rows: Tensor, shapes: dict[str, torch.Size]) -> dict[str, Tensor]:
    """Views (..., *shape) of parameters that lie end to end along the last axis."""
    pieces = rows.split([shape.numel() for shape in shapes.values()], dim=-1)
    return {
        name: piece.view((*rows.shape[:-1], *shape))
        for (name, shape), piece in zip(shapes.items(), pieces, strict=True)
    }
