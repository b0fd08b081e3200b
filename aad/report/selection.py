"""The runs in a report: where they are, what to call them, and which can be compared."""

import json
import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import yaml

from aad.errors import InputError
from aad.evaluation.metrics import mesd_table, natural_order
from aad.evaluation.statistics import accuracy_summary
from aad.report.pairing import same_listeners
from aad.runs.identity import JOB_KEYS
from aad.runs.reader import Run
from aad.runs.sweep_jobs import unfinished_jobs

T = TypeVar("T")
Problem = tuple[str | Path, str]
"""A folder or a job, and what went wrong with it."""

UNREADABLE = (OSError, ValueError, KeyError, TypeError, yaml.YAMLError)
"""What reading a damaged run folder can raise."""

MOST_DRAWS = 4

_TUNABLE = ("model.", "trainer.", "preprocess.")
_HARDWARE = {"trainer.accelerator", "trainer.devices", "trainer.strategy", "trainer.threads"}


@dataclass(eq=False)
class Entry:
    """A run with scores.

    Attributes:
        name: What sets it apart from the report's other runs.
        title: The name, with the caveats that not all of those share.
        redraws: The runs that it stands for, if there are many that differ only in how their folds were drawn.
    """

    run: Run
    name: str = ""
    title: str = ""
    _mesds: dict[tuple[float, ...], pd.DataFrame] = field(default_factory=dict)
    redraws: list["Entry"] = field(default_factory=list)

    @property
    def model(self) -> str:
        return self.run.info["model"]["name"]

    @property
    def protocol(self) -> str:
        return self.run.info["protocol"]

    @property
    def data(self) -> str:
        return self.run.info["data"]["name"]

    @property
    def hop(self) -> float | None:
        return self.run.info.get("hop")

    @cached_property
    def caveats(self) -> dict[str, str]:
        caveats = dict(self.run.caveats)
        if self.run.info.get("missing") or self.run.info.get("failed"):
            caveats.setdefault("incomplete", "Some folds are missing or have failed; the figures cover the others.")
        return caveats

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The config by dotted key, without what cannot change a result."""
        flat = _flatten({key: value for key, value in dict(self.run.config).items() if key not in JOB_KEYS})
        return {key: value for key, value in flat.items() if key not in _HARDWARE}

    @property
    def nested(self) -> bool:
        """Whether each of its folds chose among the settings of a sweep."""
        return "nested" in self.run.info

    @cached_property
    def conditions(self) -> str:
        """Equal for runs of one model between which one may choose, as they differ only in its settings and seed."""
        fixed = {key: value for key, value in self.settings.items() if not key.startswith(_TUNABLE) and key != "seed"}
        return repr([self.model, sorted(fixed.items())])

    @cached_property
    def summary(self) -> pd.DataFrame:
        return accuracy_summary(self.run.accuracy, self.hop)

    @cached_property
    def windows(self) -> tuple[float, ...]:
        return tuple(self.summary["window"])

    def nearest_window(self, seconds: float) -> float:
        return min(self.windows, key=lambda window: max(window / seconds, seconds / window))

    def mesd(self, windows: tuple[float, ...]) -> pd.Series:
        """Each subject's MESD from these window lengths alone. A shorter window gives a shorter MESD by itself."""
        return self._mesd_table(windows)["mesd"]

    def at_chance(self, windows: tuple[float, ...] | None = None) -> list[str]:
        """The subjects who are above chance at none of these window lengths, so that their MESD means nothing."""
        table = self._mesd_table(windows or self.windows).dropna(subset="mesd")
        return list(table.index[~table["above_chance"]])

    def _mesd_table(self, windows: tuple[float, ...]) -> pd.DataFrame:
        if windows not in self._mesds:
            accuracy = self.run.accuracy[self.run.accuracy["window"].isin(windows)]
            table = self.run.mesd if windows == self.windows else mesd_table(accuracy, self.hop, self.run.scores)
            self._mesds[windows] = table.set_index("subject")
        return self._mesds[windows]


