"""Textbook decoders in NumPy, which judge preprocessing and the simulator independently of the package's models."""

import numpy as np
from scipy import linalg, signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

PENALTIES = np.logspace(-6, 0, 10)


def lagged(trial):
    n_lags = round(0.25 * trial.fs) + 1
    padded = np.pad(trial.eeg.astype(float), ((0, 0), (0, n_lags)))
    return np.concatenate([padded[:, lag : lag + trial.n_samples] for lag in range(n_lags)]).T


def moments(trial):
    x, y = lagged(trial), trial.envelopes[trial.attended, np.arange(trial.n_samples)].astype(float)
    return x.T @ x, x.T @ y


def ridge(groups, windows):
    """Leave one group of trials out, with the penalty chosen on a quarter of the others. Accuracies by window."""
    sums = [[sum(parts) for parts in zip(*map(moments, group), strict=True)] for group in groups]

    def decoders(chosen):
        xx, xy = (sum(sums[g][k] for g in chosen) for k in (0, 1))
        values, vectors = np.linalg.eigh(xx)
        return vectors @ ((vectors.T @ xy)[:, None] / (values[:, None] + PENALTIES * values.mean()))

    hits = {window: [] for window in windows}
    for test, group in enumerate(groups):
        others = [g for g in range(len(groups)) if g != test]
        inner = decoders([g for g in others if g not in others[::4]])
        xx, xy = (sum(sums[g][k] for g in others[::4]) for k in (0, 1))
        decoder = decoders(others)[:, np.argmax(xy @ inner / np.sqrt(np.sum(inner * (xx @ inner), axis=0)))]
        for trial in group:
            for window in windows:
                rows = cut(np.vstack([lagged(trial) @ decoder, trial.envelopes]), round(window * trial.fs))
                rows = rows - rows.mean(axis=-1, keepdims=True)
                r = (rows[:1] * rows[1:]).sum(axis=-1) / np.linalg.norm(rows[1:], axis=-1)
                hits[window].extend(r.argmax(axis=0) == trial.attended[0])
    return np.array([np.mean(hits[window]) for window in windows])


def cut(rows, length):
    return rows[:, : rows.shape[1] // length * length].reshape(len(rows), -1, length)


def by_subject(trials):
    return [[trial for trial in trials if trial.subject == name] for name in dict.fromkeys(t.subject for t in trials)]


def own_ridge(trials, windows, n_folds):
    folds = [[own[fold::n_folds] for fold in range(n_folds)] for own in by_subject(trials)]
    return np.mean([ridge(groups, windows) for groups in folds], axis=0)


def csp(train, test, bands=((8, 13), (14, 30))):
    """The accuracy of filter-bank CSP on windows of 1 s. `train` and `test` are pairs (EEG at 64 Hz, side)."""
    features = [[], []]
    for band in bands:
        sos = signal.butter(4, band, "bandpass", fs=64, output="sos")
        sets = [[(signal.sosfiltfilt(sos, eeg), side) for eeg, side in pairs] for pairs in (train, test)]
        left, right = (sum(x @ x.T for x, side in sets[0] if side == wanted) for wanted in (False, True))
        filters = linalg.eigh(left, left + right)[1]
        filters = np.c_[filters[:, :3], filters[:, -3:]][:, : len(filters)]
        for rows, pairs in zip(features, sets, strict=True):
            rows.append(np.hstack([np.log(cut(filters.T @ x, 64).var(axis=-1)) for x, _ in pairs]))
    sides = [np.concatenate([[side] * (x.shape[1] // 64) for x, side in pairs]) for pairs in (train, test)]
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(np.vstack(features[0]).T, sides[0])
    return lda.score(np.vstack(features[1]).T, sides[1])


def sided(trials, signals="eeg"):
    return [(getattr(trial, signals), bool(trial.attended_azimuth[0] > 0)) for trial in trials]
