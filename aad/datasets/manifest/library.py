"""The files that a manifest's rows name, each opened once however many rows need it."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from aad.datasets.manifest.rows import Row
from aad.dsp.channels import montage_channels
from aad.errors import InputError
from aad.formats import audio, mne_files, recordings, xdf
from aad.formats.arrays import Arrays, check_epoch, epoch_axes, epoch_of
from aad.formats.channel_types import Choices, Layout, lay_out
from aad.formats.markers import Marker, by_label
from aad.formats.references import Reference, require_file

T = TypeVar("T")

_WITH_KEYS = (".npz", ".mat", *xdf.SUFFIXES)
_WHOLE = "single channels cannot be chosen here, only epochs: name the whole recording."


@dataclass(frozen=True)
class Options:
    """What the files themselves may leave open; see `Manifest`.

    `eeg_fs` and `stream_fs` stand in where a row and its files give none. Unless `strict`, NaNs and gaps pass.
    """

    montage: str | None = None
    unit: str | None = None
    aux: tuple[str, ...] = ()
    encoding: str | None = None
    eeg: tuple[str, ...] = ()
    eog: tuple[str, ...] = ()
    eeg_fs: float | None = None
    stream_fs: float | None = None
    strict: bool = True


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
            if reference.epoch is not None or (reference.key and reference.suffix not in _WITH_KEYS):
                raise InputError(_WHOLE)
            if reference.is_array:
                array = self._arrays.load(reference)
                if array.values.ndim == 3:
                    array = epoch_of(array, reference.channel, reference, self._n_expected)
                elif reference.channel is not None:
                    raise InputError(
                        f"it has shape {array.values.shape}, which is one recording. {_WHOLE.capitalize()}"
                    )
                return recordings.from_array(array, self._n_expected)
            epochs = self._file(reference)
            if reference.channel is not None and not epochs[0].is_epoch:
                raise InputError(f"it is one continuous recording. {_WHOLE.capitalize()}")
            if len(epochs) > 1 or reference.channel is not None:
                check_epoch(reference.channel, len(epochs), reference)
            return epochs[reference.channel or 0]

        return self._once(reference, "recording", open_recording)

    def n_epochs(self, reference: Reference) -> int:
        """0 for a continuous recording."""
        if not reference.is_array:
            return len(self._file(reference)) * (len(self._file(reference)) > 1)
        array = self._once(reference, "array", lambda: self._arrays.load(reference))
        return array.values.shape[epoch_axes(array, reference, self._n_expected)[0]] if array.values.ndim == 3 else 0

    def _file(self, reference: Reference) -> list[recordings.Recording]:
        file = Reference(reference.path, reference.key)
        return self._once(file, "file", lambda: mne_files.open_recordings(file.path, file.key))

    def layout(self, reference: Reference, eog: str) -> Layout:
        recording, options = self.recording(reference), self.options
        choices = Choices(options.montage, options.aux, options.eeg, () if eog else options.eog)
        return self._once(reference, ("layout", eog), lambda: lay_out(recording, choices, eog))

    def markers(self, reference: Reference, fs: float) -> dict[str, list[Marker]]:
        return self._once(reference, ("markers", fs), lambda: by_label(self.recording(reference).markers(fs)))

    def audio(self, reference: Reference, fs: float | None) -> audio.Audio:
        def open_audio() -> audio.Audio:
            if not reference.is_array:
                return audio.from_sound(reference)
            array = self._arrays.load(reference)
            return audio.from_numbers(reference, array, fs or (None if array.fs else self.options.stream_fs))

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
    return {reference.path for reference in row.files}
