"""What MNE does not tell about an EDF or BDF file: each channel's rate and unit, and the pauses of EDF+D."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from aad.errors import InputError
from aad.formats.channel_names import is_standard
from aad.formats.clocks import Clock, Run
from aad.formats.markers import Marker
from aad.formats.recordings import VOLTS

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")


@dataclass(frozen=True)
class Header:
    """`sizes` are each signal's samples in a record, which lasts `seconds`; `width` is a sample's bytes."""

    path: Path
    labels: tuple[str, ...]
    units: tuple[str, ...]
    sizes: tuple[int, ...]
    seconds: float
    width: int
    promised: int
    paused: bool

    @property
    def signals(self) -> list[int]:
        return [n for n, label in enumerate(self.labels) if label not in _ANNOTATIONS]

    @property
    def n_records(self) -> int:
        """Those that are there. A recorder that was not stopped cleanly has `promised` -1."""
        return (self.path.stat().st_size - 256 * (len(self.labels) + 1)) // (self.width * sum(self.sizes))

    def eeg_size(self) -> int:
        """The size of the signals that are most like EEG."""

        def likeness(size: int) -> tuple[bool, int, int, int]:
            own = [n for n in self.signals if self.sizes[n] == size]
            named = sum(is_standard(self.labels[n]) for n in own)
            return size / self.seconds >= 50, named, sum(bool(VOLTS.fullmatch(self.units[n])) for n in own), size

        return max({self.sizes[n] for n in self.signals}, key=likeness)


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        head = file.read(256)
        try:
            count = int(_text(head[252:256]))
            body = file.read(256 * count)
            if len(body) < 256 * count:
                raise InputError("the file is truncated: it ends inside its header. Copy it again.")

            def field(offset: int, width: int) -> tuple[str, ...]:
                return tuple(_text(body[count * offset + n * width :][:width]) for n in range(count))

            sizes, seconds = tuple(map(int, field(216, 8))), float(_text(head[244:252]).replace(",", "."))
            width, promised, paused = 2 + head.startswith(b"\xff"), int(_text(head[236:244])), head[195:197] == b"+D"
        except InputError:
            raise
        except ValueError:
            raise InputError(f"it is not an EDF or BDF file: it begins with {head[:24]!r}.") from None
    header = Header(path, field(0, 16), field(96, 8), sizes, seconds or 1.0, width, promised, paused)
    if not header.signals:
        raise InputError("it holds annotations and no signal. Name the file that holds the EEG.")
    return header


def _text(field: bytes) -> str:
    return field.split(b"\0")[0].decode("latin1").strip()


def read_pauses(header: Header, size: int) -> tuple[Clock, tuple[Marker, ...]]:
    """The runs of an EDF+D file whose signals have `size` samples a record, and its annotations on their clock."""
    edges = np.cumsum([0, *header.sizes]) * header.width
    records = np.memmap(header.path, np.uint8, "r", 256 * (len(header.labels) + 1), (header.n_records, edges[-1]))
    spans = [slice(edges[n], edges[n + 1]) for n, label in enumerate(header.labels) if label in _ANNOTATIONS]
    onsets: list[float] = []
    annotations = []
    for record in records:
        lists = _LIST.findall(b"\0".join(record[span].tobytes() for span in spans))
        onsets.append(float(lists[0][0]) if lists else onsets[-1] + header.seconds if onsets else 0.0)
        annotations += [
            Marker(text.decode(errors="replace"), float(onset) - onsets[0], float(duration or 0))
            for onset, duration, texts in lists
            for text in texts.split(b"\x14")
            if text
        ]
    fs = size / header.seconds
    firsts = [0, *(np.flatnonzero(np.abs(np.diff(onsets) - header.seconds) > 1 / fs) + 1).tolist(), len(onsets)]
    runs = (Run(a * size, (b - a) * size, onsets[a] - onsets[0], fs) for a, b in pairwise(firsts))
    return tuple(runs), tuple(annotations)
