"""Gives copies of one sound the same origin, however they were trimmed, delayed, rescaled, resampled or renamed."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations

import numpy as np

from aad.preprocessing.marks import OUTLINE_FS
from aad.preprocessing.sound_index import Match, SoundIndex, stretches
from aad.trial import Origin, Stream, Trial

SHORTEST_CLIP = 10.0
"""Seconds. Shorter stretches of a source are searched together with those that follow them."""


@dataclass(eq=False)
class _Clip:
    """A stretch of one source that trials play.

    Attributes:
        parts: The origins that make it up, with their outlines.
        rivals: The clips that play at the same time in another stream.
        copies: In order, where it is a copy of another clip: from and to which second, that clip, and the seconds
            to add for its time.
    """

    origin: Origin
    parts: list[tuple[Origin, np.ndarray]]
    rivals: set["_Clip"] = field(default_factory=set)
    copies: list[tuple[float, float, "_Clip", float]] = field(default_factory=list)

    @property
    def length(self) -> int:
        return max(1, round((self.origin.stop - self.origin.start) * OUTLINE_FS))

    def outline(self) -> np.ndarray:
        values, filled = np.zeros(self.length), 0
        for origin, part in self.parts:
            first = round((origin.start - self.origin.start) * OUTLINE_FS)
            new = part[max(0, filled - first) : self.length - first]
            first = max(first, filled)
            # Each stream's outline has lost its own mean.
            values[first : first + len(new)] = new + (values[filled - 1] - new[0] if filled and len(new) else 0)
            filled = max(filled, first + len(new))
        return values

    def originals(self, start: float, stop: float) -> Iterator[Origin]:
        """What plays between these times of the clip's source, each stretch as the first clip that has it."""
        for first, last, other, offset in self.copies:
            if min(last, stop) - max(first, start) > 1e-6:
                if first - start > 1e-6:
                    yield replace(self.origin, start=start, stop=first)
                yield from other.originals(max(first, start) + offset, min(last, stop) + offset)
                start = min(last, stop)
        if stop - start > 1e-6:
            yield replace(self.origin, start=start, stop=stop)


def identify_audio(trials: Sequence[Trial]) -> list[Trial]:
    """The preprocessed trials, with origins that follow the content of their sound and not its name."""
    named = [[_with_origin(stream) for stream in trial.streams] for trial in trials]
    clip_of = _clips([stream for streams in named for stream in streams])
    opposed: set[tuple[str, str]] = set()
    for streams in named:
        for one, other in permutations([[clip_of[o] for o in s.origins if o in clip_of] for s in streams], 2):
            for clip in one:
                clip.rivals.update(other)
                opposed.update((clip.origin.source, rival.origin.source) for rival in other)

    clips = sorted(dict.fromkeys(clip_of.values()), key=lambda clip: -clip.length)
    index = SoundIndex([clip.length for clip in clips])
    for number, clip in enumerate(clips):
        index.remember(number, _adopt(clip, index.search(number, clip.outline()), clips, opposed))

    def traced(origin: Origin) -> Iterator[Origin]:
        clip = clip_of.get(origin)
        return clip.originals(origin.start, origin.stop) if clip and clip.copies else iter([origin])

    identified = []
    for trial, streams in zip(trials, named, strict=True):
        origins = [tuple(each for origin in stream.origins for each in traced(origin)) for stream in streams]
        if origins != [stream.origins for stream in trial.streams]:
            trial = replace(trial, streams=tuple(replace(s, origins=o) for s, o in zip(streams, origins, strict=True)))
        identified.append(trial)
    return identified


def _with_origin(stream: Stream) -> Stream:
    if stream.origins or stream.outline is None or not stream.outline.any():
        return stream
    name = f"outline-{hashlib.sha256(stream.outline.tobytes()).hexdigest()[:20]}"
    return replace(stream, origins=(Origin(name, 0.0, len(stream.outline) / OUTLINE_FS),))


def _clips(streams: Sequence[Stream]) -> dict[Origin, _Clip]:
    by_source: dict[str, dict[Origin, np.ndarray]] = defaultdict(dict)
    for stream in streams:
        elapsed = 0.0
        for origin in stream.origins if stream.outline is not None else ():
            first, elapsed = round(elapsed * OUTLINE_FS), elapsed + origin.stop - origin.start
            by_source[origin.source].setdefault(origin, np.asarray(stream.outline)[first : round(elapsed * OUTLINE_FS)])
    clip_of = {}
    for outlines in by_source.values():
        clip = None
        for origin in sorted(outlines, key=lambda origin: (origin.start, -origin.stop)):
            reach = 0.1 if clip and clip.length < SHORTEST_CLIP * OUTLINE_FS else -0.1
            if clip is None or origin.start > clip.origin.stop + reach:
                clip = _Clip(origin, [])
            clip.origin = replace(clip.origin, stop=max(clip.origin.stop, origin.stop))
            clip.parts.append((origin, outlines[origin]))
            clip_of[origin] = clip
    return clip_of


def _adopt(clip: _Clip, matches: list[Match], clips: list[_Clip], opposed: set[tuple[str, str]]) -> np.ndarray:
    """Note what the clip is a copy of, the longest matches first, and return where it is new (time,).

    Rivals stay two sounds, even where one was made from the other by moving it in time: which of the two is attended
    is just what a model could learn.
    """
    new, own = np.ones(clip.length, dtype=bool), clip.origin
    rivals = [o for rival in clip.rivals if matches for o in rival.originals(rival.origin.start, rival.origin.stop)]
    for match in sorted(matches, key=lambda m: (-round((m.last - m.first) / OUTLINE_FS / 2), abs(m.shift))):
        other = clips[match.other]
        if other.origin.source != own.source and (own.source, other.origin.source) in opposed:
            continue
        offset = other.origin.start - own.start + float(match.shift) / OUTLINE_FS
        for first, last in np.add(stretches(new[match.first : match.last]), match.first).tolist():
            start = own.start + first / OUTLINE_FS
            stop = own.stop if last == clip.length else own.start + last / OUTLINE_FS
            found = other.originals(start + offset, stop + offset)
            if stop - start > 1 and not any(one.overlap(rival) > 1 for one in found for rival in rivals):
                clip.copies.append((start, stop, other, offset))
                new[first:last] = False
    clip.copies.sort(key=lambda copy: copy[0])
    return new
