"""What only shows when a manifest's rows are compared: shared EEG, replayed streams and unmatched channels."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from aad.datasets.manifest.problems import Problems
from aad.datasets.manifest.trials import Part
from aad.errors import InputError
from aad.trial import Trial

_REPLAYED = (
    "Several trials name one long stream and no stream_start, so each is taken to play it from its beginning. "
    "If it played on, give the seconds in stream_start; if not, write 0."
)


@dataclass(frozen=True, order=True)
class _Span:
    """The seconds that a row takes from a recording, and for each stream where the recording's 0 s falls in it."""

    start: float
    stop: float
    row: int
    fs: float
    subject: str
    heard: dict[str, float] = field(compare=False)


class Ledger:
    """Remembers the trials that were read."""

    def __init__(self) -> None:
        self._spans: dict[str, list[_Span]] = defaultdict(list)
        self._begun: set[tuple[str, str]] = set()
        self._unnamed: tuple[Trial, int] | None = None

    def enter(self, parts: Sequence[Part]) -> list[str]:
        """Notes on a trial, given those before it."""
        row, duration = parts[0].stretch.row, sum(part.stretch.duration for part in parts)
        # A long story that several trials name has more likely gone on than begun again.
        long = {(row.subject, each.audio.source) for each in parts[0].excerpts if each.audio.duration > 1.9 * duration}
        notes = [_REPLAYED] * (row.stream_start is None and bool(long & self._begun))
        self._begun |= long
        for part in parts:
            each, spans = part.stretch, self._spans[part.stretch.recording.identity]
            heard = {excerpt.audio.source: excerpt.start - each.start for excerpt in part.excerpts}
            spans.append(_Span(each.start, each.start + each.duration, each.row.number, each.fs, row.subject, heard))
            if len(spans) > 1 and _contradict(*spans[-2:]):
                notes.append(
                    f"Some rows of {row.subject} share EEG, but give it different sound. Check start and stop."
                )
        return notes

    def check_numbering(self, trial: Trial, row: int) -> None:
        """Named channels are matched by name later. Among unnamed ones, nobody can tell which a file lacks."""
        first, first_row = self._unnamed = self._unnamed or (trial, row)
        widths = {len(each.channels) + len(each.aux_channels) for each in (first, trial)}
        if trial.channels != first.channels and len(widths) > 1:
            raise InputError(
                f"its {len(trial.channels)} unnamed EEG channels cannot be matched with the {len(first.channels)} of "
                f"row {first_row}. Give all arrays the same channels and eog, or save the names with them."
            )

    def find_overlaps(self, problems: Problems) -> None:
        for spans in self._spans.values():
            _find_overlaps(spans, problems)


def _contradict(one: _Span, other: _Span) -> bool:
    if not (one.heard and other.heard) or min(one.stop, other.stop) - max(one.start, other.start) < 0.5:
        return False
    return not any(abs(one.heard[source] - other.heard[source]) < 0.1 for source in one.heard.keys() & other.heard)


def _find_overlaps(spans: list[_Span], problems: Problems) -> None:
    """A subject's rows may overlap in part, as the splits keep them together."""
    furthest = None
    for previous, span in pairwise([None, *sorted(spans)]):
        assert span is not None
        rounding = 1.5 / span.fs
        for other in dict.fromkeys(filter(None, (previous, furthest))):
            shared = min(other.stop, span.stop) - span.start
            same = abs(other.start - span.start) < rounding and abs(other.stop - span.stop) < rounding
            if shared > rounding and (same or other.subject != span.subject):
                problems.add(
                    max(span.row, other.row),
                    f"{shared:g} s of its EEG are also in row {min(span.row, other.row)}, so test data would be "
                    "trained on. Correct eeg, start and stop, or remove one of the rows.",
                )
        if furthest is None or span.stop > furthest.stop:
            furthest = span
