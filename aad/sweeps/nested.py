"""A sweep's own result: a run whose every fold comes from the setting that won on that fold's validation data.

Choosing on the validation accuracy of whole runs would leak, as one fold's validation trials are another's test trials.
"""

import json
import math
import shutil
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from aad.errors import InputError
from aad.evaluation.metrics import accuracy_table
from aad.files import atomic, digest, write_json
from aad.locks import Lock
from aad.report.selection import Entry, Selection, as_typed, differing, grouped
from aad.runs.fold_files import NESTED, FoldFiles
from aad.runs.reader import Run
from aad.runs.writer import write_parquet, write_tables


def write_nested(runs: Sequence[Run], parent: Path) -> list[Run]:
    """A nested run below `parent` for each set of runs that differ only in the settings of one model."""

    def key(entry: Entry) -> str:
        info = entry.run.info
        tests = {name: fold["test"] for name, fold in info["folds"].items() if fold["test"]}
        return digest([entry.conditions, info["seeds"], info["account"]["listeners"], tests])

    # A paper's experiment compares its variants, and chooses none.
    usable = [each for entry in Selection(runs).entries for each in (entry, *entry.redraws)]
    entries = [e for e in usable if not e.run.config.get("paper") and "control" not in e.caveats]
    entries.sort(key=lambda entry: entry.run.path.name)  # The first wins a tie, however the sweep was typed.
    groups = [group for group in grouped(entries, key) if differing(group)]
    return [_write(group, parent / NESTED) for group in groups if set.intersection(*(set(e.windows) for e in group))]


def _write(entries: list[Entry], parent: Path) -> Run:
    runs, identities = [entry.run for entry in entries], [entry.run.info["identity"] for entry in entries]
    windows = sorted(set.intersection(*(set(entry.windows) for entry in entries)))
    scores = pd.DataFrame([_validation(run, windows) for run in runs])
    # A fold without validation windows takes the first setting that finished it.
    winners = {str(fold): int(scores[fold].idxmax()) for fold in scores}
    usual = runs[Counter(winners.values()).most_common(1)[0][0]] if winners else runs[0]
    folder = parent / quote(f"{entries[0].model}-{digest(identities)[:8]}", safe="")
    keys = differing(entries)
    info = usual.info | {
        "identity": digest(identities),
        "label": f"{entries[0].model}, chosen in each fold",
        "windows": windows,
        "folds": {name: runs[winners[name]].info["folds"][name] for name in winners}
        | {name: fold for name, fold in usual.info["folds"].items() if name not in winners},
        "chosen": {name: runs[winner].info["chosen"][name] for name, winner in winners.items()},
        "nested": {
            "runs": [run.path.name for run in runs],
            "identities": identities,
            "settings": [{key: entry.settings.get(key) for key in keys} for entry in entries],
            "winners": winners,
        },
    }
    info |= _troubles(entries, winners, info, blind=[fold for fold in scores if scores[fold].max() < 0])
    folder.mkdir(parents=True, exist_ok=True)
    with Lock(folder / ".run.lock"):
        _copy(usual.path / "config.yaml", folder / "config.yaml")
        done = [files for name, winner in winners.items() for files in _adopt(runs[winner], name, folder, windows)]
        if tested := [files for files in done if files.scores.exists()]:
            write_tables(folder, info, tested)
        write_json(folder / "run.json", info | {"validation_accuracy": None})  # Having chosen, it would flatter.
    _remove_superseded(folder, set(identities))
    return Run(folder)


def _fits(run: Run, fold: str, root: Path | None = None) -> list[FoldFiles]:
    seeds = run.info["seeds"]
    return [FoldFiles((root or run.path) / "folds" / fold, seed, first=seed == seeds[0]) for seed in seeds]


def _validation(run: Run, windows: list[float]) -> dict[str, float]:
    """For each fold that is done with every seed, the mean over subjects and window lengths; -1 if it has none."""
    done = [name for name in run.folds if len(run.info["chosen"].get(name, ())) == len(run.info["seeds"])]
    finals = [files.validation for name in done if not run.info["folds"][name]["test"] for files in _fits(run, name)]
    scores = pd.concat([run.validation_scores, *map(pd.read_parquet, finals)], ignore_index=True)
    means = accuracy_table(scores[scores["window"].isin(windows)], by=["fold"]).groupby("fold")["accuracy"].mean()
    return {name: -1.0 if math.isnan(mean := means.get(name, math.nan)) else round(mean, 12) for name in done}


def _troubles(entries: list[Entry], winners: dict[str, int], info: dict[str, Any], blind: list[str]) -> dict[str, Any]:
    """What must be said: all that holds for the winning fits, and where a fold could not choose freely."""
    caveats: dict[str, str] = {}
    warnings: list[str] = []
    for number in sorted(set(winners.values())):
        run = entries[number].run
        results = {
            name: [json.loads(files.result.read_text("utf-8")) for files in _fits(run, name) if files.result.exists()]
            for name in run.info["chosen"]
        }
        of_folds = {label for own in results.values() for result in own for label in result["caveats"]}
        caveats |= {label: text for label, text in run.caveats.items() if label not in {*of_folds, "ties"}}
        for result in (result for name, own in results.items() if winners.get(name) == number for result in own):
            caveats |= result["caveats"]
        warnings += run.info["warnings"]
    if blind:
        warnings.append(f"{', '.join(blind)} had no validation windows to choose on, and took the first setting.")
    for entry, settings in zip(entries, info["nested"]["settings"], strict=True):
        if lacking := {job["fold"] for job in entry.run.info["missing"] + entry.run.info["failed"]} & winners.keys():
            name = " ".join(f"{key}={as_typed(value)}" for key, value in settings.items())
            warnings.append(f"{name} has no result in {len(lacking)} folds, which chose among the other settings.")
    unfinished = {kind: [job for job in info[kind] if job["fold"] not in winners] for kind in ("missing", "failed")}
    return {"caveats": caveats, "warnings": list(dict.fromkeys(warnings))} | unfinished


def _adopt(run: Run, fold: str, folder: Path, windows: list[float]) -> list[FoldFiles]:
    """Copy a fold's files, so that the nested run stands alone. Its tables keep the window lengths that all have."""
    for theirs, ours in zip(_fits(run, fold), _fits(run, fold, folder), strict=True):
        for kind in ("checkpoint", "scores", "validation", "curve", "result"):
            source, target = getattr(theirs, kind), getattr(ours, kind)
            if not source.exists():
                target.unlink(missing_ok=True)
            elif source.suffix == ".parquet" and run.info["windows"] != windows:
                write_parquet(pd.read_parquet(source).query("window in @windows"), target)
            else:
                _copy(source, target)
    return _fits(run, fold, folder)


def _copy(source: Path, target: Path) -> None:
    with atomic(target) as scratch:
        shutil.copyfile(source, scratch)


def _remove_superseded(folder: Path, identities: set[str]) -> None:
    """A sweep that grew replaces its earlier choice, which held nothing but copies."""
    for record in folder.parent.glob("*/run.json"):
        with suppress(InputError, KeyError, OSError):
            if set(Run(record.parent).info["nested"]["identities"]) < identities:
                shutil.rmtree(record.parent)
