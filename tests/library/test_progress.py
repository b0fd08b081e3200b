from pathlib import Path
from types import SimpleNamespace

import IPython

from aad.library import progress


def test_a_notebook_gets_one_line_that_is_redrawn_and_a_script_nothing(monkeypatch):
    shown = []

    def display(bundle, **options):
        shown.append(bundle["text/html"])
        return SimpleNamespace(update=display)

    monkeypatch.setattr("IPython.display.display", display)
    monkeypatch.setattr(progress, "PAUSE", 0)
    progress.progress().status("S1")
    assert not shown

    monkeypatch.setattr(IPython, "get_ipython", lambda: SimpleNamespace(kernel=True))
    bar = progress.progress()
    bar.started(Path(), {}, total=4, done=1)
    bar.epoch("<S1>", 0, {"epoch": 3, "validation_accuracy": 0.75})
    bar.fold_done("<S1>", 0)
    bar.closed(None)
    assert '<progress value="2" max="4">' in shown[-2]
    assert "&lt;S1&gt;, epoch 3: validation accuracy 75%" in shown[-2]
    assert shown[-1] == ""
