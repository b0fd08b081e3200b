"""Show what is read from a dataset, and whether its EEG and sound line up.

  aad inspect data=manifest data.path=trials.csv
  aad inspect data=fuglsang2018 data.subjects=[S1,S2] output=lags.png

output= also writes the lag profiles as a figure: a .png, .svg or .pdf file, or lags.png in a folder.
"""

from collections.abc import Sequence
from pathlib import Path

from aad.cli.arguments import read_config
from aad.errors import InputError

FIGURES = (".png", ".svg", ".pdf")


def main(argv: Sequence[str]) -> int:
    config = read_config("inspect", __doc__, argv)
    figure = None if config["output"] is None else _figure_path(str(config["output"]))
    from aad.config.build import make_preprocess, make_source

    source, settings = make_source(config), make_preprocess(config)
    subjects = source.subjects()

    from aad.cli import overview
    from aad.cli.terminal import plain_console
    from aad.evaluation import inspection
    from aad.preprocessing import cache

    console = plain_console()
    with overview.status_line() as status:
        trials = cache.load(source, settings, lambda subject: status(f"Preprocessing {subject}")).trials
        recorded, profiles = {}, {}
        for subject in subjects:
            status(f"Inspecting {subject}")
            recorded[subject] = inspection.survey(source.read(subject))
            profiles[subject] = inspection.lag_profile([trial for trial in trials if trial.subject == subject])

    overview.show_contents(console, source, recorded, trials)
    shown = overview.show_lags(console, profiles, any(trial.streams for trial in trials))
    if figure is not None and shown:
        from aad.report.lag_figure import write_lag_figure

        write_lag_figure(shown, overview.reach(shown), figure, "Simulated data" if source.simulated else "")
        console.print(f"Figure: {figure}")
    elif figure is not None:
        console.print("No figure was written, as there is no lag profile.")
    return 0


def _figure_path(output: str) -> Path:
    path = Path(output).expanduser()
    if path.is_dir() or not path.suffix[1:].isalpha():
        return path / "lags.png"
    if path.suffix.lower() not in FIGURES:
        raise InputError(f"output is {output}, but must be a folder or end in {', '.join(FIGURES)}.")
    return path
