"""A recording's markers: annotations, trigger codes and marker streams, and finding them by their label."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from aad.errors import InputError, suggest

_BREAK = re.compile(r"(?i)^((bad|edge)[ _])?boundary$|^new segment|^-99$")


@dataclass(frozen=True)
class Marker:
    """`time` and `duration` are in seconds. `alias` is another label that it answers to."""

    label: str
    time: float
    duration: float = 0.0
    alias: str = ""

    @property
    def is_break(self) -> bool:
        """Whether the samples on its two sides were not recorded one after the other."""
        return _BREAK.search(self.label) is not None

    @property
    def is_bad(self) -> bool:
        return self.label.lower().startswith("bad") and not self.is_break


def from_codes(codes: np.ndarray, time_of: Callable[[np.ndarray], np.ndarray]) -> list[Marker]:
    """A marker wherever a trigger channel (time,) takes a new code other than 0."""
    codes = np.nan_to_num(codes, posinf=0, neginf=0)
    if np.abs(codes - codes.round()).max() > 0.25:  # An analogue input.
        return []
    codes = codes.round().astype(np.int64)
    onsets = np.flatnonzero(np.diff(codes, prepend=0))
    # The unconnected upper inputs of a 16-bit port are all high, and the lab knows its codes without them.
    high = int(codes[0]) & ~0xFF if len(np.unique(codes[onsets] >> 8)) == 1 and not codes.min() & 0xFF else 0
    is_resting = (codes == codes[0]).mean() > 0.5
    onsets = onsets[(codes[onsets] != high) & ~((onsets == 0) & is_resting)]
    return [
        Marker(str(code), time, alias=str(code - high) if high else "")
        for code, time in zip(codes[onsets].tolist(), time_of(onsets).tolist(), strict=True)
    ]


def merged(markers: Iterable[Marker], within: float) -> tuple[Marker, ...]:
    """In the order of time. One that is stored twice, as an annotation and as a code, counts once."""
    kept = []
    last: dict[str, float] = {}
    for marker in sorted(markers, key=lambda marker: marker.time):
        if marker.label not in last or marker.time - last[marker.label] > within:
            kept.append(marker)
        last[marker.label] = marker.time
    return tuple(kept)


def by_label(markers: Iterable[Marker]) -> dict[str, list[Marker]]:
    found: dict[str, list[Marker]] = {}
    for marker in markers:
        found.setdefault(marker.label, []).append(marker)
    return found


def match(labels: dict[str, list[Marker]], typed: str) -> str | None:
    """The label that is meant: as stored, or else whatever the spaces and letter case, or else without its type.

    So BrainVision's "Stimulus/S  1" answers to "S 1", "s1" and "1".
    """

    def folded(label: str) -> str:
        text = "".join(label.split()).casefold()
        return re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", text)

    def untyped(label: str) -> str:
        return folded(label.partition("/")[2] or label)

    def code(label: str) -> str:
        return labels[label][0].alias or folded(re.sub(r"^[a-z]+(?=\d+$)", "", untyped(label)))

    for form, wanted in ((str, typed), (folded, folded(typed)), (untyped, folded(typed)), (code, folded(typed))):
        found = [label for label in labels if form(label) == wanted]
        if len(found) > 1:
            raise InputError(f"{typed!r} could be the marker {' or '.join(map(repr, found))}. Write it in full.")
        if found:
            return found[0]
    return None


def describe_absent(labels: dict[str, list[Marker]], typed: str) -> str:
    if not labels:
        return "it has no markers. Give the time in seconds."
    return f"it has no marker {typed!r}, only {listed(labels)}.{suggest(typed, map(short_label, labels))}"


def listed(labels: dict[str, list[Marker]], most: int = 12) -> str:
    """Such as "'S 11' (3), 'S 12' (3)"."""
    names = [f"{short_label(label)[:60]!r} ({len(markers)})" for label, markers in labels.items()]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def short_label(label: str) -> str:
    return " ".join(label.removeprefix("Stimulus/").split())
