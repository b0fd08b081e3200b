"""The cells `start` and `stop` that name a marker, and the rows whose `start` seems to have been lost."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from aad.errors import InputError
from aad.formats import markers
from aad.formats.markers import Marker

if TYPE_CHECKING:
    from aad.datasets.manifest.rows import Row

_PREFIX = re.compile(r"(?i)['\"]?marker\s*:\s*")
_PARTS = re.compile(r"(?i)(.+?)(?:\s*#\s*(\d+))?(?:\s*([+-])\s*(\d*[.,]?\d+)\s*(m?s|secs?|seconds)?)?")


@dataclass(frozen=True)
class Cue:
    """`offset` seconds after an `occurrence` (from 1) of a marker.

    `typed` is all that follows "marker:", which may be a label itself, as "block-1" is.
    """

    typed: str
    label: str
    occurrence: int | None
    offset: float

    def __str__(self) -> str:
        return f"marker:{self.typed}"


def parse_cue(text: str, number: Callable[[str], float]) -> Cue | None:
    """None if the cell names no marker. An error's message goes on from "<column> is "."""
    if not (prefix := _PREFIX.match(text)):
        return None
    typed = " ".join(text[prefix.end() :].rstrip("'\"" if text[0] in "'\"" else "").split())
    parts = _PARTS.fullmatch(typed.replace("\u2212", "-").replace("\u2013", "-"))
    if parts is None or (parts[2] and not int(parts[2])):
        raise InputError(f"{text!r}, but must be like marker:LABEL or marker:LABEL#3+0.5, where #1 is the first.")
    offset = number(parts[4]) * (-1 if parts[3] == "-" else 1) if parts[4] else 0.0
    offset /= 1000 if (parts[5] or "").lower() == "ms" else 1
    return Cue(typed, parts[1], int(parts[2]) if parts[2] else None, offset)


def resolve(cue: Cue, labels: dict[str, list[Marker]], after: float | None = None) -> float:
    """Seconds. With no number, a marker is its first occurrence, or as a stop the one that fits the start `after`."""
    if label := markers.match(labels, cue.typed):
        cue = Cue(cue.typed, cue.typed, None, 0.0)
    elif not (label := markers.match(labels, cue.label)):
        raise InputError(markers.describe_absent(labels, cue.label))
    times = [marker.time for marker in labels[label]]
    if cue.occurrence is not None:
        if cue.occurrence > len(times):
            raise InputError(f"it has {len(times)} marker{'s' * (len(times) > 1)} {label!r}, so there is no {cue}.")
        return times[cue.occurrence - 1] + cue.offset
    if after is None:
        return times[0] + cue.offset
    fitting = [time for time in times if time + cue.offset > after]
    begun = [time for time in fitting if time <= after]
    return (begun[-1] if begun else fitting[0] if fitting else times[-1]) + cue.offset


def lost_starts(rows: Sequence["Row"]) -> Iterator[tuple["Row", bool]]:
    """The rows with no `start` among rows like them that have one, and whether 0 could be meant all the same.

    Rows are alike if they begin a trial, name one kind of file, and are a subject's own, unless it has no other.
    """
    firsts = {(row.subject, row.trial or row.number): row for row in reversed(rows)}
    alike: dict[tuple[str, str], list[Row]] = defaultdict(list)
    by_file = defaultdict(list)
    for row in rows:
        by_file[row.eeg].append(row)
    for row in firsts.values():
        alike[row.subject, row.eeg.suffix].append(row)
        alike["", row.eeg.suffix].append(row)
    filled = {key: sum(bool(row.start) for row in group) for key, group in alike.items()}
    for row in firsts.values():
        own, everyone = (row.subject, row.eeg.suffix), ("", row.eeg.suffix)
        usual = filled[own] if len(alike[own]) > 1 else filled[everyone] > max(1, len(alike[everyone]) / 2)
        if row.start is None and usual:
            others = [other for other in by_file[row.eeg] if other.start is not None]
            if not any(other.start == row.stop for other in others):
                yield row, not any(_rules_out_zero(row, other) for other in others)


def _rules_out_zero(row: "Row", other: "Row") -> bool:
    """From 0 on, the row would take in all of another in its file, or be the only one not to begin at a marker."""
    if isinstance(row.stop, float) and isinstance(other.stop, float):
        return other.stop < row.stop
    return isinstance(other.start, Cue)
