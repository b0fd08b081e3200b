"""A user's code is part of a run's identity, wherever it lives."""

import importlib
import sys
from types import ModuleType

import pytest

from aad.runs.identity import _code_of

MODEL = """
from sizes import WIDTH

class Model:
    def forward(self):
        from lazy import helper
        return WIDTH + 1
"""
CELL = """
SCALE = 2

def helper(x, *, power=3):
    return [item * 4 for item in x]

class Model:
    kind = "stream"

    @property
    def context(self):
        return 0, 5

    def forward(self, x):
        return helper(x) * SCALE
"""


@pytest.mark.parametrize("edited", ["sizes", "lazy", "own_model"])
def test_every_file_that_a_model_imports_counts(edited, tmp_path, monkeypatch):
    for name, text in {"own_model": MODEL, "sizes": "WIDTH = 1", "lazy": "helper = 1"}.items():
        (tmp_path / f"{name}.py").write_text(text)
        sys.modules.pop(name, None)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("own_model")
    before = _code_of(module.Model)
    assert _code_of(importlib.reload(module).Model) == before
    path = tmp_path / f"{edited}.py"
    path.write_text(path.read_text().replace("1", "20"))
    stale = _code_of(module.Model)
    assert stale != before
    # A process that still holds the old class must not fill the new code's folder.
    assert (_code_of(importlib.reload(module).Model) != stale) == (edited == "own_model")


@pytest.mark.parametrize("old", ["2", "3", "4", "5", "stream"])
def test_every_value_of_a_notebooks_model_counts(old, monkeypatch):
    def code(text):
        monkeypatch.setitem(sys.modules, "notebook", module := ModuleType("notebook"))
        exec(text, vars(module))
        return _code_of(module.Model)

    assert code(CELL) == code(CELL) != code(CELL.replace(old, "9"))
