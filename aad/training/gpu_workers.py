"""Gives each GPU of a run a process of its own, with a share of the folds."""

import logging
import pickle
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from multiprocessing.process import BaseProcess
from typing import Any

import numpy as np

from aad import cache_space
from aad.errors import InputError
from aad.runs.study import Study
from aad.runs.writer import Record
from aad.splits.folds import Fold
from aad.training.cpu_workers import side_by_side
from aad.training.devices import gpus
from aad.training.observer import Observer
from aad.training.planning import make_plan

Fits = list[tuple[int, Fold]]
RunFits = Callable[[Record, Fits, Observer], None]


def spread_over_gpus(run_fits: RunFits, record: Record, fits: Fits, observer: Observer) -> None:
    """Call `run_fits` for each GPU's share. With one GPU or none, that happens in this process."""
    plan, study = record.plan, record.plan.study
    given = gpus(study.hardware) if study.hardware.strategy == "single" else []
    # Closed-form folds are solved a group at a time. Neighbouring fits share their data, so they stay together.
    pieces: dict[object, Fits] = {}
    for seed, fold in fits:
        pieces.setdefault((seed, fold.group if plan.closed_form else fold.name), []).append((seed, fold))
    given, listed = given[: len(pieces)], list(pieces.values())
    if len(given) > 1 and (obstacle := _obstacle(study)):
        logging.getLogger("aad").warning("Only GPU %d of the %d is used: %s.", given[0], len(given), obstacle)
    elif len(given) > 1:
        shares = np.array_split(range(len(listed)), len(given))
        tasks = [(gpu, [fit for n in share for fit in listed[n]]) for gpu, share in zip(given, shares, strict=True)]
        return side_by_side(partial(_on_gpu, run_fits, study, plan.identity), tasks, len(tasks), observer, _spawn)
    run_fits(record, fits, observer)


def _obstacle(study: Study) -> str | None:
    if sys.platform != "linux":
        return "for a job on each, add -m shards=N hydra/launcher=joblib"
    try:
        pickle.dumps(study)
        if study.model.locate().__module__ != "__main__":
            return None
    except (pickle.PicklingError, AttributeError, TypeError):
        pass
    return "other processes cannot load a model or data that is defined in this script or notebook"


def _spawn(target: Callable[..., None], *args: Any) -> BaseProcess:
    """CUDA does not survive a fork, and Python's own way to start afresh would run the user's script again."""
    from joblib.externals.loky.backend import get_context

    process = get_context("loky").Process(target=target, args=args, daemon=True)
    process.start()
    return process


@cache_space.job()
def _on_gpu(run_fits: RunFits, study: Study, identity: str, task: tuple[int, Fits], observer: Observer) -> None:
    """Planning again maps the cached trials, where sending the plan would copy them."""
    gpu, fits = task
    plan = make_plan(replace(study, hardware=replace(study.hardware, devices=[gpu])))
    if plan.identity != identity:
        raise InputError("The code or the data on disk has changed since it was loaded. Start Python again.")
    run_fits(Record(plan), fits, observer)
