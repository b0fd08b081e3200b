"""A fit as a generator, which pauses wherever it could share the device with other fits.

It yields a `Lesson` before it trains by gradient, and None while it waits for a lock. Whoever drives it may train the
lesson meanwhile, into the lesson's state file. The fit then finds that done; otherwise it trains by itself.
"""

import time
from collections.abc import Callable, Generator
from pathlib import Path
from typing import NamedTuple, TypeVar

from aad.batches.fold_data import FoldData
from aad.locks import Lock
from aad.models.base.decoder import Decoder
from aad.runs.study import Hardware, Recipe

POLL_SECONDS = 0.05


class Lesson(NamedTuple):
    """The arguments of `epoch_loop.train`."""

    model: Decoder
    data: FoldData
    recipe: Recipe
    hardware: Hardware
    state: Path
    fitted: bool = False
    on_epoch: Callable[[dict[str, float]], None] | None = None


Result = TypeVar("Result")
Work = Generator[Lesson | None, None, Result]


def holding(lock: Lock, work: Work[Result]) -> Work[Result]:
    """Do the work under the lock, and let other fits go on until it is free."""
    while not lock.acquire(wait=False):
        yield None
    try:
        return (yield from work)
    finally:
        lock.release()


def alone(work: Work[Result]) -> Result:
    """Drive one fit to its end."""
    try:
        while True:
            if next(work) is None:
                time.sleep(POLL_SECONDS)
    except StopIteration as end:
        return end.value
    finally:
        work.close()
