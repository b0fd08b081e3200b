"""What `aad inspect` shows of one recording: its channels, clock and markers, and a manifest to start from."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from aad.datasets.manifest.draft import draft, guess_stream_starts, guess_trials
from aad.datasets.manifest.library import Library
from aad.datasets.manifest.reader import Manifest
from aad.errors import InputError
from aad.files import write_text
from aad.formats import markers
from aad.formats.markers import Marker
from aad.formats.references import Reference, parse_reference, require_file

_MOST_LABELS, _MOST_FILES, _MOST_ROWS = 40, 4, 60


def show_recording(console: Console, files: Sequence[str], manifest: Manifest, output: Path | None) -> None:
    """`files` are a recording and any sounds, as typed. `manifest` gives the options for reading it."""
    if output is not None and (output.suffix.lower() != ".csv" or output.exists()):
        raise InputError(f"output is {output}, but must be a .csv file that is not there yet: the manifest to write.")
    library = Library([], manifest.options)
    try:
        reference = parse_reference(files[0], Path.cwd())
        n_epochs = library.n_epochs(reference) if reference.channel is None else 0
        first = replace(reference, channel=0) if n_epochs else reference
        recording, layout = library.recording(first), library.layout(first, "")
        labels = library.markers(first, recording.fs) if recording.fs else {}
    except InputError as error:
        raise InputError(f"{files[0]}: {error}".replace(" Paths are relative to the manifest.", "")) from None
    clock = recording.clock(recording.fs or 1.0)

    length = f"{clock[-1].stop - clock[0].start:g} s at {recording.fs:g} Hz" if recording.fs else ""
    length = length or f"{recording.n_samples} samples at a rate that it does not state"
    epochs = f"{n_epochs} epochs of " * bool(n_epochs)
    console.print(f"{reference.path.name}: {len(layout.eeg)} EEG channels, {epochs}{length}\n", style="bold")
    placed = "with positions" if layout.positions is not None else "without positions; see data.montage"
    console.print(f"EEG channels ({placed}): {', '.join(layout.names[row] for row in layout.eeg)}")
    remarks = [
        *layout.notes,
        *(f"It {note}" for note in recording.notes),
        *["It is truncated: it ends sooner than its header says."] * recording.truncated,
        *[f"Its amplifier was set to {recording.nominal_fs or 0:g} Hz."]
        * (recording.nominal_fs not in (None, recording.fs)),
        *[f"Marked as bad: {', '.join(recording.bads)}."] * bool(recording.bads),
        *[f"It begins at {clock[0].start:g} s, and lines up at its 0."] * bool(clock[0].start),
        *[f"Its own clock begins at {recording.first_time:g} s. Times here count from 0."] * bool(recording.first_time),
        *(f"Gap from {clock[n].stop:.6g} to {run.start:.6g} s." for n, run in enumerate(clock[1:_MOST_LABELS])),
    ]
    for remark in remarks:
        console.print(remark, style="yellow")
    _show_table(console, labels)

    folder = Path.cwd() if output is None else output.absolute().parent
    cell, sounds = _cell(reference, folder), [_sound(typed, library) for typed in files[1:]]
    cells = [f"{cell}:{n + 1}" for n in range(n_epochs)] or [cell]
    subject = re.sub(r"^\W+|([-_](raw|epo|eeg))?\..*$", "", reference.path.name) or "S1"
    times = guess_trials(labels, clock)
    starts = guess_stream_starts(times, labels, min((seconds for _, seconds in sounds), default=0))
    text = draft(subject, cells, times, [_cell(sound, folder) for sound, _ in sounds], recording.fs is None, starts)
    todo = _todo(bool(sounds), starts)
    if output is not None:
        write_text(output, text)
        console.print(f"\nA manifest to start from is in {output}. {todo}.")
    else:
        console.print(f"\nA manifest to start from; output=trials.csv saves it. {todo}:\n")
        lines = text.splitlines()
        print("\n".join(lines[:_MOST_ROWS] + [f"# and {len(lines) - _MOST_ROWS} more"] * (len(lines) > _MOST_ROWS)))


def _todo(has_sounds: bool, stream_starts: list[str] | None) -> str:
    todo = "Check start and stop, which are a guess, " + "name each row's sounds, " * (not has_sounds)
    todo += "and fill in attended with the attended stream's number"
    if stream_starts:
        verb = "Check" if stream_starts[0] else "Fill in"
        todo += f". The sounds outlast a trial. {verb} stream_start, the second in them at which each trial begins"
    return todo


def _sound(typed: str, library: Library) -> tuple[Reference, float]:
    """With its seconds, or 0 for an array, whose rate is not known yet."""
    try:
        require_file(reference := parse_reference(typed, Path.cwd()))
        return reference, 0 if reference.is_array else library.audio(reference, None).duration
    except InputError as error:
        raise InputError(f"{typed}: {error}".replace(" Paths are relative to the manifest.", "")) from None


def _cell(reference: Reference, folder: Path) -> str:
    """A leading ./ keeps a spreadsheet from taking a name for a formula."""
    try:
        path = Path(os.path.relpath(reference.path, folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        path = reference.path.as_posix()
    numbers = [str(number + 1) for number in (reference.epoch, reference.channel) if number is not None]
    return ":".join(["./" * (path[0] in "=+-@#") + path, *filter(None, [reference.key]), *numbers])


def _show_table(console: Console, labels: dict[str, list[Marker]]) -> None:
    if not labels:
        console.print("It has no markers.")
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column("marker", overflow="fold", max_width=40)
    table.add_column("count", justify="right")
    table.add_column("seconds", overflow="fold")
    for label, own in list(labels.items())[:_MOST_LABELS]:
        times = ", ".join(f"{round(marker.time, 3):.10g}" for marker in own[:6]) + ", ..." * (len(own) > 6)
        alias = f" (or {own[0].alias})" if own[0].alias else ""
        table.add_row(Text(markers.short_label(label)[:120] + alias), str(len(own)), times)
    console.print()
    console.print(table)
    if len(labels) > _MOST_LABELS:
        console.print(f"and {len(labels) - _MOST_LABELS} more")


def show_markers(console: Console, manifest: Manifest) -> None:
    """A line for each of a manifest's first few recordings that has markers."""
    references, shown = manifest.recordings(), False
    for reference in references[:_MOST_FILES]:
        library = Library([], manifest.options)  # One file in memory at a time.
        if (fs := library.recording(reference).fs) and (labels := library.markers(reference, fs)):
            console.print(f"Markers in {reference}: {markers.listed(labels)}")
            shown = True
    if shown and len(references) > _MOST_FILES:
        console.print("aad inspect FILE lists the markers of any other recording.")
