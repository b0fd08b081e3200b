"""The whole `aad train` of `benchmarks.closed_form`, beside a whole mTRFpy script and a whole MNE script.

Each side is a process that starts from preprocessed trials on disk, and ends with a table and a figure. A script's
folds are all alike, so by default it runs a few and their time is scaled up; all 72 take MNE most of an hour.
"""

import argparse
import tempfile
from statistics import median

import numpy as np

import aad
from aad.models.base.hyperparameters import PENALTIES
from aad.models.csp import BANDS
from benchmarks.closed_form import STUDY, WINDOWS, measure, spread, train

PEERS = {"ridge": ("mtrfpy", 8), "fbcsp": ("mne", 2)}
"""Each model's script, and the folds that it runs by default."""


def save_trials(trials, file):
    np.savez(
        file,
        eeg=[trial.eeg for trial in trials],
        envelopes=[trial.envelopes for trial in trials],
        attended=[trial.attended[0] for trial in trials],
        sides=[int(trial.attended_azimuth[0] > 0) for trial in trials],
        **{"fs": trials[0].fs, "windows": WINDOWS, "penalties": PENALTIES, "bands": BANDS},
    )


def compare(model, folds, repeats):
    overrides, (peer, usual) = [f"model={model}", *STUDY], PEERS[model]
    trials = aad.load_trials(overrides)
    folds = min(folds or usual, len(trials))
    with tempfile.TemporaryDirectory() as folder:
        save_trials(trials, file := f"{folder}/trials.npz")
        script = measure("-m", "benchmarks.plain_scripts", peer, file, str(folds))
    accuracy, in_folds = script.printed.splitlines()[-2:]
    theirs = script.seconds + float(in_folds.split()[-1]) * (len(trials) / folds - 1)
    own = [train(overrides).seconds for _ in range(repeats)]
    print(f"{model}: aad {spread(own)} s, {peer} {theirs:.0f} s (from {folds} folds): {theirs / median(own):.0f} times")
    print(f"  The script's {accuracy.lower()}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(PEERS), help=" or ".join(PEERS))
    parser.add_argument("--folds", type=int, help="how many of the 72 a script runs")
    parser.add_argument("--repeats", type=int, default=3, help="of aad train")
    args = parser.parse_args()
    for name in args.models:
        compare(name, args.folds, args.repeats)
