"""Time and memory of leave-one-subject-out training on a full-size set, and on ten times as much.

Each measurement is a process of its own, started on a filled cache. Memory is the peak of that process and its workers
together (their proportional set sizes, so shared pages count once), mapped cache files included. Linux only.
The subjects are copies of one simulated subject, each rotated in time, so their audio is shared and is not held out.
The large set needs 12 GB in AAD_CACHE.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from statistics import mean

import numpy as np
import psutil

from aad.api import load_trials, run_config
from aad.config.build import resolve
from aad.config.compose import compose
from aad.datasets.source import Source
from aad.training.observer import Observer
from aad.trial import Origin, Stream

AS_THEY_ARE = [f"preprocess.{step}=null" for step in ("highpass", "lowpass", "reference", "normalise")]


class Crowd(Source):
    """Many subjects of 50 minutes, already preprocessed for `model`, since simulating them all would take an hour."""

    name, simulated = "crowd", True

    def __init__(self, model, count):
        self.model, self.count = model, count

    def subjects(self):
        return [f"S{number}" for number in range(self.count)]

    def files(self, subject):
        return []

    def settings(self, subject):
        return {"model": self.model}

    @cached_property
    def first(self):
        return load_trials(f"model={self.model}", "data.n_subjects=1", "data.n_trials=60", "data.duration=50")

    def read(self, subject):
        for trial in self.first:
            roll = partial(np.roll, shift=5 * int(subject[1:]), axis=-1)
            streams = tuple(
                Stream(roll(stream.envelope), trial.fs, origins=(Origin(f"{subject}/{trial.name}/{k}", 0, 50),))
                for k, stream in enumerate(trial.streams)
            )
            yield replace(
                trial, subject=subject, eeg=roll(trial.eeg), streams=streams, aux=None, aux_channels=(), eog=()
            )


def crowd(model, count):
    """The overrides that train a model on a crowd."""
    data = ["~data", "+data._target_=benchmarks.scale.Crowd", f"+data.model={model}", f"+data.count={count}"]
    return [f"model={model}", *data, *AS_THEY_ARE, "protocol=loso", "protocol.hold_out_audio=false"]


class Stopwatch(Observer):
    def __init__(self):
        self.ends = {}

    def epoch(self, fold, seed, row):
        self.ends.setdefault(fold, []).append(time.perf_counter())


def child(overrides):
    watch = Stopwatch()
    run = run_config(resolve(compose(overrides)), watch)
    epochs = [later - earlier for ends in watch.ends.values() for earlier, later in pairwise(ends)]
    hours = [len(run.info["folds"][fold]["train"]) * 50 / 3600 for fold in watch.ends]
    found = {"subjects": run.accuracy["subject"].nunique()}
    found |= {"epoch": mean(epochs), "hours": mean(hours)} if epochs else {}
    print(json.dumps(found | {"peak": 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}))


def memory(process):
    try:
        return sum(member.memory_full_info().pss for member in [process, *process.children(recursive=True)])
    except psutil.Error:
        return 0


def measure(model, subjects, *more):
    overrides = [*crowd(model, subjects), *more]
    subprocess.run([sys.executable, "-m", "benchmarks.scale", "--prepare", *overrides], check=True)
    with tempfile.TemporaryDirectory() as folder:
        began, peak = time.perf_counter(), 0
        command = [sys.executable, "-m", "benchmarks.scale", "--child", *overrides, f"output={Path(folder) / 'run'}"]
        process = psutil.Popen(command, stdout=subprocess.PIPE)
        while process.poll() is None:
            asked = time.perf_counter()
            peak = max(peak, memory(process))
            # Counting pages takes longer the more there are, and would take that time from the training.
            with suppress(psutil.TimeoutExpired):
                process.wait(max(1, 100 * (time.perf_counter() - asked)))
        found, seconds = json.loads(process.stdout.read()), time.perf_counter() - began
    peak = max(peak, found["peak"])
    epoch = f"{found['epoch']:.1f} s | {found['epoch'] / found['hours']:.2f} s" if "epoch" in found else "- | -"
    cells = f"`{model}` | {subjects} x 50 min | {found['subjects']} | {seconds:.0f} s | {epoch} | {peak / 1e9:.2f} GB"
    print(f"| {cells} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, nargs="+", default=[18, 180])
    parser.add_argument("--models", nargs="+", default=["crnn_cls", "ridge"])
    parser.add_argument("--child", nargs="+", help=argparse.SUPPRESS)
    parser.add_argument("--prepare", nargs="+", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.prepare:
        load_trials(args.prepare)
    elif args.child:
        child(args.child)
    else:
        print("| Model | Data | Folds | Whole command | Epoch | Per training hour | Peak memory |\n" + "|---" * 7 + "|")
        for model in args.models:
            for subjects in args.subjects:
                # The first epoch is not timed. The others take about as long together at every size.
                epochs = [f"trainer.max_epochs={1 + max(1, 180 // subjects)}", "model.recipe.patience=null"]
                measure(model, subjects, *(["folds=[0,1]", *epochs] if model == "crnn_cls" else []))


if __name__ == "__main__":
    main()
