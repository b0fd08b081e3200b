"""The review's nested protocol for one simulated 72-minute subject, as a whole `aad train` for each model.

Each run is a process of its own, so its time includes the imports and the report. Preprocessing is cached beforehand.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

LIMITS = {
    "ridge": 120,
    "lasso": 120,
    "ridge_avgdec": 120,
    "lasso_avgdec": 300,
    "adaptive_lasso": 300,
    "cca": 30,
    "likelihood": 120,
    "csp": 120,
    "fbcsp": 120,
    "unsupervised": 120,
    "riemann": 120,
}
"""The project's aims in seconds, on two cores."""

USUAL = [model for model in LIMITS if model != "riemann"]
"""`riemann` misses its aim by far and takes over a quarter of an hour, so it runs only when it is named."""

STUDY = ["data.n_subjects=1", "data.n_trials=72", "protocol=leave_segment_out", "windows=[1,2,5,10,20,30,60]"]


def measure(*arguments: str) -> tuple[float, float, float]:
    """The seconds, CPU seconds and peak gigabytes of a Python process."""
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *arguments], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            sys.exit(log.read())
    peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="models (by default all but riemann), and overrides for every run")
    names = parser.parse_args().names
    print(f"{'model':16}{'seconds':>9}{'aim':>6}{'CPU s':>8}{'GB':>6}")
    for model in [name for name in names if "=" not in name] or USUAL:
        overrides = [f"model={model}", *STUDY, *(name for name in names if "=" in name)]
        measure("-c", "import sys, aad; aad.load_trials(sys.argv[1:])", *overrides)
        with tempfile.TemporaryDirectory() as folder:
            seconds, cpu, peak = measure("-m", "aad", "train", *overrides, f"output={folder}/run")
        print(f"{model:16}{seconds:9.0f}{LIMITS.get(model, ''):>6}{cpu:8.0f}{peak:6.1f}", flush=True)
