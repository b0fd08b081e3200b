"""Drawn experiments whose truth is known, and a checker that finds their leaks from the folds alone."""

from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np
from hypothesis import strategies as st

from aad.preprocessing.marks import OUTLINE_FS
from aad.preprocessing.same_audio import identify_audio
from aad.trial import Origin, Stream, Trial

SECONDS = 8


@dataclass(frozen=True)
class Row:
    """The truth about a trial. It plays the part number `piece` of both streams of `clip`."""

    subject: str
    take: tuple[int, int]
    file: str
    onset: float
    clip: int
    piece: int
    attended: int
    right: bool
    story: str
    talker: str | None
    copy: int


@st.composite
def designs(draw):
    """Rows, and whether their sound tells the label: it is heard once, always with one label, or evenly with each."""
    audio = draw(st.sampled_from(["unique", "tied", "balanced"]))
    count, clips = draw(st.integers(2, 6)), draw(st.integers(1, 4))
    pieces, gap = draw(st.integers(1, 3)), draw(st.sampled_from([0, 3, -2]))
    pause = draw(st.sampled_from([None, 1, 40]))
    named, copied, stories = draw(st.booleans()), draw(st.booleans()), draw(st.integers(2, 4))
    rows = []
    for subject in range(4 if audio == "balanced" else draw(st.integers(2, 3))):
        clock, take, last = 0, 0, None
        for number in range(count):
            right, attended = (bool(number) if number < 2 else draw(st.booleans())), draw(st.integers(0, 1))
            clip = 100 * subject + number
            if audio == "tied":
                clip = 2 * draw(st.integers(0, clips - 1)) + right
                attended = clip // 2 % 2
            elif audio == "balanced":
                clip, right, attended = number, bool((subject + number) % 2), subject // 2
            take += not (pause == 1 and right == last)  # One side without a real pause is one take.
            story, file, last = draw(st.integers(0, stories - 1)), f"{subject}/{'' if pause else number}", right
            for piece in range(pieces):
                labels = attended, right, f"story{story}", f"voice{story % 3}" if named else None
                rows.append(
                    Row(f"S{subject}", (subject, take), file, clock, clip, piece, *labels, copied * (subject + 1))
                )
                clock += SECONDS + (gap if piece < pieces - 1 else pause or 0)
    return rows, audio == "tied"


@cache
def _sound(clip, piece, stream):
    noise = np.random.default_rng([clip, piece, stream]).standard_normal(round(SECONDS * OUTLINE_FS))
    return np.convolve(noise, [1, 2, 1], "same")


def trials_of(rows):
    """A copy has a name, a scale and a delay of its own."""
    trials = []
    for order, row in enumerate(rows):
        start = SECONDS * row.piece + 3 * row.copy
        streams = tuple(
            Stream(
                talker=row.talker if k == row.attended else None,
                origins=(Origin(f"{row.clip}/{k}/{row.copy}", start, start + SECONDS),),
                outline=(1 + row.copy) * _sound(row.clip, row.piece, k),
            )
            for k in (0, 1)
        )
        azimuths = np.array([-90, 90]) * (1 if row.right == row.attended else -1)
        recordings = (Origin(row.file, row.onset, row.onset + SECONDS),)
        fields = {"attended": row.attended, "azimuths": azimuths, "order": order, "story": row.story}
        eeg = np.zeros((1, 2 * SECONDS))
        trials.append(Trial(row.subject, str(order), eeg, 2, ("Cz",), streams=streams, recordings=recordings, **fields))
    return identify_audio(trials)


def seconds(rows, items):
    """Each row and whole second that a part of a described fold has."""
    spans = [(item, 0, None) if isinstance(item, int) else item for item in items]
    return [(rows[n], t) for n, start, stop in spans for t in range(SECONDS) if start <= t + 0.5 < (stop or SECONDS)]


def find_leaks(rows, fold):
    """What the test data has in common with all that the model sees; `fold` is as in run.json."""
    test, found = seconds(rows, fold["test"]), Counter()
    for stage in filter(None, (fold, fold.get("pretraining"))):
        seen = seconds(rows, stage["train"] + stage["validation"])
        for kind in ("subject", "take", "story", "talker"):
            found[kind] += len({getattr(row, kind) for row, _ in test} & {getattr(row, kind) for row, _ in seen})
        takes = {}
        for row, t in seen:
            takes.setdefault((row.clip, row.piece, t), set()).add(row.take)
        found["audio"] += any(takes.get((row.clip, row.piece, t), set()) - {row.take} for row, t in test)
        found["sides"] += {row.right for row, _ in test} != {row.right for row, _ in seen}
    return {kind for kind, count in found.items() if count}
