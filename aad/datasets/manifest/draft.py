"""A first manifest for a recording, guessed from its markers, epochs or gaps."""

import csv
import io
from collections.abc import Sequence
from itertools import accumulate, pairwise, zip_longest

from aad.datasets.manifest.times import parse_cue, resolve
from aad.formats import markers
from aad.formats.clocks import Clock
from aad.formats.markers import Marker

_SHORTEST_TRIAL = 5.0
_MOST_LABELS = 50


def guess_trials(labels: dict[str, list[Marker]], clock: Clock) -> list[tuple[str, str]]:
    """The cells start and stop of each trial.

    Trials are taken to lie between two markers that alternate, or else to begin at the commonest marker whose
    occurrences are far enough apart, or else to be the runs between gaps.
    """
    times = {
        label: [marker.time for marker in own]
        for label, own in labels.items()
        if not (own[0].is_break or own[0].is_bad)
        and all(later.time - earlier.time >= _SHORTEST_TRIAL for earlier, later in pairwise(own))
    }
    starts = sorted(times, key=lambda label: -len(times[label]))[:_MOST_LABELS]

    def covered(pair: tuple[str, str]) -> float:
        begin, end = times[pair[0]], times[pair[1]]
        if len(begin) != len(end) or any(stop > start for stop, start in zip(end, begin[1:], strict=False)):
            return 0
        lengths = [stop - start for start, stop in zip(begin, end, strict=True)]
        return sum(lengths) if min(lengths) >= _SHORTEST_TRIAL else 0

    def cell(label: str, number: int) -> str:
        short = markers.short_label(label)
        unique = sum(markers.short_label(other).casefold() == short.casefold() for other in labels) == 1
        return f"marker:{short if unique else label}#{number + 1}"

    if not starts:
        return [(f"{run.start:.3f}", f"{run.stop:.3f}") for run in clock] if len(clock) > 1 else [("", "")]
    commonest = [label for label in starts if len(times[label]) == len(times[starts[0]])]
    pair = max(((start, stop) for start in commonest for stop in commonest), key=covered)
    return [(cell(pair[0], n), cell(pair[1], n) if covered(pair) else "") for n in range(len(times[pair[0]]))]


def guess_stream_starts(
    times: Sequence[tuple[str, str]], labels: dict[str, list[Marker]], sound: float
) -> list[str] | None:
    """The cells stream_start for sounds of `sound` seconds, or None if each trial hears most of them.

    The sounds are taken to play on if the trials add up to them. Otherwise the cells are left for the user.
    """

    def seconds(cell: str) -> float:
        return resolve(cue, labels) if (cue := parse_cue(cell, float)) else float(cell)

    lengths = [seconds(stop) - seconds(start) for start, stop in times if stop]
    if len(lengths) < 2 or sound < 1.9 * min(lengths):
        return None
    if abs(sum(lengths) - sound) > 1:
        return [""] * len(times)
    return [f"{round(start, 3):.10g}" for start in accumulate(lengths[:-1], initial=0.0)]


def draft(
    subject: str,
    eeg: Sequence[str],
    times: Sequence[tuple[str, str]],
    streams: Sequence[str],
    fs: bool,
    stream_starts: Sequence[str] | None,
) -> str:
    """CSV, with a row for each of the cells `eeg` and each of the `times`. `fs` adds the column eeg_fs."""
    sounds = {f"stream{n}": cell for n, cell in enumerate(streams or ["TALKER1.wav", "TALKER2.wav"], start=1)}
    columns = ["subject", "eeg", *["eeg_fs"] * fs, "start", "stop", *sounds, *["stream_start"] * bool(stream_starts)]
    text = io.StringIO()
    writer = csv.DictWriter(text, [*columns, "attended"], extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for cell in eeg:
        for (start, stop), heard in zip_longest(times, stream_starts or ()):
            writer.writerow(dict(sounds, subject=subject, eeg=cell, start=start, stop=stop, stream_start=heard))
    return text.getvalue()
