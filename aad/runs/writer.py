"""Writing a run folder."""

import json
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
import pyarrow
import yaml
from pyarrow import parquet

from aad import __version__
from aad.datasets.public import PublicDataset
from aad.datasets.source import Source
from aad.errors import InputError
from aad.evaluation.ensemble import accuracy_with_ensemble
from aad.evaluation.metrics import accuracy_table, mesd_table, tie_label
from aad.evaluation.safe_csv import write_csv
from aad.files import atomic, digest, remove_leftovers, write_json, write_text
from aad.locks import Lock
from aad.runs.fold_files import RUN_FORMAT, FoldFiles
from aad.runs.identity import JOB_KEYS
from aad.runs.plan import Plan
from aad.runs.reader import Run
from aad.runs.remedies import with_remedies

PACKAGES = ("torch", "lightning", "numpy", "scipy", "mne", "hydra-core")


@cache
def _versions() -> dict[str, str]:
    return {package: version(package) for package in PACKAGES}


def write_parquet(table: pd.DataFrame, path: Path) -> None:
    with atomic(path) as scratch:
        parquet.write_table(pyarrow.Table.from_pandas(table, preserve_index=False, nthreads=1), scratch)


def _joined(paths: list[Path]) -> pd.DataFrame:
    """Making a DataFrame takes far longer than reading a small file, so that is done once."""
    tables = [parquet.ParquetFile(pyarrow.BufferReader(path.read_bytes())).read(use_threads=False) for path in paths]
    return pyarrow.concat_tables(tables, promote_options="permissive").to_pandas()


def write_tables(folder: Path, info: dict[str, Any], done: list[FoldFiles]) -> None:
    """Join these fits into a run's tables, and add to its record what their scores show."""
    validation, scores = _joined([files.validation for files in done]), _joined([files.scores for files in done])
    accuracy = accuracy_with_ensemble(scores, lambda: validation)
    if len(validated := accuracy_table(validation)):
        info["validation_accuracy"] = float(validated["accuracy"].mean())
    info["caveats"] |= tie_label(scores)
    incomplete = ["incomplete"] if info["missing"] or info["failed"] else []
    scored = set(accuracy.query("n > 0")["subject"])
    if not incomplete and (lost := [name for name in info["data"]["subjects"] if name not in scored]):
        reason = "their trials are too few, too short or unlabelled, or none is tested by this protocol"
        info["caveats"]["subjects left out"] = f"There is no accuracy for {', '.join(lost)}: {reason}."
    info["caveats"] = with_remedies(info["caveats"])
    labels = "; ".join([*info["caveats"], *incomplete])
    write_parquet(scores, folder / "scores.parquet")
    write_parquet(validation, folder / "validation.parquet")
    write_csv(accuracy.assign(caveats=labels), folder / "accuracy.csv")
    write_csv(mesd_table(accuracy, info["hop"], scores).assign(caveats=labels), folder / "mesd.csv")


