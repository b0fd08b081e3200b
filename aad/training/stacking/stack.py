"""Keeps a device full of folds: as one ends, the next takes its place."""

import logging
import time
from collections import deque
from collections.abc import Iterable
from contextlib import ExitStack
from copy import deepcopy

import torch
from torch import Tensor

from aad.runs.plan import Plan
from aad.training import epoch_loop
from aad.training.devices import free_memory
from aad.training.lessons import POLL_SECONDS, Lesson, Work
from aad.training.stacking.lane import ELEMENTWISE, GATHERED_SAMPLES, Lane
from aad.training.stacking.steps import train_epoch

MOST_FOLDS = 64
"""Beyond this, the work that the host does for each fold outweighs what they share."""

MEMORY_SHARE = 0.7
SAVING_SHARE = 0.1
"""An epoch of a stack can be shorter than writing its states, which may take this share of the time at most."""

log = logging.getLogger("aad")


def will_stack(plan: Plan, device: torch.device) -> bool:
    """Whether the run's folds train in stacks. Where they should but cannot, this says why."""
    study, hardware = plan.study, plan.study.hardware
    by_gradient = not plan.closed_form or study.recipe.refine or any(fold.pretraining for fold in plan.folds)
    wanted = device.type != "cpu" if hardware.stack == "auto" else hardware.stack
    # This counts the whole run's fits, not a job's share, so that a fold is computed alike wherever it runs.
    if not (wanted and by_gradient and hardware.strategy == "single" and plan.n_fits > 1):
        return False
    homes = {type(layer).__module__: type(layer).__name__ for layer in plan.example.modules()}
    foreign = [name for home, name in homes.items() if not home.startswith(("aad.", "torch.nn."))]
    obstacles = {
        f"{', '.join(foreign)} may keep state that aad does not know of": foreign,
        f"{study.recipe.optimizer.target} has no stacked form": study.recipe.optimizer.locate() not in ELEMENTWISE,
        "mixed precision has no stacked form": hardware.precision != "32-true",
        "a Lightning Trainer takes one model": getattr(hardware, "loop", "short") != "short",
    }
    for reason in [reason for reason, applies in obstacles.items() if applies][:1]:
        _say_unstacked(reason)
    return not any(obstacles.values())


def _say_unstacked(reason: str) -> None:
    log.warning("The folds are not stacked, but train one at a time: %s.", reason)


class Stack:
    """Drives fits, and trains their lessons together.

    Args:
        size: The most lessons at once; by default as many as the device's free memory holds.
    """

    def __init__(self, device: torch.device, size: int | None = None) -> None:
        self.most, self.budget = size or MOST_FOLDS, None if size else MEMORY_SHARE * free_memory(device)
        self.lanes: dict[Work[None], Lane] = {}
        self.queued: deque[tuple[Work[None], Lesson]] = deque()
        self.blocked: list[Work[None]] = []
        self.given_up = False
        self._step_bytes: dict[object, int] = {}
        self._next_save = 0.0

    def run(self, fits: Iterable[Work[None]]) -> None:
        with ExitStack() as opened:  # Whatever happens, the fits let go of their locks.
            fresh = iter(fits)
            while True:
                retry, self.blocked = deque(self.blocked), []
                while self._has_room():
                    if self.queued:
                        self._admit(*self.queued.popleft())
                    elif retry:
                        self._advance(retry.popleft())
                    elif len(self.blocked) < 2 * MOST_FOLDS and (fit := next(fresh, None)):
                        opened.callback(fit.close)
                        self._advance(fit)
                    else:
                        break
                self.blocked += retry
                if self.lanes:
                    self._epoch()
                elif self.blocked:
                    time.sleep(POLL_SECONDS)
                else:
                    return

    def _advance(self, fit: Work[None]) -> None:
        """Let the fit go on until it offers a lesson, waits for a lock or ends."""
        for lesson in fit:
            if lesson is None:
                return self.blocked.append(fit)
            if not self.given_up:
                return self.queued.append((fit, lesson))

    def _admit(self, fit: Work[None], lesson: Lesson) -> None:
        if self.given_up or (lane := Lane(lesson)).progress.ended:
            self._advance(fit)
        else:
            self.lanes[fit] = lane

    def _has_room(self) -> bool:
        if not self.lanes or self.budget is None:
            return len(self.lanes) < self.most
        lessons = [lane.lesson for lane in self.lanes.values()]
        stores = {lesson.data.train.part.store for lesson in lessons}
        steps = [self._bytes(lane) for lane in self.lanes.values()]
        held = sum(store.eeg.nbytes + store.envelopes.nbytes for store in stores)
        return len(self.lanes) < self.most and held + sum(steps) + max(steps) <= self.budget

    def _bytes(self, lane: Lane) -> int:
        key = lane.kind, lane.lesson.data.train.length
        if key not in self._step_bytes:
            self._step_bytes[key] = step_bytes(lane.lesson)
        return self._step_bytes[key]

    def _epoch(self) -> None:
        try:
            rows = train_epoch(list(self.lanes.values()))
        except (RuntimeError, ValueError, TypeError) as error:
            if isinstance(error, torch.OutOfMemoryError) and len(self.lanes) > 1:
                self.most = len(self.lanes) // 2
            else:  # If the fault is not the stack's, each fit meets it again, and records it.
                self.given_up = True
                _say_unstacked(str(error).partition("\n")[0].partition(". ")[0].rstrip("."))
            self.queued.extendleft((fit, lane.lesson) for fit, lane in reversed(self.lanes.items()))
            self.lanes.clear()
            return
        for (fit, lane), row in zip(list(self.lanes.items()), rows, strict=True):
            row["learning_rate"] = float(lane.optimizer.param_groups[0]["lr"])
            epoch_loop.end_epoch(row, lane.progress, lane, lane.lesson.recipe, lane.scheduler)
            lane.unsaved.append(row)
            if lane.progress.ended == "nan" and len(rows) > 1 and lane.progress.epoch > lane.apart_until:
                # The NaN may be a neighbour's, which the zeros of a block-diagonal matrix pass on.
                self.lanes[fit] = Lane(lane.lesson, apart_until=lane.progress.epoch)
        self._save()
        for fit in [fit for fit, lane in self.lanes.items() if lane.progress.ended]:
            del self.lanes[fit]
            self._advance(fit)

    def _save(self) -> None:
        start = time.monotonic()
        due = start >= self._next_save
        for lane in self.lanes.values():
            if lane.unsaved and (due or lane.progress.ended):
                lane.save()
        if due:
            self._next_save = start + (time.monotonic() - start) / SAVING_SHARE


def step_bytes(lesson: Lesson) -> int:
    """About the most memory that one fold takes in a stack, from what a trial step keeps for its backward pass."""
    data, kept = lesson.data, []

    def note(tensor: Tensor) -> Tensor:
        kept.append(tensor.nbytes)
        return tensor

    batch = next(data.train.batches(data.batch_size * (data.train.length + sum(data.train.context))))
    with torch.autograd.graph.saved_tensors_hooks(note, lambda tensor: tensor):
        epoch_loop.training_loss(deepcopy(lesson.model).train(), batch)
    samples, validated = (each.eeg[:, 0].numel() for each in (batch, next(iter(data.val_dataloader()))))
    gathered = sum(field.nbytes for field in batch) * (1 + GATHERED_SAMPLES / samples)
    return int(sum(kept) * max(3, validated / samples) + 2 * gathered)
