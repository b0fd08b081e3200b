"""Cross-validation of `ridge` against mTRFpy, and of `fbcsp` against MNE with scikit-learn, on simulated EEG.

The peers treat every outer fold and band alike, so they run a few and their time is scaled up. Each side starts from
the same preprocessed trials and ends with the scores of the held-out data.
"""

import argparse
import time
from collections.abc import Callable

import mne
import numpy as np
from mtrf import TRF
from scipy.signal import butter, sosfiltfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import aad
from aad.batches.store import Store
from aad.batches.windows import Windows
from aad.models.base.hyperparameters import PENALTIES
from aad.models.csp import BANDS, CSP
from aad.models.ridge import Ridge
from aad.splits.directions import Directions
from aad.splits.folds import Segment
from benchmarks.closed_form import spread

Clock = Callable[[], float]


def ours(cls: type[aad.ClosedForm], store: Store, folds: int, seconds: float, clock: Clock) -> float:
    start, count = clock(), len(store.trials)
    signal = aad.SignalSpec(store.fs, store.trials[0].channels, windows=(seconds,))
    models = [cls(signal) for _ in range(folds)]
    cls.fit_folds(models, [store.part(Segment(n) for n in range(count) if n % folds != k) for k in range(folds)])
    for fold, model in enumerate(models):
        model.score(Windows(store.part(map(Segment, range(fold, count, folds))), seconds, context=model.context))
    return clock() - start


def ridge(clock: Clock, sampled: int = 2) -> tuple[float, float]:
    """Nested ridge: 50 outer x 10 inner folds x 10 penalties, 64 channels, 6 lags, 50 s segments"""
    trials = aad.load_trials("model=ridge", "data.n_subjects=1", "data.n_trials=50", "data.duration=50")
    own = ours(Ridge, Store(trials), folds=50, seconds=50, clock=clock)

    eeg = [trial.eeg.T.astype(float) for trial in trials]
    heard = [trial.envelopes[trial.attended[0]].astype(float)[:, None] for trial in trials]
    penalties = np.array(PENALTIES) * np.square(eeg).sum(1).mean() / 20
    start = clock()
    for fold in range(sampled):
        peer = TRF(direction=-1)
        rest = heard[:fold] + heard[fold + 1 :], eeg[:fold] + eeg[fold + 1 :]
        peer.train(*rest, 20, 0, 0.25, penalties, k=10, verbose=False)
        peer.predict(heard[fold], eeg[fold])
    return own, (clock() - start) * 50 / sampled


def fbcsp(clock: Clock, sampled: int = 2) -> tuple[float, float]:
    """FB-CSP: 72 minutes, 64 channels, 14 bands, 10 folds, 1 s windows"""
    trials = aad.load_trials("model=fbcsp", "data.n_subjects=1", "data.n_trials=72")
    store = Store(trials, Directions().fit(trials))
    own = ours(CSP, store, folds=10, seconds=1, clock=clock)

    labels = np.array([store.target[store.offsets[number]] for number in store.trials]).repeat(60)
    start = clock()
    eeg = sosfiltfilt(butter(4, BANDS[7], "bandpass", fs=64, output="sos"), np.stack([t.eeg for t in trials]))
    windows = eeg.reshape(72, 64, 60, 64).swapaxes(1, 2).reshape(-1, 64, 64)
    filtered = clock()
    for fold in range(sampled):
        test = np.arange(72).repeat(60) % 10 == fold
        peer = mne.decoding.CSP(6, reg="ledoit_wolf", log=True, component_order="alternate")
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        lda.fit(peer.fit_transform(windows[~test], labels[~test]), labels[~test]).predict(peer.transform(windows[test]))
    return own, len(BANDS) * (filtered - start + (clock() - filtered) * 10 / sampled)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu-time", action="store_true", help="measure CPU time, for a busy machine")
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    mne.set_log_level("error")
    for comparison in (ridge, fbcsp):
        clock = time.process_time if args.cpu_time else time.perf_counter
        own, theirs = np.array([comparison(clock) for _ in range(args.repeats)]).T
        print(comparison.__doc__)
        print(f"  aad {spread(own, 2)} s, peer {spread(theirs, 0)} s: {spread(theirs / own, 0)} times", flush=True)
