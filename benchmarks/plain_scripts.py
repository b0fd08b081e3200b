"""Whole scripts without aad for the study of `benchmarks.closed_form`, from trials to a table and a figure.

python -m benchmarks.plain_scripts {mtrfpy,mne} TRIALS.npz FOLDS

They test the trials in FOLDS, spread evenly, and write beside the trials' file.
"""

import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd


def cut(signals, samples):
    """(..., time) to (..., window, time)."""
    return signals[..., : signals.shape[-1] // samples * samples].reshape(*signals.shape[:-1], -1, samples)


def mtrfpy(data):
    """A backward model with 0 to 250 ms of lags, whose penalty ten inner folds choose."""
    from mtrf import TRF
    from scipy.stats import zscore

    fs, envelopes, attended = int(data["fs"]), data["envelopes"], data["attended"]
    eeg = [trial.T.astype(float) for trial in data["eeg"]]
    heard = [streams[index].astype(float)[:, None] for streams, index in zip(envelopes, attended, strict=True)]
    penalties = data["penalties"] * np.square(eeg).sum(1).mean() / fs

    def test(fold):
        model = TRF(direction=-1)
        rest = heard[:fold] + heard[fold + 1 :], eeg[:fold] + eeg[fold + 1 :]
        model.train(*rest, fs, 0, 0.25, penalties, k=10, verbose=False)
        output = model.predict(response=eeg[fold])[0][:, 0]
        for seconds in data["windows"]:
            ours, theirs = (zscore(cut(each, seconds * fs), axis=-1) for each in (output, envelopes[fold]))
            yield seconds, (ours * theirs).mean(-1).argmax(0) == attended[fold]

    return test


def mne(data):
    """Six spatial filters in each band, found once a fold, and an LDA for each window length."""
    from mne import set_log_level
    from mne.decoding import CSP
    from scipy.signal import butter, sosfiltfilt
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    set_log_level("error")
    fs, sides = int(data["fs"]), data["sides"]
    bands = [sosfiltfilt(butter(4, band, "bandpass", fs=fs, output="sos"), data["eeg"]) for band in data["bands"]]

    def test(fold):
        train = np.arange(len(sides)) != fold
        csp = CSP(6, reg="ledoit_wolf", component_order="alternate", transform_into="csp_space")
        sources = np.concatenate([csp.fit(eeg[train], sides[train]).transform(eeg) for eeg in bands], axis=1)
        for seconds in data["windows"]:
            features = np.log(np.square(cut(sources, seconds * fs)).mean(-1)).swapaxes(1, 2)
            lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
            lda.fit(np.concatenate(features[train]), sides[train].repeat(features.shape[1]))
            yield seconds, lda.predict(features[fold]) == sides[fold]

    return test


def main(name, file, count):
    data = dict(np.load(file))
    test = {"mtrfpy": mtrfpy, "mne": mne}[name](data)
    folds, start = np.arange(int(count)) * len(data["eeg"]) // int(count), time.perf_counter()
    rows = [(fold, seconds, hit) for fold in folds for seconds, hits in test(fold) for hit in hits]
    in_folds = time.perf_counter() - start
    table = pd.DataFrame(rows, columns=["fold", "window", "hit"])
    table.to_csv(Path(file).with_name("hits.csv"))
    accuracy = 100 * table.groupby("window")["hit"].mean()
    accuracy.plot(logx=True, marker="o", ylabel="Accuracy (%)")
    plt.savefig(Path(file).with_name("accuracy.svg"))
    print(f"Accuracy: {accuracy.round(1).to_dict()}\nSeconds in the folds: {in_folds}")


if __name__ == "__main__":
    main(*sys.argv[1:])
