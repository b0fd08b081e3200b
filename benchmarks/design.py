"""What it costs, in CPU time, to know audio by its content and to check a design. All data is simulated."""

import tempfile
from functools import lru_cache
from time import process_time

import numpy as np

import aad
from aad.audit.routine import with_design_checks
from aad.config.build import make_study, resolve
from aad.config.compose import compose
from aad.datasets.simulator.eeg_parts import speech
from aad.preprocessing.marks import outline
from aad.preprocessing.same_audio import identify_audio
from aad.splits.protocols import Protocol
from aad.training.planning import make_plan
from aad.trial import Origin

SECONDS, FS, TRIALS_EACH = 60, 64, 20


def timed(work, *args):
    start = process_time()
    result = work(*args)
    return result, process_time() - start


@lru_cache(maxsize=100)
def passage(number):
    return speech(np.random.default_rng(number), number % 2, (SECONDS + 5) * FS, FS)


def trials_of(count, originals):
    """Two streams a trial, each with a name, a start and a scale of its own."""
    rng, trials = np.random.default_rng(0), []
    for number in range(count):
        streams = tuple(
            aad.Stream(
                origins=(Origin(f"{number}/{k}", 0, SECONDS),),
                outline=rng.uniform(1, 9)
                * outline(passage(number % originals * 2 + k), FS, rng.uniform(0, 5), SECONDS),
            )
            for k in (0, 1)
        )
        labels = {"streams": streams, "attended": number % 2, "azimuths": [-90, 90]}
        trials.append(aad.Trial(f"S{number // TRIALS_EACH}", str(number), np.zeros((1, SECONDS)), 1, ("Cz",), **labels))
    return trials


def same_audio(count, originals):
    trials, matching = timed(identify_audio, trials_of(count, originals))
    origins = [origin for trial in trials for stream in trial.streams for origin in stream.origins]
    sounds = {origin.source for origin in origins if origin.stop - origin.start > SECONDS / 2}
    _, splitting = timed(Protocol().make_folds, trials)
    print(
        f"{count} trials that play {2 * originals} passages: {len(sounds)} found in {matching:.1f} s; "
        f"folds and account in {splitting:.1f} s"
    )


def checks():
    """Against a run in a process that has its imports and a filled cache, which is the shortest there is."""
    plan = make_plan(make_study(resolve(compose(["model=ridge"]))))
    _, checking = timed(with_design_checks, plan)
    with tempfile.TemporaryDirectory() as folder:
        _, whole = timed(aad.train, "model=ridge", "trainer.threads=1", f"output={folder}")
    print(f"checks of the design: {checking:.3f} s of a ridge run's {whole:.1f} s ({checking / whole:.1%})")


if __name__ == "__main__":
    checks()
    for size in ((1000, 1000), (10_000, 10_000), (10_000, 50)):
        same_audio(*size)
