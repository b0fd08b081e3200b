"""Show what is read from a dataset, and whether its EEG and sound line up.

  aad inspect S1.vhdr                  a recording's channels and markers, and a manifest to start from
  aad inspect S1.vhdr anna.wav ben.wav output=trials.csv
  aad inspect trials.csv               the same as data=manifest data.path=trials.csv
  aad inspect data=fuglsang2018 data.subjects=[S1,S2] output=lags.png

For a dataset, output= writes the lag profiles as a figure: a .png, .svg or .pdf file, or lags.png in a folder.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from aad.cli.arguments import read_config
from aad.errors import InputError

FIGURES = (".png", ".svg", ".pdf")

_TEXTS = ("", ".csv", ".tsv", ".txt", ".tab")
_FOLDERS = (".mff", ".ds", ".mefd")


def main(argv: Sequence[str]) -> int:
    files = [word for before, word in zip(["", *argv], argv, strict=False) if _is_file(word, before)]
    rest = [word for word in argv if word not in files]
    if files and any(word.startswith("data=") and word != "data=manifest" for word in rest):
        raise InputError(f"{files[0]} is a file, and data= names a dataset. Inspect one of them at a time.")
    config = read_config("inspect", __doc__, ["data=manifest", *rest] if files else rest)
    if files:
        config["data"]["path"] = files[0]
    from aad.cli import file_overview
    from aad.cli.terminal import plain_console
    from aad.config.build import make_preprocess, make_source
    from aad.datasets.manifest.reader import Manifest

    source, console = make_source(config), plain_console()
    if isinstance(source, Manifest) and not _is_table(source.path):
        output = None if config["output"] is None else Path(str(config["output"])).expanduser()
        file_overview.show_recording(console, files or [str(config["data"]["path"])], source, output)
        return 0
    if len(files) > 1:
        raise InputError(f"{files[0]} is a manifest, so {files[1]} cannot follow it. Settings are written key=value.")
    figure = None if config["output"] is None else _figure_path(str(config["output"]))
    settings = make_preprocess(config)
    subjects = source.subjects()

    from aad.cli import overview
    from aad.evaluation import inspection
    from aad.preprocessing import cache

    with overview.status_line() as status:
        trials = cache.load(source, settings, lambda subject: status(f"Preprocessing {subject}")).trials
        recorded, profiles = {}, {}
        for subject in subjects:
            status(f"Inspecting {subject}")
            recorded[subject] = inspection.survey(source.read(subject))
            profiles[subject] = inspection.lag_profile([trial for trial in trials if trial.subject == subject])

    overview.show_contents(console, source, recorded, trials)
    if isinstance(source, Manifest):
        file_overview.show_markers(console, source)
    shown = overview.show_lags(console, profiles, any(trial.streams for trial in trials))
    if figure is not None and shown:
        from aad.report.lag_figure import write_lag_figure

        write_lag_figure(shown, overview.reach(shown), figure, "Simulated data" if source.simulated else "")
        console.print(f"Figure: {figure}")
    elif figure is not None:
        console.print("No figure was written, as there is no lag profile.")
    return 0


def _is_file(word: str, before: str) -> bool:
    """Whether an argument is neither an override nor an option."""
    is_other = word.startswith(("-", "~")) and not word.startswith("~/")
    return before not in ("--config-dir", "-cd") and (os.path.lexists(word) or not (is_other or "=" in word))


def _is_table(path: Path) -> bool:
    """Text may be a manifest or a recorder's export. What is not there is left to the reader that explains it best."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods") or (path.is_dir() and path.suffix.lower() not in _FOLDERS):
        return True
    try:
        with path.open("rb") as file:
            head = file.read(8192).replace(b"\0", b"")
    except OSError:
        return path.suffix.lower() in _TEXTS
    columns = re.search(rb"(?im)(^|[,;\t|\"])\s*(attended|stream ?1|eeg)\s*($|[,;\t|\"])", head)
    return path.suffix.lower() in _TEXTS and (columns is not None or not re.search(rb"\d[,;\t ]+-?\d", head))


def _figure_path(output: str) -> Path:
    path = Path(output).expanduser()
    if path.is_dir() or not path.suffix[1:].isalpha():
        return path / "lags.png"
    if path.suffix.lower() not in FIGURES:
        raise InputError(f"output is {output}, but must be a folder or end in {', '.join(FIGURES)}.")
    return path
