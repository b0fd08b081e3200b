"""The figures of docs/online.md: python -m benchmarks.online [speed] [simulated] [correlations] [causal]

The last two parts read the real recordings in AAD_TEST_DATA. No parameter of the smoothing or the fusion is fitted to
what is reported: the dwell time is the default, and each calibration comes from other data than it is used on.
"""

import sys
import tempfile
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from scipy.io import loadmat

import aad
from aad.api import run_config
from aad.config.build import make_source, resolve
from aad.config.compose import compose
from aad.evaluation.statistics import paired_test
from aad.evaluation.switching import follow, switch_measures
from aad.online.gain import GainControl
from aad.online.measures import measure
from aad.online.smoothing import Smoother
from aad.online.tracker import Tracking
from aad.online.whole_recordings import Listener
from aad.training.observer import Observer
from benchmarks import REAL

CAUSAL = "preprocess.causal=true"
WARM_UP = 60
"""Seconds at the start that are not scored, so that long windows are not charged for filling up."""

INTERVAL = 90
"""Seconds between simulated switches."""

SHOWN = ["time_on_target", "switch_delay", "gain_delay", "false_switches_per_minute"]


def train(folder: str, *overrides: str) -> aad.Run:
    config = resolve(compose([*overrides, f"output={folder}"], None))
    return run_config(config, Observer(), in_sweep=True, report=False)


def causal_model(name: str) -> list[str]:
    return [f"model={name}", CAUSAL, *["model.causal=true"] * (name == "fbcsp")]


def speed(folder: str) -> None:
    print("Times real time: 64 channels at 512 Hz, two talkers, chunks and decisions every 250 ms, 5 s windows")
    small = ("data.n_subjects=1", "data.n_trials=8", "data.duration=20", "windows=[5]", "protocol.folds=2", "folds=[0]")
    rng, seconds = np.random.default_rng(0), 30
    eeg = 20 * rng.standard_normal((64, 512 * seconds))
    for name in ("ridge", "cca", "fbcsp", "crnn_cls"):
        run = train(folder, *causal_model(name), "trainer.max_epochs=1", *small)
        model, factors = aad.load_model(next(run.path.glob("folds/*/model.ckpt"))), []
        for rate in ({"envelope_fs": 128}, {"sound_fs": 44100}):
            streams = rng.random((2, seconds * sum(rate.values())))
            decoder = aad.OnlineDecoder(model, 512, azimuths=[-90, 90], hop=0.25, smooth=True, **rate)
            chunks = list(zip(*(np.split(signal, 4 * seconds, axis=1) for signal in (eeg, streams)), strict=True))
            for chunk in chunks:
                decoder.push(*chunk)
            start = time.process_time()
            assert sum(len(decoder.push(*chunk)) for chunk in chunks) == 4 * seconds
            factors.append(seconds / (time.process_time() - start))
        print(f"  {name:9} from envelopes {factors[0]:4.0f}, from sound {factors[1]:4.0f}; delay {decoder.delay:.2f} s")


def simulated(folder: str) -> None:
    study = [
        "data.seed=1",
        "data.n_subjects=12",
        "data.n_trials=6",
        "data.duration=300",
        f"data.switch_every={INTERVAL}",
    ]
    study += ["data.lateralisation=0.4", "protocol.folds=3", "windows=[1,5,10]"]
    runs = {name: train(folder, *causal_model(name), *study) for name in ("ridge", "fbcsp")}
    source, rows = make_source(runs["ridge"].config), []
    rules = {f"{seconds} s": Tracking(seconds, hop=1) for seconds in (5, 10, 20, 30, 45)}
    rules |= {f"HMM, {kind}": Tracking(1, smooth=kind) for kind in ("causal", "offline")}
    rng = np.random.default_rng(0)
    for subject in source.subjects():
        trials, decoded = {trial.name: trial for trial in source.read(subject)}, {}
        for fold, scores in runs["ridge"].scores.query("subject == @subject").groupby("fold", observed=True):
            test = [trials[trial] for trial in scores["trial"].unique()]
            models = {name: [aad.load_model(run.path / "folds" / fold)] for name, run in runs.items()}
            for name, used in (models | {"fused": models["ridge"] + models["fbcsp"]}).items():
                listener = Listener(used, test)
                plain = {f"{seconds} s apart": Tracking(seconds) for seconds in (1, 5, 10)}
                own = rules if name == "ridge" else {"HMM, causal": rules["HMM, causal"]}
                for rule, tracking in (plain | own).items():
                    decoded.setdefault((name, rule), []).extend(listener.decode(tracking)[0])
            listener = Listener(models["ridge"], [_at_random_times(trial, rng) for trial in test])
            for rule, tracking in rules.items():
                decoded.setdefault(("random", rule), []).extend(listener.decode(tracking)[0])
        for (name, rule), found in decoded.items():
            rows.append({"subject": subject, "model": name, "rule": rule} | measure(list(map(_warmed_up, found))))
    table = pd.DataFrame(rows).set_index(["model", "rule", "subject"]).sort_index()

    for name, times in (("random", "at random times, on average"), ("ridge", "exactly")):
        print(f"Simulated: ridge with a decision every second, and switches {times} {INTERVAL} s apart")
        _compare(table.loc[name].loc[list(rules)])
    print("Simulated: fusion (accuracy; for the HMM, time on target)")
    for rule in [*plain, "HMM, causal"]:
        values = table.xs(rule, level="rule")["accuracy" if rule in plain else "time_on_target"].unstack("model")
        test = paired_test(values["fused"], values[values[list(runs)].mean().idxmax()])
        values = values.drop(columns="random", errors="ignore")
        print(f"  {rule:12}", values.mean().round(3).to_dict(), f"against the better part p = {test.p:.2g}")


