"""Runs this job's share of a study's folds, and skips those that are done."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import product

import pandas as pd
import torch
from filelock import FileLock, Timeout

from aad.batches.store import Store
from aad.errors import InputError, suggest
from aad.files import write_json, write_text
from aad.runs.checkpoint import save_model
from aad.runs.fold_files import FoldFiles
from aad.runs.plan import Plan
from aad.runs.writer import Record, write_parquet
from aad.splits.folds import Fold
from aad.training.cpu_workers import autograd_survives_fork, can_fork, keep_freed_memory, side_by_side, threads
from aad.training.devices import main_device
from aad.training.epoch_loop import seed_from
from aad.training.fit_group import Fitter
from aad.training.observer import Observer
from aad.training.scoring import calibrate, score_table


def run_folds(record: Record, observer: Observer) -> None:
    """Fit and test every fold of the share that has no result yet. One that cannot be fitted stops no other."""
    plan, study = record.plan, record.plan.study
    main_device(study.hardware)  # A missing GPU is told before a folder is made.
    share = _share(plan)
    record.open()
    groups = {group: place for place, group in enumerate(dict.fromkeys(fold.group for fold in share))}
    fits = sorted(product(study.seeds, share), key=lambda fit: groups[fit[1].group])
    todo = [(seed, fold) for seed, fold in fits if not record.files(fold.name, seed).result.exists()]
    for files in (record.files(fold.name, seed) for seed, fold in fits):
        if files.result.exists():  # A job may have been killed between its result and its tidying up.
            with suppress(Timeout), FileLock(files.lock, timeout=0):
                files.clear_scratch()
    observer.started(record.folder, study.config, len(fits), len(fits) - len(todo))

    bench, cores = _Bench(record), study.hardware.threads or torch.get_num_threads()
    parallel = _one_thread_each(plan)
    with threads(1 if parallel else cores):
        if parallel and min(cores, len(todo)) > 1 and autograd_survives_fork():
            bench.load(todo[0][1].group)
            side_by_side(bench.run, todo, min(cores, len(todo)), observer)
        else:
            keep_freed_memory()
            for fit in todo:
                bench.run(fit, observer)


def _one_thread_each(plan: Plan) -> bool:
    """This depends on the whole run, not on a job's share, so that a fold is computed alike wherever it runs."""
    hardware, fits = plan.study.hardware, sum(bool(fold.test) for fold in plan.folds) * len(plan.study.seeds)
    return hardware.side_by_side and hardware.strategy == "single" and not plan.closed_form and fits > 1 and can_fork()


class _Bench:
    """Runs fits one after another, keeping the data and the shared work of the latest group."""

    def __init__(self, record: Record) -> None:
        self.record, self.plan = record, record.plan
        self.store: Store | None = None
        self.fitter: Fitter | None = None

    def load(self, group: str) -> tuple[list[Fold], Store]:
        plan = self.plan
        folds = [fold for fold in plan.folds if fold.group == group]
        numbers = sorted(set().union(*(fold.trials for fold in folds)))
        if self.store is None or list(self.store.trials) != numbers:
            self.store = self.fitter = None  # Frees the last group's data first.
            trials = {number: plan.trials[number] for number in numbers}
            device = main_device(plan.study.hardware)
            self.store = Store(trials, plan.directions, plan.signal.n_streams, device, plan.signal.listeners)
        return folds, self.store

    def run(self, fit: tuple[int, Fold], observer: Observer) -> None:
        seed, fold = fit
        if self.fitter is None or (self.fitter.seed, self.fitter.folds[0].group) != (seed, fold.group):
            self.fitter = Fitter(self.plan, *self.load(fold.group), seed, self.record.folder, observer)
        _run_fold(self.fitter, fold, self.record)
        observer.fold_done(fold.name, seed)


def _share(plan: Plan) -> list[Fold]:
    share, folds = plan.study.share, plan.folds
    if share.folds is not None:
        wanted = {fold.name for item in share.folds for fold in _named(plan, item)}
        folds = [fold for fold in folds if fold.name in wanted or not fold.test]
    # Closed-form folds are solved a group at a time, so to split a group would only repeat its work.
    piece = {fold.name: fold.group if plan.closed_form else fold.name for fold in folds}
    mine = set(list(dict.fromkeys(piece.values()))[share.shard :: share.shards])
    return [fold for fold in folds if piece[fold.name] in mine]


def _named(plan: Plan, item: str | int) -> Sequence[Fold]:
    if isinstance(item, int) and 0 <= item < len(plan.folds):
        return [plan.folds[item]]
    found = [f for f in plan.folds if item == f.name or {item} == {plan.trials[s.trial].subject for s in f.test}]
    if not found:
        names = [fold.name for fold in plan.folds]
        raise InputError(
            f"folds names {item}, but this run's are {', '.join(names[:12])}{', ...' * (len(names) > 12)} "
            f"(numbers 0 to {len(names) - 1}).{suggest(str(item), names)}"
        )
    return found


def _run_fold(fitter: Fitter, fold: Fold, record: Record) -> None:
    files = record.files(fold.name, fitter.seed)
    files.folder.mkdir(parents=True, exist_ok=True)
    with FileLock(files.lock):
        if files.result.exists():  # Another job did it meanwhile.
            return
        try:
            _fit_and_test(fitter, fold, files)
        except InputError as error:
            write_json(files.failure, {"reason": str(error)})
        except Exception as error:
            with suppress(OSError):
                write_json(files.failure, {"reason": f"{type(error).__name__}: {error}"})
                record.merge()
            raise


def _fit_and_test(fitter: Fitter, fold: Fold, files: FoldFiles) -> None:
    fit, study = fitter.fit(fold, files), fitter.study
    seed = seed_from(files.seed, fold.name, "order")
    validation = score_table(fit.validator, fitter.store.part(fold.validation), seed)
    calibrate(fit.model, validation)
    save_model(fit.model, study.model, files.checkpoint)
    tables = {files.validation: validation}
    if fold.test:
        tables[files.scores] = scores = score_table(fit.model, fitter.store.part(fold.test), seed, study.hop)
        if (scores["score_0"] == -float("inf")).any():
            fit.caveats["NaN scores"] = "The model gave NaN for some windows, which count as misses."
    for path, table in tables.items():
        table.insert(2, "fold", fold.name)
        table.insert(3, "seed", files.seed)
        write_parquet(table, path)
    if fit.curve:
        write_text(files.curve, pd.DataFrame(fit.curve).to_csv(index=False))
    write_json(files.result, {"chosen": fit.model.chosen, "caveats": fit.model.caveats | fit.caveats})
    files.clear_scratch()
