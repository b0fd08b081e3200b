"""Trains every model in conf/model on simulated and on real EEG, and rewrites the table in docs/models.md.

The runs are kept in runs/models, so the command can be stopped and repeated.
"""

import argparse
import re

import aad
from aad.config.build import make_study, resolve
from aad.config.compose import CONF, compose
from benchmarks import REAL, ROOT
from benchmarks.pieces import dtu_pieces

SIMULATED = ["data.n_subjects=2", "protocol=holdout", "windows=[1,5]"]
MOTOR_IMAGERY = ["data=manifest", f"data.path={REAL / 'motor_imagery' / 'trials.csv'}", "windows=[1]"]
# These three recipes take hours on two CPU cores. AADNet gets a tenth of the steps, at ten times the rate.
LIGHTER = {
    "aadnet": ["overlap=0.5", "optimizer.lr=5e-4"],
    "cnn_sim": ["window=5", "overlap=0.5", "batch_size=32", "max_epochs=12"],
    "darnet": ["max_batches=10", "max_epochs=15"],
}
# On real EEG, the networks that were made for hours of data get one of the five folds, and stop early.
SHORT = ["folds=[0]", "model.recipe.max_epochs=20", "model.recipe.patience=5"]
HEAD = (
    "| Model | Decodes | Needs | Paper | Parameters | Simulated, 1 s | Simulated, 5 s | Real EEG |\n" + "|---" * 8 + "|"
)


def train(name, where, *overrides):
    run = aad.train(*overrides, recipe(name), f"output=runs/models/{name}-{where}")
    if run.info["failed"]:
        raise SystemExit(f"{name}: {run.info['failed']}")
    return run


def recipe(name):
    return [f"model={name}", *(f"model.recipe.{setting}" for setting in LIGHTER.get(name, []))]


def on_simulated_data(name, kind):
    """Every cell but the last."""
    run = train(name, "simulated", SIMULATED)
    needs = "sides" if kind.decodes == "direction" else "envelopes" + ", sides if known" * kind.uses_position
    cells = [f"`{name}`" + " †" * (name in LIGHTER), kind.decodes, needs, kind.citation]
    cells += [f"{run.info['model']['parameters']:,}"]
    return cells + [f"{100 * value:.1f} %" for value in run.accuracy.groupby("window")["accuracy"].mean()]


def on_real_eeg(name, kind):
    """One listener's five minutes are too few for a network, so those train on everyone's."""
    if kind.decodes == "direction":
        return f"{100 * train(name, 'real', MOTOR_IMAGERY).accuracy['accuracy'].mean():.1f} % (motor imagery)"
    pooled = not issubclass(kind, aad.ClosedForm)
    short = pooled and name != "dual_encoder"
    run = train(name, "pieces", dtu_pieces(), "windows=[1,5]", ["protocol=pooled"] * pooled, SHORT * short)
    found = 100 * run.accuracy.groupby("window")["accuracy"].agg(["mean", "sem"])
    cell = ", ".join(f"{mean:.1f} ± {error:.1f} %" for mean, error in found.to_numpy())
    return cell + " (pooled)" * pooled + " ‡" * short


def main():
    every = sorted(path.stem for path in (CONF / "model").glob("[!_]*.yaml"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=every, help="renew only these rows")
    parser.add_argument("--real", action="store_true", help="renew only the last column of rows that exist")
    args, page = parser.parse_args(), ROOT / "docs" / "models.md"
    for name in args.models:
        kind = make_study(resolve(compose(recipe(name)))).model.locate()
        real = on_real_eeg(name, kind)
        before, table, after = page.read_text(encoding="utf-8").split("<!-- table -->")
        rows = {found[1]: found[0] for found in re.finditer(r"^\| `(\w+)`.*$", table, re.MULTILINE)}
        cells = rows[name][2:].split(" | ")[:-1] if args.real and name in rows else on_simulated_data(name, kind)
        rows[name] = f"| {' | '.join(cells)} | {real} |"
        print(rows[name], flush=True)
        table = "\n".join(["", HEAD, *(rows[model] for model in every if model in rows), ""])
        page.write_text("<!-- table -->".join([before, table, after]), encoding="utf-8")


if __name__ == "__main__":
    main()
