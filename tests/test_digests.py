"""A user's code is part of a run's identity, wherever it lives."""

import importlib
import os
import subprocess
import sys
from dataclasses import replace
from types import ModuleType

import numpy as np
import pytest

from aad.digests import object_digest
from tests.audit.trials import trial

MODEL = """
from sizes import WIDTH

class Model:
    def forward(self):
        from lazy import helper
        return WIDTH + 1
"""
CELL = """
import functools, math
import numpy as np

SCALE, TAPS, SQUASH, weights = 2, np.array([6.0]), math.tanh, "unrelated"

@functools.cache
def helper(x, *, power=3):
    return [item * 4 for item in x]

def make(width):
    class Model:
        kind = "stream"

        @property
        def context(self):
            return 0, 5

        @staticmethod
        def fixed():
            return 8

        def forward(self, x):
            return SQUASH(helper(x) * SCALE * TAPS * width * self.weights) in {"a", "b", "c"}

    return Model

Model = make(7)
"""


@pytest.mark.parametrize("edited", ["sizes", "lazy", "own_model"])
def test_every_file_that_a_model_imports_counts(edited, tmp_path, monkeypatch):
    for name, text in {"own_model": MODEL, "sizes": "WIDTH = 1", "lazy": "helper = 1"}.items():
        (tmp_path / f"{name}.py").write_text(text)
        sys.modules.pop(name, None)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("own_model")
    before = object_digest(module.Model)
    assert object_digest(importlib.reload(module).Model) == before
    path = tmp_path / f"{edited}.py"
    path.write_text(path.read_text().replace("1", "20"))
    stale = object_digest(module.Model)
    assert stale != before
    # A process that still holds the old code must not fill the new code's folder.
    importlib.reload(sys.modules["sizes"])
    assert (object_digest(importlib.reload(module).Model) != stale) == (edited != "lazy")


def cell_digest(text, monkeypatch):
    monkeypatch.setitem(sys.modules, "notebook", module := ModuleType("notebook"))
    exec(text, vars(module))
    return object_digest(module.Model)


@pytest.mark.parametrize("old", [*"2345678", "stream", "tanh"])
def test_every_value_of_a_notebooks_model_counts(old, monkeypatch):
    before = cell_digest(CELL, monkeypatch)
    assert cell_digest("\n" + CELL.replace("unrelated", "other"), monkeypatch) == before
    assert cell_digest(CELL.replace(old, "exp" if old == "tanh" else "9"), monkeypatch) != before


def test_another_process_finds_the_same_digest():
    program = CELL + "from aad.digests import object_digest; print(object_digest(Model))"
    found = {
        subprocess.run([sys.executable, "-c", program], env=os.environ | seed, capture_output=True, check=True).stdout
        for seed in ({"PYTHONHASHSEED": "1"}, {"PYTHONHASHSEED": "2"})
    }
    assert len(found) == 1


def test_trials_count_by_their_content():
    first = trial(1)
    assert object_digest([first, first]) == object_digest([trial(1), trial(1)])
    for change in ({"eeg": first.eeg * 2}, {"attended": np.array(1)}, {"streams": first.streams[::-1]}, {"block": "A"}):
        assert object_digest(replace(first, **change)) != object_digest(first)
