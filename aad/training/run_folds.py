"""Runs this job's share of a study's folds, and skips those that are done."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from itertools import groupby, product

import pandas as pd
import torch

from aad.batches.store import Store
from aad.errors import InputError, suggest
from aad.files import write_json, write_text
from aad.locks import Lock
from aad.runs.checkpoint import save_model
from aad.runs.fold_files import FoldFiles
from aad.runs.plan import Plan
from aad.runs.writer import Record, write_parquet
from aad.splits.folds import Fold
from aad.training.cpu_workers import autograd_survives_fork, can_fork, keep_freed_memory, side_by_side, threads
from aad.training.devices import describe, idle_gpu, main_device, repeatable_arithmetic
from aad.training.epoch_loop import seed_from
from aad.training.fit_group import Fit, Fitter
from aad.training.gpu_workers import Fits, spread_over_gpus
from aad.training.lessons import Work, alone, holding
from aad.training.memory_check import check_memory
from aad.training.observer import Observer
from aad.training.scoring import calibrate, score_table
from aad.training.stacking.stack import Stack, will_stack
from aad.training.subject_gains import scaled_store

MANY_FOLDS = 16


def run_folds(record: Record, observer: Observer) -> None:
    """Fit and test every fold of the share that has no result yet. One that cannot be fitted stops no other."""
    plan, study = record.plan, record.plan.study
    device = main_device(study.hardware)  # A missing GPU is told before a folder is made.
    share = _share(plan)
    unfinished = [f for f in share if not all(record.files(f.name, seed).result.exists() for seed in study.seeds)]
    check_memory(plan, unfinished, device)
    record.open()
    groups = {group: place for place, group in enumerate(dict.fromkeys(fold.group for fold in share))}
    fits = sorted(product(study.seeds, share), key=lambda fit: groups[fit[1].group])
    todo = [(seed, fold) for seed, fold in fits if not record.files(fold.name, seed).result.exists()]
    for files in (record.files(fold.name, seed) for seed, fold in fits):
        # A job may have been killed between its result and its tidying up.
        if files.result.exists() and (lock := Lock(files.lock)).acquire(wait=False):
            try:
                files.clear_scratch()
            finally:
                lock.release()
    observer.started(record.folder, study.config, len(fits), len(fits) - len(todo))
    if todo:
        if warning := idle_gpu(study.hardware):
            logging.getLogger("aad").warning(warning)
        spread_over_gpus(_run_fits, record, todo, observer)


def _run_fits(record: Record, fits: Fits, observer: Observer) -> None:
    """On one device: stacked, side by side in workers, or one after another."""
    plan, hardware = record.plan, record.plan.study.hardware
    bench, device, cores = _Bench(record), main_device(hardware), hardware.threads or torch.get_num_threads()
    observer.computing(describe(hardware))
    repeatable_arithmetic()
    keep_freed_memory()
    stacked = will_stack(plan, device)
    # This depends on the whole run, not on a job's share, so that a fold is computed alike wherever it runs.
    forked = hardware.side_by_side and hardware.strategy == "single" and device.type == "cpu" and can_fork()
    parallel = forked and not stacked and not plan.closed_form and plan.n_fits > 1
    if forked and _tests_outweigh_solving(plan):
        bench.solving_threads = cores
        with threads(1):
            for _, group in groupby(fits, key=lambda fit: (fit[0], fit[1].group)):
                bench.solve_then_fork(list(group), cores, observer)
        return
    with torch.cuda.device(device) if device.type == "cuda" else nullcontext(), threads(1 if parallel else cores):
        if stacked:
            size = None if hardware.stack == "auto" else int(hardware.stack)
            Stack(device, size).run(bench.work(fit, observer) for fit in fits)
        elif parallel and min(cores, len(fits)) > 1 and autograd_survives_fork():
            bench.load(fits[0][1].group)
            side_by_side(bench.run, fits, min(cores, len(fits)), observer)
        else:
            for fit in fits:
                bench.run(fit, observer)


def _tests_outweigh_solving(plan: Plan) -> bool:
    """Whether so many folds are solved at once that scoring and saving them is worth a worker on each core.

    Only aad's own models go there. Another library's threads, once they have solved, may hang in a forked worker.
    """
    study, sizes = plan.study, Counter(fold.group for fold in plan.folds if fold.test)
    apart = study.recipe.refine or study.preprocess.cleans_in_folds or any(fold.pretraining for fold in plan.folds)
    is_own = type(plan.example).__module__.startswith("aad.models.")
    return plan.closed_form and is_own and not apart and max(sizes.values()) >= MANY_FOLDS


class _Bench:
    """Starts fits, keeping the data and the shared work of the latest group."""

    def __init__(self, record: Record) -> None:
        self.record, self.plan = record, record.plan
        self.store: Store | None = None
        self.fitter: Fitter | None = None
        self.solving_threads: int | None = None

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
        alone(self.work(fit, observer))

    def solve_then_fork(self, fits: Fits, cores: int, observer: Observer) -> None:
        """The first fit of a closed-form group solves all. The workers then inherit the solutions."""
        while fits:
            self.run(fits.pop(0), observer)
            if self.fitter and self.fitter.has_solved_ahead and cores > 1 and len(fits) >= MANY_FOLDS / 2:
                self.fitter.solving_threads = None
                return side_by_side(self.run, fits, min(cores, len(fits) // 4), observer)

    def work(self, fit: tuple[int, Fold], observer: Observer) -> Work[None]:
        seed, fold = fit
        if self.fitter is None or (self.fitter.seed, self.fitter.folds[0].group) != (seed, fold.group):
            self.fitter = Fitter(self.plan, *self.load(fold.group), seed, self.record.folder, observer)
            self.fitter.solving_threads = self.solving_threads
        files = self.record.files(fold.name, seed)
        files.folder.mkdir(parents=True, exist_ok=True)
        yield from holding(Lock(files.lock), _run_fold(self.fitter, fold, files, self.record))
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


def _run_fold(fitter: Fitter, fold: Fold, files: FoldFiles, record: Record) -> Work[None]:
    if files.result in files.folder.iterdir():  # Another job did it meanwhile, which NFS may deny unless it lists.
        return
    try:
        _test(fitter, fold, (yield from fitter.fit(fold, files)), files)
    except InputError as error:
        write_json(files.failure, {"reason": str(error)})
    except Exception as error:
        with suppress(OSError):
            write_json(files.failure, {"reason": f"{type(error).__name__}: {error}"})
            record.merge()
        raise


def _test(fitter: Fitter, fold: Fold, fit: Fit, files: FoldFiles) -> None:
    study = fitter.study
    seed = seed_from(files.seed, fold.name, "order")
    store = scaled_store(fitter.store, fit.gains)
    validation = score_table(fit.validator, store.part(fold.validation), seed)
    calibrate(fit.model, validation)
    save_model(fit.model, study.model, files.checkpoint)
    tables = {files.validation: validation}
    if fold.test:
        tables[files.scores] = scores = score_table(fit.model, store.part(fold.test), seed, study.hop)
        if (scores["score_0"] == -float("inf")).any():
            fit.caveats["NaN scores"] = "The model gave NaN for some windows, which count as misses."
    for path, table in tables.items():
        table.insert(2, "fold", fold.name)
        table.insert(3, "seed", files.seed)
        write_parquet(table, path)
    if fit.curve:
        write_text(files.curve, pd.DataFrame(fit.curve).to_csv(index=False))
    result = {"chosen": fit.model.chosen, "caveats": fit.model.caveats | fit.caveats}
    where = {"device": describe(study.hardware), "warnings": list(filter(None, [idle_gpu(study.hardware)]))}
    write_json(files.result, result | where)
    files.clear_scratch()
