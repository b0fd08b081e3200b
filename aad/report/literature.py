"""The results in `published.yaml`, and whether a run repeats one of them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from aad.report.selection import Entry, as_typed

Result = dict[str, Any]
"""A result or a test, with the keys of its study."""

PLAIN = {
    "preprocess.channels": None,
    "preprocess.remove_eyes": False,
    "preprocess.remove_muscle": False,
    "model.bias_update": False,
    "model.leave_out": None,
    "select.conditions": None,
    "direction.labels": "side",
}
"""The settings that make another study of it, as they must be unless a result names them."""

_TRAINING = {"loso": "others", "finetune": "finetune"}
_FIRST_EIGHT = {"trials": 8, "minutes": 52.3}
"""What `data.repetitions=false` leaves of Das-2015."""


@cache
def _file() -> dict[str, Any]:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return yaml.load(Path(__file__).with_name("published.yaml").read_text(encoding="utf-8"), loader)


def releases() -> dict[str, dict[str, float]]:
    """Each public dataset's subjects, and the trials and minutes of one."""
    return _file()["releases"]


def studies() -> list[Result]:
    return _file()["studies"]


@cache
def results() -> list[Result]:
    found = []
    for study in studies():
        for own in study["results"]:
            result = study | own
            settings = PLAIN | _file()["settings"] | {"protocol.training": _TRAINING.get(result["protocol"], "own")}
            settings |= study.get("settings", {}) | own.get("settings", {})
            found.append({"name": result["model"]} | result | {"settings": settings})
    return found


def tests() -> list[Result]:
    return [study | test for study in studies() for test in study.get("tests", ())]


def about(entry: Entry) -> list[Result]:
    """The results, on any data, of this run's model and protocol in the same variant."""
    if entry.run.config.get("control"):
        return []
    return [
        result
        for result in results()
        if (entry.model, entry.protocol) == (result["model"], result["protocol"])
        and not _unmet(entry, result) & {*PLAIN, "protocol.training", "model.bands"}
    ]


def _unmet(entry: Entry, result: Result) -> set[str]:
    found = PLAIN | entry.settings
    wanted = result["settings"].items()
    return {key for key, value in wanted if value != "any" and found.get(key, value) not in (value, [value])}


def departures(entry: Entry, result: Result) -> list[str]:
    """How a run on a result's own dataset fails to repeat it."""
    info, settings = entry.run.info, entry.settings
    # Older records do not name the layout, but the readers have always warned of this one.
    noted = any("authors' script" in warning for warning in info["warnings"])
    layouts = {settings.get("data.layout"), *info["data"].get("layouts", ["preprocessed"] * noted)}
    found = list(counts(result["data"], info["trials"], settings.get("data.repetitions", True), layouts))
    found += [
        f"{key}={as_typed(settings[key])}, not {as_typed(result['settings'][key])}"
        for key in sorted(_unmet(entry, result))
    ]
    tested = entry.run.scores.groupby("subject", observed=True)["fold"].nunique()
    if result.get("folds") and (tested != result["folds"]).any():
        found.append(f"{_span(tested)} folds a subject, not {result['folds']}")
    found += [label for label in ("incomplete", "subjects left out") if label in entry.caveats]
    return found + (["separated speech"] if info.get("separation") else [])


def counts(data: str, trials: Sequence[Mapping[str, Any]], repetitions: bool, layouts: set[Any]) -> Iterator[str]:
    """How trials, each with a subject and a duration, differ from the dataset's release."""
    if data not in releases():
        return
    release = releases()[data] | ({} if repetitions else _FIRST_EIGHT)
    if "preprocessed" in layouts:
        yield "the authors' preprocessed files, not the raw ones"
    durations = pd.DataFrame(trials).groupby("subject")["duration"]
    if len(durations) != release["subjects"]:
        yield f"{len(durations)} subject{'s' * (len(durations) > 1)}, not {release['subjects']}"
    if (durations.size() != release["trials"]).any():
        yield f"{_span(durations.size())} trials a subject, not {release['trials']}"
    minutes = durations.sum() / 60
    if ((minutes / release["minutes"] - 1).abs() > 0.02).any():  # One trial of Fuglsang-2018 was aborted.
        yield f"{_span(minutes.round(1))} minutes a subject, not {release['minutes']}"


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{value:g}" for value in (values.min(), values.max())))
