"""Run folders with scores of a known quality, written without training anything."""

import json
import zlib
from functools import cache

import numpy as np
import pandas as pd
import yaml

from aad.config.build import resolve
from aad.config.compose import compose
from aad.runs.reader import Run


@cache
def _config(overrides):
    return resolve(compose(overrides))


def write_run(
    folder,
    *overrides,
    model="ridge",
    strength=0.3,
    subjects=6,
    windows=(1.0, 5.0),
    conditions="AB",
    seconds=200,
    **info,
):
    """The attended score leads by `strength` (one value, or one for each subject) times the window's square root."""
    config = _config(overrides)
    config = config | {"model": config["model"] | {"name": model}}
    names = [f"S{index + 1}" for index in range(subjects)] if isinstance(subjects, int) else subjects
    rng, tables = np.random.default_rng(zlib.crc32(folder.name.encode())), []
    for subject, lead in zip(names, np.broadcast_to(strength, len(names)), strict=True):
        for target, condition in enumerate(conditions):
            for window in windows:
                start = np.arange(0, seconds, window)
                values = rng.normal(size=(len(start), 2))
                values[:, target] += lead * window**0.5
                where = {"subject": subject, "trial": str(target), "condition": condition, "fold": "all", "seed": 0}
                labels = {"window": window, "start": start, "target": target, "target_end": target}
                tables.append(pd.DataFrame(where | labels | {"score_0": values[:, 0], "score_1": values[:, 1]}))
    data = info.pop("data", "simulated")
    record = {
        "format": 1,
        "label": None,
        "versions": {"aad": "0"},
        "model": {"name": model, "decodes": "stream", "citation": "Author (2021)", "parameters": 384},
        "data": {"name": data, "citation": "", "subjects": names, "channels": ["Cz"]},
        "protocol": config["protocol"]["name"],
        "candidates": None,
        "hop": None,
        "seeds": [0],
        "trials": [{"subject": name, "duration": seconds} for name in names for _ in conditions],
        "splits": "same",
        "folds": {"all": {}},
        "caveats": {"simulated": "These results come from simulated data."},
        "warnings": [],
        "chosen": {},
        "missing": [],
        "failed": [],
        "validation_accuracy": 0.6,
    }
    folder.mkdir(parents=True)
    pd.concat(tables, ignore_index=True).to_parquet(folder / "scores.parquet")
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    (folder / "run.json").write_text(json.dumps(record | info))
    return Run(folder)


def tables(blocks):
    """The numbers of each table among these blocks, by its name."""
    return {block.name: block.data for block in blocks if hasattr(block, "data")}


def prose(blocks):
    return " ".join(block for block in blocks if isinstance(block, str))


def write_released(folder, *overrides, subjects=16, folds=10, data="das2015", **options):
    """A run whose record has the counts of the Das-2015 release, and whose scores come from `folds` folds."""
    config = _config(overrides := (f"data={data}", *overrides))
    durations = [389, 391, 389, 399] * 2 + [124] * 12 * config["data"]["repetitions"]
    trials = [{"subject": f"S{index + 1}", "duration": own} for index in range(subjects) for own in durations]
    options = {"model": config["model"]["name"], "trials": trials, "caveats": {}} | options
    scores = write_run(folder, *overrides, data=data, subjects=subjects, **options).scores
    scores.assign(fold=(scores.index % folds).astype(str)).to_parquet(folder / "scores.parquet")
    return Run(folder)
