"""`likelihood` beside `ridge` on the same folds, and early decisions on real attention.

The runs are kept in runs, so the command can be stopped and repeated.
"""

import argparse

import numpy as np
import pandas as pd
from scipy.io import loadmat

import aad
from aad.datasets.manifest.reader import Manifest
from aad.evaluation.calibration import discriminations
from aad.evaluation.metrics import WINDOW_KEY, outcomes
from aad.evaluation.statistics import mean_interval
from aad.online.measures import measure_early
from aad.online.stopping import Evidence, Stopper
from aad.online.tracker import Tracking
from aad.online.whole_recordings import Listener
from benchmarks import REAL
from benchmarks.pieces import dtu_pieces, sparrkulee_pieces

RATES = (0.2, 0.1, 0.05)
ATTENTION = REAL / "attention_reconstructions" / "trials.csv"


def train(model, data, *overrides):
    return aad.train(f"model={model}", data, overrides, "windows=[1,5]")


def compare(title, data, *overrides, own=()):
    """Differences are paired over listeners or, where there is only one, over trials."""
    runs = train("ridge", data, *overrides), train("likelihood", data, *overrides, *own)
    ridge, likelihood = (outcomes(run.scores).set_index(WINDOW_KEY)["hit"] for run in runs)
    unit = "subject" if len(runs[0].info["data"]["subjects"]) > 1 else "trial"
    cells = []
    for _, pair in pd.DataFrame({"ridge": ridge, "likelihood": likelihood}).groupby("window"):
        means = 100 * pair.groupby(unit).mean()
        low, high = mean_interval(means["likelihood"] - means["ridge"])
        before, after = means.mean()
        cells.append(f"{before:.1f} → {after:.1f} | {after - before:+.1f} ({low:.1f} to {high:.1f})")
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


def pieces():
    data = dtu_pieces()
    for protocol in ("subject_specific", "pooled", "loso"):
        compare(f"`{protocol}`", data, f"protocol={protocol}")
    compare("`loso`, `model.adapt=true`", data, "protocol=loso", own=["model.adapt=true"])


def others():
    compare("Teoh's two talkers", ["data=manifest", f"data.path={REAL / 'teoh_two_talker' / 'trials.csv'}"])
    compare("Reconstructions of attention", ["data=manifest", f"data.path={ATTENTION}"])
    compare("SparrKULee", sparrkulee_pieces())
    compare("Simulated", ["data=simulated", "data.n_subjects=6"])


def early():
    """Each fold's model decodes its own test trials, as `aad decode --error-rate` would."""
    manifest = Manifest(ATTENTION)
    recorded = {(trial.subject, trial.name): trial for name in manifest.subjects() for trial in manifest.read(name)}
    for name in ("ridge", "likelihood"):
        run, rows = train(name, ["data=manifest", f"data.path={ATTENTION}"]), []
        for (fold, subject), tested in run.scores.groupby(["fold", "subject"]):
            listener = Listener([run.model(fold)], [recorded[subject, trial] for trial in tested["trial"].unique()])
            for tracking in (Tracking(error_rate=rate) for rate in RATES):
                found = measure_early(listener.decode(tracking)[0], listener, tracking)
                rows.append({"rate": tracking.error_rate, "subject": subject, **found})
        for rate, table in pd.DataFrame(rows).groupby("rate", sort=False):
            made, told = table["n"], table["n"] + table["undecided"]
            errors = ((1 - table["accuracy"]) * made).groupby(table["subject"]).sum()
            by_listener = (errors / made.groupby(table["subject"]).sum()).mean()
            time = (table["decision_time"] * made).sum() / made.sum()
            forced_time = np.average(table["forced_time"], weights=told)
            forced, *fixed = (
                100 * (table[column] * told).sum() / told[table[column].notna()].sum()
                for column in ("forced_accuracy", "fixed_sum_accuracy", "fixed_window_accuracy")
            )
            print(
                f"| `{name}` | {100 * rate:g} | {100 * errors.sum() / made.sum():.1f} ({100 * by_listener:.1f}) | "
                f"{made.sum()} | {time:.0f} s | {forced:.1f} in {forced_time:.0f} s | "
                f"{fixed[0]:.1f} | {fixed[1]:.1f} |",
                flush=True,
            )


def correlations():
    """Das-2015's published 1 s correlations. Each listener is validated on 6 minutes and tested on the other 66."""
    stored = loadmat(REAL / "kul_correlations" / "corrs-linearDecoder-das2016.mat")["corrs"][:, -1]
    for rate in RATES:
        rows = []
        for subject, scores in enumerate(stored):
            table = pd.DataFrame(scores[:360]).add_prefix("score_").assign(window=1.0, target=0)
            stopper = Stopper([Evidence(next(discriminations(table)), share=1)], rate, window=1)
            for start, own in enumerate(scores[360:]):
                belief, enough = stopper.step(start, [own])
                rows += [(subject, belief.argmax() != 0, start + 1 - stopper.start)] * enough
        made = pd.DataFrame(rows, columns=["subject", "wrong", "seconds"])
        count = round(made["seconds"].mean())
        sums = np.concatenate([(x[: len(x) // count * count] @ [1, -1]).reshape(-1, count).sum(1) for x in stored])
        print(
            f"| Das-2015 | {100 * rate:g} | {100 * made['wrong'].mean():.1f} "
            f"({100 * made.groupby('subject')['wrong'].mean().mean():.1f}) | {len(made)} | {count} s | | "
            f"{100 * (sums > 0).mean():.1f} | |"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (pieces, others, early, correlations)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}")
    for part in parser.parse_args().parts:
        parts[part]()