def _at_random_times(trial: aad.Trial, rng: np.random.Generator) -> aad.Trial:
    """Swap the two streams so that the attended one changes its number at the times of a Poisson process."""
    attended = (rng.random(trial.n_samples) < 1 / (INTERVAL * trial.fs)).cumsum() % 2
    envelopes = np.where(attended == trial.attended, trial.envelopes, trial.envelopes[::-1])
    return replace(trial, attended=attended, streams=tuple(aad.Stream(row, trial.fs) for row in envelopes))


def _warmed_up(decoded):
    trial = decoded.trial
    attended = np.where(np.arange(trial.n_samples) < WARM_UP * trial.fs, -1, trial.attended)
    return replace(decoded, trial=replace(trial, attended=attended))


def correlations(_: str) -> None:
    """A longer window is the mean of the last 1 s windows' Fisher z, so that it too decides every second."""
    stored = loadmat(REAL / "kul_correlations" / "corrs-linearDecoder-das2016.mat")["corrs"]
    margins = [np.arctanh(pairs) @ [1, -1] for pairs in stored[:, -1]]
    for period in (120, 180, 300):
        rows = []
        for subject, margin in enumerate(margins):
            others = np.concatenate(margins[:subject] + margins[subject + 1 :])
            attended = np.arange(len(margin)) // period % 2
            odds = 2 * others.mean() / others.var() * np.where(attended, -margin, margin)
            evidence = np.stack([odds, -odds], axis=1) / 2
            rules = {
                f"{n} s": pd.DataFrame(evidence).rolling(n, 1).sum().to_numpy() for n in (1, 5, 10, 20, 30, 45, 60)
            }
            rules["HMM, causal"] = Smoother(2, hop=1).filter(evidence)
            rules["HMM, offline"] = Smoother(2, hop=1).smooth(evidence)
            attended[:WARM_UP] = -1
            for rule, values in rules.items():
                choices, control = values.argmax(axis=1), GainControl(2)
                gains = np.array([control.step(choice) for choice in choices])
                following = follow(np.arange(len(choices)) + 1.0, choices, gains, attended, fs=1)
                rows.append({"rule": rule, "subject": subject} | switch_measures([following]))
        print(f"Das-2015, {len(margins)} listeners, {len(margins[0])} correlations each, swapped every {period} s")
        _compare(pd.DataFrame(rows).set_index(["rule", "subject"]))


def _compare(table: pd.DataFrame) -> None:
    """Means over subjects, and the causal HMM against the window that is best in hindsight."""
    means = table.groupby("rule", sort=False)[SHOWN].mean()
    best = means["time_on_target"].filter(regex=r" s$").idxmax()
    smoothed, fixed = (table["time_on_target"].xs(rule) for rule in ("HMM, causal", best))
    print(means.round(3).to_string())
    print(
        f"  HMM above {best} for {(smoothed > fixed).sum()} of {len(fixed)}, p = {paired_test(smoothed, fixed).p:.2g}"
    )


def causal(folder: str) -> None:
    print("Accuracy with zero-phase and with causal filters, on the same folds")
    for data, name, windows in (
        ("dtu_single_talker", "ridge", "[1,5,10]"),
        ("dtu_single_talker", "cca", "[1,5,10]"),
        ("teoh_two_talker", "ridge", "[1,5,10]"),
        ("motor_imagery", "fbcsp", "[1]"),
    ):
        study = ["data=manifest", f"data.path='{REAL / data / 'trials.csv'}'", f"windows={windows}"]
        plain, forward = (
            train(folder, *study, *more).accuracy.set_index(["window", "subject"])["accuracy"].sort_index()
            for more in ([f"model={name}"], causal_model(name))
        )
        for seconds in plain.index.unique("window"):
            first, second = plain.loc[seconds], forward.loc[seconds]
            test = f", p = {paired_test(first, second).p:.2g}" if len(first) > 1 else ""
            print(f"  {data:18} {name:6} {seconds:2g} s: {first.mean():.1%}, {second.mean():.1%}{test}")


if __name__ == "__main__":
    torch.set_num_threads(1)
    parts = {part.__name__: part for part in (speed, simulated, correlations, causal)}
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or parts:
            if chosen in ("correlations", "causal") and not REAL.is_dir():
                print(f"{chosen}: skipped, as there are no real recordings in {REAL}. Set AAD_TEST_DATA.")
            else:
                parts[chosen](scratch)
