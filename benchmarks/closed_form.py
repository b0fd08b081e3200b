"""The review's nested protocol for one simulated 72-minute subject, as a whole `aad train` for each model.

Each run is a process of its own, so its time includes the imports, 72 checkpoints and the report.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks import ROOT

MODELS = ["ridge", "lasso", "ridge_avgdec", "lasso_avgdec", "adaptive_lasso", "cca", "likelihood"]
MODELS += ["csp", "fbcsp", "unsupervised", "riemann"]

WINDOWS = [1, 2, 5, 10, 20, 30, 60]
STUDY = ["data.n_subjects=1", "data.n_trials=72", "protocol=leave_segment_out", f"windows={WINDOWS}"]


class Cost(NamedTuple):
    """`gigabytes` is the peak of the largest process."""

    seconds: float
    cpu_seconds: float
    gigabytes: float
    printed: str


def measure(*arguments: str, clone: Path = ROOT, **variables: str) -> Cost:
    """Run Python in a clone of the repository."""
    environment = os.environ | {"PYTHONPATH": str(clone)} | variables
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *arguments], stdout=log, stderr=log, cwd=clone, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        log.seek(0)
        if status:
            sys.exit(log.read())
        peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        return Cost(seconds, usage.ru_utime + usage.ru_stime, peak, log.read())


def fill_cache(overrides: list[str], clone: Path = ROOT) -> None:
    measure("-c", "import sys, aad; aad.load_trials(sys.argv[1:])", *overrides, clone=clone)


def train(overrides: list[str], clone: Path = ROOT, cold: bool = False) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        cache = {"AAD_CACHE": f"{folder}/cache"} if cold else {}
        return measure("-m", "aad", "train", *overrides, f"output={folder}/run", clone=clone, **cache)


def spread(values: list[float], digits: int = 1) -> str:
    """The median, and the range if there are several."""
    middle, low, high = (f"{value:.{digits}f}" for value in (median(values), min(values), max(values)))
    return f"{middle} ({low} to {high})" if len(values) > 1 else middle


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="models (by default all), and overrides for every run")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--cold", action="store_true", help="start from an empty cache, not from a filled one")
    parser.add_argument("--beside", type=Path, help="a clone at another commit, which takes turns with this one")
    args = parser.parse_args()
    clones = [ROOT, args.beside.resolve()] if args.beside else [ROOT]
    print("Model | Seconds | CPU seconds | GB" + " | Seconds of the other | Share of that" * bool(args.beside))
    for model in [name for name in args.names if "=" not in name] or MODELS:
        overrides = [f"model={model}", *STUDY, *(name for name in args.names if "=" in name)]
        for clone in () if args.cold else clones:
            fill_cache(overrides, clone)
        turns = [[train(overrides, clone, args.cold) for clone in clones] for _ in range(args.repeats)]
        seconds, cpu, peak, _ = zip(*(turn[0] for turn in turns), strict=True)
        cells = [model, spread(seconds), f"{median(cpu):.1f}", f"{max(peak):.1f}"]
        if args.beside:
            cells += [spread([other.seconds for _, other in turns])]
            cells += [spread([own.seconds / other.seconds for own, other in turns], 2)]
        print(" | ".join(cells), flush=True)


if __name__ == "__main__":
    main()
