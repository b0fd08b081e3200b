"""Runs `aad train` in processes that get SIGKILL at chosen moments: python -m tests.training.victim SCENARIO DIR ...

They are forked from this one, which has done the slow imports. DIR.diary tells which epochs were trained and saved.
"""

import itertools
import os
import signal
import sys
from pathlib import Path

import torch._dynamo  # noqa: F401

import aad.report.page
import aad.training.run_folds  # noqa: F401
from aad.cli import main
from aad.models.base.decoder import Decoder
from aad.runs.fold_files import FoldFiles
from aad.training import epoch_loop

scenario, folder, *overrides = sys.argv[1:]
# (moment, occurrence). Each fold has six epochs; the kills move through the first three folds.
KILLS = [("step", 2), ("state", 1), ("state", 2), ("step", 3), ("state", 3), ("checkpoint", 1), ("result", 1)]
KILLS = [*KILLS, ("tidying", 1), *KILLS, *KILLS[:5]]


def note(*words):
    with Path(f"{folder}.diary").open("a") as diary:
        print(*words, file=diary)


def before(owner, name, action):
    original = getattr(owner, name)

    def wrapped(*args, **kwargs):
        action(*args)
        return original(*args, **kwargs)

    setattr(owner, name, wrapped)


def job(fatal=None, occurrence=0):
    counts, now, replace = itertools.count(1), {}, Path.replace

    def reach(moment, scratch=None):
        if moment == fatal and next(counts) == occurrence:
            if scratch:
                os.truncate(scratch, scratch.stat().st_size // 2)
            note("killed", moment)
            os.kill(os.getpid(), signal.SIGKILL)

    def epoch():
        return now["state"].parent.name, now["data"].epoch + 1

    def begin(model):
        now["epoch"] = epoch()
        note("train", *now["epoch"])

    def publish(scratch, path):
        moments = {"resume": "state", "model.": "checkpoint", "result": "result"}
        reach(moments.get(path.name[:6], "other"), scratch)
        replace(scratch, path)
        if path.name.startswith("resume"):
            note("saved", *now["epoch"])

    Path.replace = publish
    before(epoch_loop, "train", lambda model, data, recipe, hardware, state, *_: now.update(data=data, state=state))
    before(Decoder, "on_train_epoch_start", begin)
    before(epoch_loop._TrainingStep, "forward", lambda *_: reach("step"))
    before(FoldFiles, "clear_scratch", lambda files: now and reach("tidying"))
    return main(["train", *overrides, f"output={folder}"])


def start(*kill):
    if (pid := os.fork()) == 0:
        os._exit(job(*kill))
    return pid


def exit_code(pid):
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


if scenario == "twins":
    assert [exit_code(pid) for pid in [start(), start()]] == [0, 0]
else:
    for kill in KILLS:
        assert exit_code(start(*kill)) == -signal.SIGKILL, kill
    assert exit_code(start()) == 0