class Record:
    """The folder of a planned run. Any number of jobs may hold it at once."""

    def __init__(self, plan: Plan) -> None:
        self.plan, study = plan, plan.study
        name = quote(f"{study.model_name}-{study.source.name}-{study.protocol.name}-{plan.identity[:8]}", safe="")
        self.folder = study.output or study.parent / name
        self.lock = Lock(self.folder / ".run.lock")

    def files(self, fold: str, seed: int) -> FoldFiles:
        return FoldFiles(self.folder / "folds" / fold, seed, first=seed == self.plan.study.seeds[0])

    def open(self) -> None:
        """Make the folder, or check that it holds this same run."""
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"output={self.folder} is a file, but must be a folder.")
        self.folder.mkdir(parents=True, exist_ok=True)
        with self.lock:
            if (self.folder / "run.json").exists():
                self._check_same(Run(self.folder))
            elif taken := [name for name in OWN_NAMES if (self.folder / name).exists()]:
                raise InputError(
                    f"output={self.folder} is no run folder, yet holds {taken[0]}. Choose another output=."
                )
            else:
                write_json(self.folder / "run.json", self._describe() | self._gather_results()[0])
            for name in ("run.json", *OWN_NAMES):
                remove_leftovers(self.folder / name)
            write_text(self.folder / "config.yaml", yaml.safe_dump(self.plan.study.config, sort_keys=False))

    def _check_same(self, found: Run) -> None:
        if found.info["identity"] == self.plan.identity:
            return
        cause = "the code of aad or of the model differs"
        if changed := _differences(found.config, self.plan.study.config):
            cause = f"it differs in {', '.join(changed[:6])}"
        elif found.info["data"]["fingerprint"] != self.plan.fingerprint:
            cause = "the data, or the code that reads it, differs"
        raise InputError(
            f"output={self.folder} holds a different run: {cause}. Nothing was changed. Choose another output=, or "
            "leave it out to get a folder named after this run."
        )

    def merge(self) -> Run:
        """Join the folds that are done, by whichever job, into the run's tables."""
        with self.lock:
            results, done = self._gather_results()
            info = self._describe() | results
            # Another job may have added final models.
            info["folds"] = Run(self.folder).info["folds"] | info["folds"]
            if done:
                write_tables(self.folder, info, done)
            write_json(self.folder / "run.json", info)
        return Run(self.folder)

    def _gather_results(self) -> tuple[dict[str, Any], list[FoldFiles]]:
        """What the folds have reported so far, and the files of the tested folds that are done."""
        chosen: dict[str, dict[str, Any]] = {}
        affected: dict[tuple[str, str], dict[str, None]] = {}
        devices: list[str] = []
        missing, failed, done, warnings = [], [], [], list(self.plan.warnings)
        present = self._fold_files()
        for fold in self.plan.folds:
            for seed in self.plan.study.seeds:
                files = self.files(fold.name, seed)
                if files.result in present:
                    result = json.loads(files.result.read_text(encoding="utf-8"))
                    chosen.setdefault(fold.name, {})[str(seed)] = result["chosen"]
                    for caveat in result["caveats"].items():
                        affected.setdefault(caveat, {})[fold.name] = None
                    devices += filter(None, [result.get("device")])
                    warnings += result.get("warnings", ())
                    done += [files] if fold.test else []
                elif files.failure in present:
                    failed.append({"fold": fold.name, "seed": seed} | json.loads(files.failure.read_text("utf-8")))
                else:
                    missing.append({"fold": fold.name, "seed": seed})
        caveats = {
            label: text + ("" if len(folds) == len(chosen) else f" Folds: {', '.join(folds)}.")
            for (label, text), folds in affected.items()
        }
        results = {"caveats": caveats | self.plan.caveats, "chosen": chosen, "missing": missing, "failed": failed}
        results |= {"warnings": list(dict.fromkeys(warnings)), "devices": sorted(set(devices))}
        return results | {"validation_accuracy": None}, done

    def _fold_files(self) -> set[Path]:
        """Listed, not asked for by name: NFS may go on denying a file that another node has written since."""
        folds = [path for path in self.folder.iterdir() if path.name == "folds"]
        names = {fold.name for fold in self.plan.folds}
        folders = [path for parent in folds for path in parent.iterdir() if path.name in names]
        return {path for folder in folders for path in folder.iterdir()}

    def _describe(self) -> dict[str, Any]:
        plan, study, model = self.plan, self.plan.study, self.plan.example
        tested = study.test_source or study.source
        names = [[trial.subject, trial.name] for trial in plan.trials]
        return {
            "format": RUN_FORMAT,
            "identity": plan.identity,
            "label": study.config.get("label"),
            "versions": {"aad": __version__, "python": platform.python_version()} | _versions(),
            "model": {
                "name": study.model_name,
                "target": study.model.target,
                "decodes": model.decodes,
                "citation": model.citation,
                "parameters": sum(parameter.numel() for parameter in model.parameters()),
                "delay": model.context[1] / plan.signal.fs,
            },
            "data": {
                "name": tested.name,
                "simulated": "simulated" in plan.caveats,
                "citation": tested.citation,
                "fingerprint": plan.fingerprint,
                "subjects": plan.subjects,
                **({"groups": plan.listener_groups} if plan.listener_groups else {}),
                **_layouts(tested),
                "fs": plan.signal.fs,
                "channels": list(plan.signal.channels),
            },
            "protocol": study.protocol.name,
            **({"separation": plan.separation} if plan.separation else {}),
            "candidates": list(plan.signal.classes) or None,
            "windows": list(plan.signal.windows),
            "hop": study.hop,
            "seeds": list(study.seeds),
            "trials": [
                {key: getattr(trial, key) for key in ("subject", "name", "duration", "condition", "story", "order")}
                for trial in plan.trials
            ],
            "account": plan.account,
            "splits": digest([names, [fold.describe() for fold in plan.folds if fold.test]]),
            "folds": {fold.name: fold.describe() for fold in plan.folds},
        }


OWN_NAMES = ("config.yaml", "folds", "scores.parquet", "validation.parquet", "accuracy.csv", "mesd.csv", "report.html")


def _layouts(source: Source) -> dict[str, list[str]]:
    """Which of a public dataset's layouts were read. Under `data.layout=auto` the config does not tell."""
    if not isinstance(source, PublicDataset):
        return {}
    return {"layouts": sorted({source.settings(subject)["layout"] for subject in source.subjects()})}


def _differences(old: Any, new: Any, key: str = "") -> list[str]:
    if isinstance(old, dict) and isinstance(new, dict) and old.get("_target_") == new.get("_target_"):
        names = [name for name in old | new if key or name not in JOB_KEYS]
        return [found for name in names for found in _differences(old.get(name), new.get(name), f"{key}.{name}")]
    return [] if old == new else [key[1:]]
