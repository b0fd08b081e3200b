"""Times the preparation of data: envelopes, one full-size raw Fuglsang-2018 subject, and a second run from the cache.

Run it from the repository as `python -m benchmarks.data`. It writes 1.5 GB of files in the dataset's layout to a
temporary folder. Each stage has a process of its own, so that its peak memory is its own.
"""

import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path

from aad.datasets.fuglsang2018.reader import Fuglsang2018
from aad.dsp.envelope import envelope
from aad.dsp.gammatone import RECIPES
from aad.preprocessing.cache import load
from aad.preprocessing.pipeline import Preprocess
from aad.preprocessing.sounds import stream_envelope
from aad.trial import Origin


@contextmanager
def measured(what: str, seconds_of_sound: float = 0) -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    speed = f", {seconds_of_sound / wall:.0f} x real time" if seconds_of_sound else ""
    print(f"{what:48} {wall:6.2f} s ({cpu:.2f} s of CPU), peak memory {peak:.2f} GB{speed}", flush=True)


def write_subject(root: Path) -> None:
    from tests.datasets.fuglsang_files import design, write_raw

    write_raw(root, "S1", rows=design("S1", 60, 10), seconds=50, audio_fs=44100)


def envelopes(root: Path) -> None:
    sounds = sorted(root.rglob("*.wav"))
    envelope(sounds[0])  # Imports torch.
    for recipe in RECIPES:
        with measured(f"Envelopes of 10 x 50 s at 44.1 kHz, {recipe}", 500):
            for sound in sounds[:10]:
                envelope(sound, recipe=recipe)
    with measured(f"Caching the envelopes of all {len(sounds)} files", 50 * len(sounds)):
        for sound in sounds:
            stream_envelope([Origin(sound.name, 0, 50, str(sound))], Preprocess())


def first_run(root: Path) -> None:
    with measured("Preparing the subject, beyond the envelopes"):
        load(Fuglsang2018(root), Preprocess())


def second_run(root: Path) -> None:
    with measured("A second run, touching every sample"):
        for trial in load(Fuglsang2018(root), Preprocess()).trials:
            trial.eeg.sum()


def main() -> None:
    stages: list[Callable[[Path], None]] = [write_subject, envelopes, first_run, second_run]
    with tempfile.TemporaryDirectory() as folder:
        os.environ["AAD_CACHE"] = str(Path(folder, "cache"))
        for stage in stages:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                process.submit(stage, Path(folder, "data")).result()


if __name__ == "__main__":
    main()
