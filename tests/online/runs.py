"""Small runs on simulated data, each trained once, and manifests of such data."""

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from aad.api import run_config
from aad.config.build import resolve
from aad.config.compose import compose
from aad.datasets.simulator.reader import Simulated
from aad.files import cache_dir
from aad.training.observer import Observer

CHANNELS = ("Fz", "FC3", "FC4", "Cz", "T7", "T8", "P7", "P8", "PO7", "PO8")
DATA = {"n_subjects": 1, "n_trials": 8, "duration": 30, "response": 3, "lateralisation": 2}
CAUSAL = "preprocess.causal=true"


@cache
def run(*overrides):
    small = [f"data.{key}={value}" for key, value in DATA.items()]
    small += [f"preprocess.channels=[{','.join(CHANNELS)}]", "windows=[1,5]", "protocol.folds=2", "final=true"]
    given = {override.partition("=")[0] for override in overrides}
    kept = [override for override in small if override.partition("=")[0] not in given]
    config = resolve(compose([*kept, *overrides], None))
    return run_config(config | {"output": str(cache_dir() / "runs")}, Observer(), in_sweep=True, report=False)


def final(*overrides):
    return run(*overrides).path / "folds" / "final" / "model.ckpt"


def recorded(**changes):
    """The subject's trials as recorded. Those after the eighth are new to every run."""
    return list(Simulated(**DATA | changes).read("S1"))


@cache
def new_trial(duration=30, switch_every=None):
    return recorded(n_trials=9, duration=duration, switch_every=switch_every)[-1]


def write_manifest(folder, trials, labelled=True, drop=()):
    """A row for each stretch of steady attention. The EEG is a CSV file whose header names the channels."""
    rows = []
    for trial in trials:
        stem = f"{trial.subject}_{trial.name}"
        pd.DataFrame(trial.eeg.T, columns=trial.channels).to_csv(folder / f"{stem}.csv", index=False)
        row = {"subject": trial.subject, "trial": trial.name, "eeg": f"{stem}.csv", "eeg_fs": trial.fs}
        for number, stream in enumerate(trial.streams, 1):
            np.save(folder / f"{stem}_{number}.npy", stream.envelope)
            row |= {f"stream{number}": f"{stem}_{number}.npy", "stream_fs": stream.fs}
        row |= {f"azimuth{number}": azimuth for number, azimuth in enumerate(trial.azimuths[:, 0], 1)}
        edges = [0, *(np.flatnonzero(np.diff(trial.attended)) + 1), trial.n_samples]
        for first, stop in pairwise(edges):
            rows.append(row | {"start": first / trial.fs, "stop": stop / trial.fs})
            rows[-1] |= {"attended": trial.attended[first] + 1} if labelled else {}
    pd.DataFrame(rows).drop(columns=list(drop)).to_csv(folder / "trials.csv", index=False)
    return folder / "trials.csv"
