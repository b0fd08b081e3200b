"""Fetch a public dataset from Zenodo, or the part of it that is not on disk yet. A repeated command resumes.

aad download data=fuglsang2018 'data.subjects=[1,2]'
aad download data=fuglsang2018 data.layout=preprocessed
aad download data=das2015 data.root=/scratch/das2015
aad download data=avgc
aad download data=fuglsang2020 'data.subjects=[1,21]'
"""

import sys
from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING

from aad.cli.arguments import read_config
from aad.datasets.release import format_size
from aad.errors import InputError

if TYPE_CHECKING:
    from aad.datasets.download.fetch import Download
    from aad.datasets.public import PublicDataset


def main(argv: Sequence[str]) -> int:
    config = read_config("download", __doc__, argv)
    from aad.config.build import make_source
    from aad.datasets.public import PublicDataset

    sources = [make_source(config, key) for key in ("data", "test_data") if config.get(key)]
    datasets = [source for source in sources if isinstance(source, PublicDataset)]
    if not datasets:
        raise InputError(
            f"data={sources[0].name} needs no download, or is not on Zenodo (see docs/datasets.md). "
            "Name data=fuglsang2020, data=fuglsang2018, data=das2015 or data=avgc."
        )
    for dataset in datasets:
        subjects = dataset.wanted_subjects()
        _introduce(dataset, subjects)
        _fetch(dataset, subjects)
    return 0


def offer(error: Exception) -> bool:
    """If the error is a missing dataset and someone is at the terminal, ask. Return whether it was downloaded."""
    from aad.datasets.public import MissingDataset

    if not isinstance(error, MissingDataset) or not all(end and end.isatty() for end in (sys.stdin, sys.stdout)):
        return False
    print(str(error).splitlines()[0])
    _introduce(error.dataset, error.subjects)
    print(error.options)
    question = f"Download about {format_size(error.size)} now?" if error.size else "Check and unpack it now?"
    return _agrees(question) and _fetch(error.dataset, error.subjects, error.size)


def _agrees(question: str) -> bool:
    try:
        return input(f"{question} [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        return False


def _introduce(dataset: "PublicDataset", subjects: list[str] | None) -> None:
    release = dataset.release
    print(f"Dataset: {release.title}, {', '.join(subjects) if subjects else f'all {len(release.subjects)} subjects'}")
    print(f"Licence: {release.licence}\nCite:    {dataset.citation}\nFolder:  {dataset.root}", flush=True)


def _fetch(dataset: "PublicDataset", subjects: list[str] | None, agreed: float = float("inf")) -> bool:
    """Return False if it turns out far larger than the `agreed` bytes, and the user then declines."""
    from aad.datasets.download.fetch import Download
    from aad.datasets.download.zenodo import Zenodo

    with closing(Zenodo()) as zenodo:
        download = Download(dataset, subjects, zenodo)
        if download.steps:
            print(f"Size:    {format_size(download.size)} to fetch, {format_size(download.space)} of disk", flush=True)
            if download.size > 1.5 * agreed and not _agrees("That is more than expected. Go on?"):
                return False
            _run_with_progress(download)
    print("Downloaded and checked." if download.steps else "Everything is there already, and intact.")
    return True


def _run_with_progress(download: "Download") -> None:
    """A bar over the bytes. In a log file, a line for each file."""
    from rich import progress

    from aad.cli.terminal import plain_console

    console = plain_console(stderr=True)
    columns = progress.BarColumn(bar_width=20), progress.DownloadColumn(), progress.TransferSpeedColumn()
    names = progress.TimeRemainingColumn(), progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(*columns, *names, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=download.size)

        def advance(label: str, size: int) -> None:
            if bar.disable and label != bar.tasks[0].description:
                console.print(f"Fetching {label}")
            bar.update(task, advance=size, description=label)

        download.run(advance)
