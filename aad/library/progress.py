"""Progress in a notebook: one line that is redrawn, which needs no widgets."""

import sys
import time
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aad.training.observer import Observer

if TYPE_CHECKING:
    from aad.runs.reader import Run

PAUSE = 0.2
"""Seconds between redraws."""


def progress(title: str = "") -> Observer:
    """An observer that shows a bar in a notebook, and nothing anywhere else."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return NotebookBar(title) if hasattr(shell, "kernel") else Observer()


class NotebookBar(Observer):
    def __init__(self, title: str) -> None:
        self.title, self.text, self.total, self.done = title, "", 0, 0
        self.handle: Any = None
        self.began, self.drawn = time.monotonic(), -PAUSE

    def status(self, text: str) -> None:
        self.text = text
        self._draw()

    def started(self, folder: Path, config: Mapping[str, Any], total: int, done: int) -> None:
        self.total, self.done, self.drawn = total, done, -PAUSE
        self.status("Fitting")

    def epoch(self, fold: str, seed: int, row: Mapping[str, Any]) -> None:
        self.status(f"{fold}, epoch {row['epoch']}: validation accuracy {row['validation_accuracy']:.0%}")

    def fold_done(self, fold: str, seed: int) -> None:
        self.done += 1
        self._draw()

    def closed(self, run: "Run | None") -> None:
        if self.handle is not None:
            self.handle.update({"text/html": "", "text/plain": ""}, raw=True)

    def _draw(self) -> None:
        from IPython.display import display

        if (elapsed := time.monotonic() - self.began) < self.drawn + PAUSE:
            return
        count = f"{self.done} of {self.total} folds" if self.total else ""
        line = " · ".join(filter(None, [self.title, count, f"{elapsed:.0f} s", self.text]))
        bar = f'<progress value="{self.done}" max="{self.total}">' if self.total else "<progress>"
        shown = {"text/html": f"{bar}</progress> {escape(line)}", "text/plain": line}
        if self.handle is None:
            self.handle = display(shown, raw=True, display_id=True)
        else:
            self.handle.update(shown, raw=True)
        self.drawn = elapsed
