"""`make test-gpu`: every model on the GPU, stacked and not, against the CPU. Name models to run only those.

With a card, it prints each way's speed-up over the CPU. Without one it takes the stand-in, which has no speed, and
prints the operations of a fold's training step instead. It fails if scores differ, or if an epoch waits for the device.
"""

import argparse
import logging
import sys
import tempfile
import time
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import torch

from aad.api import run_config
from aad.config.build import resolve
from aad.config.compose import compose
from aad.training.observer import Observer
from aad.training.stacking import stack
from tests.models.configs import MODELS, is_network, study_of
from tests.small import CHANNELS

SMALL = ["data.n_subjects=1", "data.n_trials=8", "data.duration=12", CHANNELS, "windows=[2]", "protocol.folds=2"]
BRIEF = ["trainer.max_epochs=2", "model.recipe.window=2", "model.recipe.overlap=0", "model.recipe.batch_size=8"]
COUNTED = ["data.n_subjects=4", "data.n_trials=12", "data.duration=30", CHANNELS, "windows=[2]", "protocol.folds=4"]
COUNTED += ["trainer.max_epochs=2", "model.recipe.window=1", "model.recipe.overlap=0", "model.recipe.batch_size=10"]
"""16 folds, with the model's own dropout and optimiser, and epochs of about 20 steps."""

TIMED = ["data.n_subjects=4", "data.n_trials=24", "windows=[2]", "protocol.folds=4", "trainer.max_epochs=5"]
TOLERANCE = {False: (1, 1e-4), True: (0.75, 1e-2)}
"""The share of windows that must agree, and within what share of the largest score, by whether the model is a network.

Training amplifies rounding. Where a feature of `dilated` is all but silent, a change of 1e-7 in the first weights moves
that window's score by up to 7 % on the CPU alone.
"""


class Stopwatch(Observer):
    def computing(self, device):
        self.start = time.perf_counter()

    def fold_done(self, fold, seed):
        self.seconds = time.perf_counter() - self.start


def train(device, model, *overrides):
    """The scores of a run, and the seconds that its folds took."""
    with device(), tempfile.TemporaryDirectory() as folder:
        config = resolve(compose([f"model={model}", *overrides, f"output={folder}/run"]))
        run = run_config(config, watch := Stopwatch(), report=False)
        if run.info["failed"]:
            raise RuntimeError(run.info["failed"][0]["reason"])
        scores = run.scores.filter(like="score_").to_numpy()
        # A bias that all candidates share decides nothing. Its gradient is rounding error, which Adam magnifies.
        return scores - scores.mean(1, keepdims=True) if is_network(model) else scores, watch.seconds


def check(model, standin, measure):
    """A row of the table, and what is wrong."""
    gpu, network = standin.in_use if standin else nullcontext, is_network(model)
    ways = {"one by one": "trainer.stack=false", "stacked": "trainer.stack=auto"} if network else {"GPU": "seed=0"}
    dropouts = [f"model.{key}=0" for key in study_of(model).model.arguments if "dropout" in key]
    small, cells, faults = [*SMALL, *(BRIEF + dropouts if network else ())], [], []
    expected, _ = train(nullcontext, model, *small, "trainer=cpu", "trainer.side_by_side=false")
    for way, override in ways.items():
        with patch.object(stack.log, "warning") as unstacked:
            gaps = np.abs(train(gpu, model, *small, override)[0] - expected).max(1) / np.abs(expected).max()
        share, tolerance = TOLERANCE[network]
        cells.append(f"{way}: differs by {np.median(gaps):.0e}, at most {gaps.max():.0e}")
        faults += [f"{way} differs from the CPU"] * bool(np.mean(gaps <= tolerance) < share or np.isnan(gaps).any())
        faults += [f"not stacked: {call.args[1]}" for call in unstacked.call_args_list]

    if measure and not standin:
        _, seconds = train(nullcontext, model, *TIMED, "trainer=cpu")
        cells += [f"{way}: {seconds / train(gpu, model, *TIMED, each)[1]:.1f} x the CPU" for way, each in ways.items()]
    elif measure and network:
        operations = []
        for way, override in ways.items():
            with standin.counting_epochs() as counts:
                train(gpu, model, *COUNTED, override)
            operations.append(counts["operations"] / counts["steps"])
            faults += [f"{way}: {counts[kind]} {kind} within epochs" for kind in ("syncs", "copies") if counts[kind]]
        cells.append("operations: {:.0f} and {:.1f}, {:.1f} x fewer".format(*operations, np.divide(*operations)))
    return cells, faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--scores-only", action="store_true", help="neither time nor count")
    args, standin, failed = parser.parse_args(), None, False
    if torch.cuda.is_available():
        print(f"On {torch.cuda.device_count()} x {torch.cuda.get_device_name()}, with {torch.get_num_threads()} cores")
    else:
        from tests.gpu import standin

        print("torch finds no GPU, so this is the stand-in: it counts, and tells nothing of speed.")
    for model in args.models:
        try:
            cells, faults = check(model, standin, not args.scores_only)
        except Exception as error:
            logging.exception(model)
            cells, faults = [], [repr(error)]
        print(f"{model:16}" + "; ".join(cells + [f"FAILED: {fault}" for fault in faults]), flush=True)
        failed |= bool(faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
