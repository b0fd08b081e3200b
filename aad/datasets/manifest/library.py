"""The files that a manifest's rows name, each opened once however many rows need it."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from aad.datasets.manifest.rows import Row
from aad.dsp.channels import montage_channels
from aad.errors import InputError
from aad.formats import audio, recordings
from aad.formats.arrays import Arrays
from aad.formats.channel_types import Layout, lay_out
from aad.formats.references import Reference, require_file

T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    """What the files themselves may leave open; see `Manifest`."""

    montage: str | None = None
    unit: str | None = None
    aux: tuple[str, ...] = ()
    encoding: str | None = None


class Library:
    """Keeps a file open from the first of `rows` that names it until the last has been released."""

    def __init__(self, rows: Iterable[Row], options: Options) -> None:
        self.options = options
        self._arrays = Arrays(options.encoding)
        self._uses = Counter(path for row in rows for path in _paths(row))
        self._opened: dict[Path, dict[Hashable, Any]] = {}
        self._n_expected = len(montage_channels(options.montage)) if options.montage else None

    def recording(self, reference: Reference) -> recordings.Recording:
        def open_recording() -> recordings.Recording:
            if reference.channel is not None or (reference.key and reference.suffix not in (".npz", ".mat")):
                raise InputError("single channels cannot be chosen here. Name the whole recording.")
            if reference.is_array:
                return recordings.from_array(self._arrays.load(reference), self._n_expected)
            return recordings.from_file(reference.path)

        return self._once(reference, "recording", open_recording)

    def layout(self, reference: Reference, eog: str) -> Layout:
        recording, options = self.recording(reference), self.options
        return self._once(
            reference,
            ("layout", eog),
            lambda: lay_out(recording.labels, recording.kinds, eog, options.aux, options.montage),
        )

    def audio(self, reference: Reference, fs: float | None) -> audio.Audio:
        def open_audio() -> audio.Audio:
            if reference.is_array:
                return audio.from_envelope(reference, self._arrays.load(reference), fs)
            return audio.from_sound(reference)

        return self._once(reference, ("audio", fs), open_audio)

    def release(self, row: Row) -> None:
        for path in _paths(row):
            self._uses[path] -= 1
            if not self._uses[path]:
                self._opened.pop(path, None)
                self._arrays.forget(path)

    def _once(self, reference: Reference, purpose: Hashable, load: Callable[[], T]) -> T:
        """A failure is remembered too, so that a damaged file is not tried again for each row."""
        opened, key = self._opened.setdefault(reference.path, {}), (reference, purpose)
        if key not in opened:
            try:
                require_file(reference)
                opened[key] = load()
            except InputError as error:
                opened[key] = error
            except OSError as error:
                opened[key] = InputError(f"it cannot be opened ({error.strerror}).")
        if isinstance(opened[key], InputError):
            raise InputError(str(opened[key]))
        return opened[key]


def _paths(row: Row) -> set[Path]:
    return {reference.path for reference in (row.eeg, *row.streams)}
