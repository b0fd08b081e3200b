"""Whether a run's signals fit in memory, found before any of them is copied."""

from collections.abc import Sequence
from contextlib import suppress
from math import prod
from pathlib import Path

import psutil
import torch

from aad.batches.store import stream_shape
from aad.datasets.release import format_size
from aad.errors import InputError
from aad.runs.plan import Plan
from aad.splits.folds import Fold

_GROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")
_USABLE = 0.9
"""The share of the free memory that the signals may take. Models and batches need the rest."""


def free_memory() -> int:
    """The bytes that this process can still take, within the limit of its Slurm job or container."""
    limits = []
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controller, name = line.split(":", 2)
            if controller in ("", "memory"):
                own, file = Path(name.lstrip("/")), "memory.limit_in_bytes" if controller else "memory.max"
                files = [_GROUPS / controller / group / file for group in (own, *own.parents)]
                limits += [int(text) for path in files if path.exists() and (text := path.read_text().strip()) != "max"]
    held = psutil.Process().memory_info()
    used = held.rss - getattr(held, "shared", 0)  # The system takes back the pages of mapped cache files.
    return min([psutil.virtual_memory().available, *(max(0, limit - used) for limit in limits)])


def check_memory(plan: Plan, folds: Sequence[Fold], device: torch.device) -> None:
    """Raise, with what would fit, if the trials that these folds need at one time are too large."""
    groups: dict[str, set[int]] = {}
    for fold in plan.folds:
        groups.setdefault(fold.group, set()).update(fold.trials)
    numbers = max((groups[fold.group] for fold in folds), key=lambda own: _samples(plan, own), default=None)
    if not numbers:
        return
    shape = stream_shape([plan.trials[number] for number in sorted(numbers)], plan.signal.n_streams)
    # Cleaning in each fold makes a store of its own, and then the cleaned EEG.
    cleans = plan.study.preprocess.cleans_in_folds
    eeg, streams = 4 * plan.signal.n_channels * (3 if cleans else 1), (4 * prod(shape) + 2) * (2 if cleans else 1)
    needed, free = _samples(plan, numbers) * (eeg + streams), {"memory": free_memory()}
    if device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        free["GPU memory"] = torch.cuda.mem_get_info(device)[0] + cached
    place = min(free, key=free.__getitem__)
    if (share := _USABLE * free[place] / needed) >= 1:
        return
    hours = _samples(plan, numbers) / plan.signal.fs / 3600
    options = _smaller_runs(plan, numbers, share, streams / (eeg + streams))
    raise InputError(
        f"This run holds {hours:.3g} hours of signals at once, which takes {format_size(needed)}, but only "
        f"{format_size(free[place])} of {place} is free. Nothing was trained. Any of these would fit:\n"
        + "".join(f"  {option}\n" for option in options)
        + f"  a machine or job with {format_size(needed / _USABLE)} of free {place}"
    )


def _samples(plan: Plan, numbers: set[int]) -> int:
    return sum(plan.trials[number].n_samples for number in numbers)


def _smaller_runs(plan: Plan, numbers: set[int], share: float, in_streams: float) -> list[str]:
    """Changes that each leave at most `share` of the bytes, of which the streams take the share `in_streams`."""
    sizes: dict[str, float] = {}
    total = _samples(plan, numbers)
    for trial in (plan.trials[number] for number in numbers):
        sizes[trial.subject] = sizes.get(trial.subject, 0) + trial.n_samples / total
    largest, options = sorted(sizes.values(), reverse=True), []
    if (count := sum(sum(largest[: index + 1]) <= share for index in range(len(largest)))) > 1:
        options.append(f"{count} of the {len(sizes)} subjects, chosen with data.subjects")
    if count and plan.study.test_source is None:
        options.append("protocol=subject_specific, which holds one subject at a time")
    if (fs := int(share * plan.signal.fs)) >= 16:
        options.append(f"preprocess.fs={fs}, which keeps nothing above {fs / 2:g} Hz")
    if (channels := int((share - in_streams) / (1 - in_streams) * plan.signal.n_channels)) > 0:
        options.append(f"{channels} of the {plan.signal.n_channels} channels, chosen with preprocess.channels")
    if plan.signal.features and 1 - in_streams + in_streams / plan.signal.n_rows <= share:
        options.append("preprocess.features=envelope")
    return options