class Selection:
    """The runs that have scores, as `entries`, and a problem for each of the others, as `unusable`."""

    def __init__(self, runs: Sequence[Run], unusable: Iterable[Problem] = ()) -> None:
        self.entries: list[Entry] = []
        self.unusable = list(unusable)
        for run in {run.path.resolve(): run for run in runs}.values():
            entry = Entry(run)
            try:
                if entry.settings and entry.data and entry.windows:
                    self.entries.append(entry)
                else:
                    self.unusable.append((run.path, "None of its test windows has a label."))
            except UNREADABLE as error:
                reasons = dict.fromkeys(failure["reason"] for failure in run.info.get("failed", ()))
                self.unusable.append((run.path, " ".join([*reasons, str(error)])))
        self.entries = _one_of_many_draws(self.entries)
        _give_names(self.entries)
        self.entries.sort(key=lambda entry: (entry.data, not entry.nested, natural_order(entry.name)))
        labels = [list(entry.caveats) for entry in self.entries]
        shared = [label for label in (labels[0] if labels else ()) if all(label in others for others in labels)]
        self.caveats = ", ".join(shared)
        for entry in self.entries:
            own = ", ".join(label for label in entry.caveats if label not in shared)
            entry.title = f"{entry.name} [{own}]" if own else entry.name

    @cached_property
    def cohorts(self) -> list[list[Entry]]:
        """The sets of runs on the same listeners."""
        cohorts: list[list[Entry]] = []
        for entry in self.entries:
            for cohort in cohorts:
                if {same_listeners(entry.run, other.run) for other in cohort} - {None} == {True}:
                    cohort.append(entry)
                    break
            else:
                cohorts.append([entry])
        return cohorts

    def stack(self, table: Callable[[Entry], pd.DataFrame]) -> pd.DataFrame:
        """One table from a table for each run, with the run's title in the first column."""
        tables = {entry.title: rows for entry in self.entries if len(rows := table(entry))}
        return pd.concat(tables, names=["run"]).reset_index("run").reset_index(drop=True) if tables else pd.DataFrame()


def grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def differing(entries: Sequence[Entry]) -> list[str]:
    """The settings in which these runs differ."""
    keys = dict.fromkeys(key for entry in entries for key in entry.settings)
    return [key for key in keys if len({repr(entry.settings.get(key)) for entry in entries}) > 1]


def find_runs(folders: Sequence[Path]) -> tuple[list[Run], list[Problem]]:
    """The runs in or below these folders, and the problems of damaged runs and of unfinished jobs."""
    runs: list[Run] = []
    problems: list[Problem] = []
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder. Give a run's folder, or one that holds several.")
        found, seen = [], set()
        for parent, children, files in os.walk(folder, followlinks=True):
            place = Path(parent).resolve()
            if "run.json" in files:
                found.append(Path(parent))
            done = "run.json" in files or place in seen
            children[:] = [] if done else sorted((name for name in children if name[0] != "."), key=natural_order)
            seen.add(place)
        problems += (jobs := unfinished_jobs([folder]))
        if not found and not jobs:
            raise InputError(f"{folder} holds no run: there is no run.json in it or below it.")
        for path in found:
            try:
                runs.append(Run(path))
            except (InputError, OSError) as error:
                problems.append((path, str(error)))
    return runs, problems


def _flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in config.items():
        flat |= _flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat


def _one_of_many_draws(entries: list[Entry]) -> list[Entry]:
    kept = []
    for group in grouped(entries, lambda entry: repr(entry.settings | {"protocol.seed": None})):
        if len({entry.settings.get("protocol.seed") for entry in group}) == len(group) > MOST_DRAWS:
            first, *first.redraws = sorted(group, key=lambda entry: entry.settings["protocol.seed"])
            group = [first]
        kept += group
    return kept


def _give_names(entries: Sequence[Entry]) -> None:
    """Start from the label or the model, and add the least that tells the runs apart."""
    unlabelled = [entry for entry in entries if not entry.run.info.get("label")]
    for entry in entries:
        parts = [str(entry.run.info.get("label") or entry.model)]
        if entry in unlabelled and len({other.protocol for other in entries}) > 1:
            parts.append(entry.protocol)
        if len({other.data for other in entries}) > 1:
            parts.append(entry.data)
        entry.name = ", ".join(parts)

    for attribute in ("model", "protocol"):
        for twins in grouped(entries, lambda entry: entry.name):
            if len({getattr(entry, attribute) for entry in twins}) > 1:
                for entry in twins:
                    entry.name += f", {getattr(entry, attribute)}"

    for twins in grouped(entries, lambda entry: entry.name):
        # A preset changes many settings at once, so its name comes first and may make the rest needless.
        for key in sorted(differing(twins), key=lambda key: not key.endswith(".name")):
            if len({(entry.name, repr(entry.settings.get(key))) for entry in twins}) > len({e.name for e in twins}):
                for entry in twins:
                    if key == "separation.name":
                        entry.name += f", separation={entry.run.info.get('separation', {}).get('name', 'clean')}"
                    elif key in entry.settings or not key.startswith(("scene.", "separation.")):
                        entry.name += f", {key.removesuffix('.name')}={as_typed(entry.settings.get(key))}"

    for twins in grouped(entries, lambda entry: entry.name):
        if len(twins) > 1:
            distinct = len({entry.run.path.name for entry in twins}) == len(twins)
            for entry in twins:
                entry.name += f", in {entry.run.path.name if distinct else entry.run.path}"


def as_typed(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(as_typed, value))}]"
    return value if isinstance(value, str) else json.dumps(value, default=str)
