"""Gives each core whole problems, where one problem is too small to spread over several."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

import torch
from torch import Tensor


def on_each_core(solve: Callable[..., Tensor], problems: Iterable[tuple[Any, ...]], device: torch.device) -> Tensor:
    """`solve(*problem)` for each, without gradients, joined along the first axis. Only a few are drawn at a time."""
    cores, waiting, quietly = torch.get_num_threads(), iter(problems), torch.no_grad()(solve)
    if cores == 1 or device.type != "cpu":
        return torch.cat([quietly(*problem) for problem in waiting])
    found: list[Tensor] = []
    try:
        with ThreadPoolExecutor(cores, initializer=torch.set_num_threads, initargs=(1,)) as pool:
            while some := list(islice(waiting, 3 * cores)):
                found += pool.map(lambda problem: quietly(*problem), some)
    finally:
        torch.set_num_threads(cores)  # The threads have also set the number that later ones start with.
    return torch.cat(found)
