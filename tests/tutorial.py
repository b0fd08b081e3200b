"""Follows docs/tutorial.md as a reader would. `make tutorial` writes the output and the pictures back into it."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.conftest import ROOT

PAGE = ROOT / "docs" / "tutorial.md"
STEP = re.compile(
    r"[Ss]ave\s+this\s+as\s+`([^`]+)`[^`]*(?:`[^`]+`[^`]*)*?```\w+\n(.*?)```|```console\n(.*?)```", re.DOTALL
)
VARYING = re.compile(
    r"^(\d+ of \d+ folds done|Device: .*|Preparing .*|Job \d+ of \d+: .*|Submitted .*|model=.*: done)\n", re.MULTILINE
)
"""Lines of progress, whose order, ids and device differ from run to run."""


def follow(folder, environment):
    """Save each file and run each command in the folder. Returns the page, with what the commands printed."""
    environment = environment | {"COLUMNS": "110", "AAD_CACHE": str(folder / ".cache")}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    environment["SLURM_CONF"] = str(Path(environment["AAD_TEST_SLURM"], "slurm.conf"))

    def run(command):
        done = subprocess.run(
            shlex.split(command),
            cwd=folder,
            env=environment,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}"
        printed = VARYING.sub("", done.stdout)
        return "".join(f"{line.rstrip()}\n" for line in [f"$ {command}", *printed.strip("\n").splitlines()])

    def step(found):
        name, content, session = found.groups()
        if session:
            return "```console\n" + "".join(map(run, re.findall(r"^\$ (.*)", session, re.MULTILINE))) + "```"
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content, encoding="utf-8")
        return found[0]

    return STEP.sub(step, PAGE.read_text(encoding="utf-8"))


def draw(folder):
    import pypdfium2

    from tests.report.browser import browser, opened

    with browser() as context:
        page = opened(context, folder / "runs/first/report.html", {"width": 1366, "height": 800})
        page.screenshot(path=PAGE.parent / "figures/report.png")
    figure = pypdfium2.PdfDocument(folder / "comparison_assets/accuracy.pdf")[0]
    figure.render(scale=1.6).to_pil().save(PAGE.parent / "figures/accuracy.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        PAGE.write_text(follow(Path(scratch).resolve(), dict(os.environ)), encoding="utf-8")
        draw(Path(scratch))
