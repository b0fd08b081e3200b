"""The recordings and epochs that MNE reads."""

import gzip
import hashlib
import re
import shutil
import tempfile
import weakref
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from aad.errors import InputError
from aad.formats import edf, matlab, matlab_header, xdf
from aad.formats.clocks import Run
from aad.formats.markers import Marker
from aad.formats.mne_errors import reading
from aad.formats.recordings import Recording
from aad.formats.references import suffix_of

_LARGEST_EPOCH = 200_000_000
_NO_EPOCHS = ("No raw data in", "The number of trials is")


def open_recording(path: Path) -> Recording:
    """A continuous recording, in any format but that of a bare array."""
    first, *others = open_recordings(path)
    if others:
        raise InputError(f"it holds {len(others) + 1} epochs, but must be a continuous recording.")
    return first


def open_recordings(path: Path, stream: str = "") -> list[Recording]:
    """A file's one recording, or its epochs. `stream` chooses among those of an XDF file."""
    if suffix_of(path) in xdf.SUFFIXES:
        return [xdf.read_xdf(path, stream)]
    if path.suffix.lower() == ".gz" and suffix_of(path) != ".fif":
        return _unpacked(path)
    if suffix_of(path) in (".edf", ".bdf"):
        return [_from_edf(path)]
    with reading(path) as said:
        try:
            raw = _read_raw(path)
        except (TypeError, ValueError) as error:
            if not str(error).startswith(_NO_EPOCHS):
                raise
            return from_epochs(_read_epochs(path))
    warned = " ".join(str(warning.message) for warning in said)
    recording = replace(from_raw(raw, path), all_placed=suffix_of(path) == ".cnt")
    if start := _start_of_set(path):
        marks = tuple(replace(mark, time=mark.time + start) for mark in recording.annotations)
        recording = replace(recording, runs=(Run(0, raw.n_times, start, raw.info["sfreq"]),), annotations=marks)
    if "Invalid tag with only" in warned or _lacks_samples(path, raw):
        return [replace(recording, truncated=True)]
    if omitted := re.search(r"Omitted (\d+) annotation", warned):
        note = f"has {omitted[1]} marker(s) past its end, at {raw.n_times / raw.info['sfreq']:g} s. They do not count."
        return [replace(recording, notes=(note,))]
    return [recording]


def from_raw(raw: Any, path: Path | None = None) -> Recording:
    """MNE's `Raw`, whose samples are read only when they are fetched."""

    def get(**part: Any) -> np.ndarray:
        with reading(path):
            return raw.get_data(**part, verbose="error")

    marks = raw.annotations
    times = zip(marks.description, marks.onset - raw.first_time, marks.duration, strict=True)
    return Recording(
        fetch=lambda start, stop: get(start=start, stop=stop),
        fetch_rows=lambda rows: get(picks=rows),
        n_samples=int(raw.n_times),
        first_time=float(raw.first_time),
        annotations=tuple(Marker(str(label), float(time), float(duration)) for label, time, duration in times),
        **_channels(raw.info),
    )


def from_epochs(epochs: Any) -> list[Recording]:
    """Each of MNE's `Epochs`, on a clock whose 0 is its event."""
    signals, fs, shared = epochs.get_data(verbose="error"), float(epochs.info["sfreq"]), _channels(epochs.info)
    if dropped := sum(bool(reasons) and "IGNORED" not in reasons for reasons in epochs.drop_log):
        shared["notes"] = (f"lacks {dropped} dropped epoch(s). Numbers count the {len(signals)} that remain.",)
    # Events count samples of the recording, whose rate may have been another. EEGLAB's count those of its epochs.
    times = epochs.events[:, 0] / np.ravel(getattr(epochs, "_raw_sfreq", None) or fs)[0]
    is_real = "eeglab" not in type(epochs).__name__.lower() and _could_be_at(signals, np.round(times * fs).astype(int))
    name = "epochs-" + hashlib.sha256(np.ascontiguousarray(signals[0], dtype=np.float32).data).hexdigest()

    def epoch(values: np.ndarray, time: float) -> Recording:
        return Recording(
            fetch=lambda start, stop: values[:, start:stop],
            n_samples=values.shape[1],
            runs=(Run(0, values.shape[1], float(epochs.tmin), fs),),
            is_epoch=True,
            parent=(name, time) if is_real else None,
            **shared,
        )

    return list(map(epoch, signals, times.tolist()))


def _could_be_at(signals: np.ndarray, starts: np.ndarray) -> bool:
    """Made-up events are packed tightly, so their epochs would overlap without sharing any signal."""
    if len(starts) < 2:
        return False
    at = int(np.abs(np.diff(starts)).argmin())
    first, second = sorted((at, at + 1), key=lambda epoch: starts[epoch])
    shared = signals.shape[2] - (starts[second] - starts[first])
    if shared < 16:
        return True
    one, other = (np.nan_to_num(np.diff(x)) for x in (signals[first, :, -shared:], signals[second, :, :shared]))
    return bool((one * other).sum() > 0.5 * np.linalg.norm(one) * np.linalg.norm(other))


def _channels(info: Any) -> dict[str, Any]:
    positions = np.array([channel["loc"][:3] for channel in info["chs"]])
    return {
        "labels": tuple(info["ch_names"]),
        "kinds": tuple(info.get_channel_types()),
        "fs": float(info["sfreq"]),
        "in_volts": True,
        "positions": np.where(positions.any(axis=1, keepdims=True), positions, np.nan),
        "bads": tuple(info["bads"]),
    }


def _read_raw(path: Path, **options: Any) -> Any:
    import mne

    suffix, options = suffix_of(path), options | {"verbose": "warning"}
    if suffix == ".set":
        _check_mat(path)
    if suffix == ".raw":
        return mne.io.read_raw_egi(path, **options)
    if suffix == ".data":
        return mne.io.read_raw_nicolet(path, "eeg", **options)
    if suffix == ".cnt":
        return _read_cnt(path)
    try:
        return mne.io.read_raw(path, **options)
    except Exception as error:
        if "encoding='latin1'" not in str(error):  # EDF annotations that are not UTF-8.
            raise
        return mne.io.read_raw(path, encoding="latin1", **options)


def _check_mat(path: Path) -> None:
    with path.open("rb") as file:
        if file.read(6) == b"MATLAB":
            matlab_header.check_whole(path)


def _start_of_set(path: Path) -> float:
    """EEGLAB saves a single epoch as a continuous recording that begins before 0 s, which MNE does not report."""
    if suffix_of(path) != ".set" or path.stat().st_size > _LARGEST_EPOCH:
        return 0.0
    with suppress(InputError):
        file = matlab.load_mat(path, ["EEG", "xmin"])
        return min(matlab.number(file.get("EEG", file), "xmin", path), 0.0)
    return 0.0


def _read_epochs(path: Path) -> Any:
    import mne

    return (mne.read_epochs_eeglab if suffix_of(path) == ".set" else mne.read_epochs)(path, verbose="warning")


def _read_cnt(path: Path) -> Any:
    """ANT Neuro and Neuroscan share the suffix, and the latter does not always say how wide its samples are."""
    import mne

    with path.open("rb") as file:
        head = file.read(900)
    if head.startswith((b"RIFF", b"RF64")):
        return mne.io.read_raw_ant(path, verbose="warning")
    try:
        return mne.io.read_raw_cnt(path, verbose="warning")
    except RuntimeError:
        words = np.fromfile(path, "<i2", 1 << 17, offset=900 + 75 * int.from_bytes(head[370:372], "little"))
        wide = words[1::2].std() < words[::2].std() / 10  # The upper halves of 32-bit samples hardly vary.
        return mne.io.read_raw_cnt(path, data_format="int32" if wide else "int16", verbose="warning")


def _from_edf(path: Path) -> Recording:
    header = edf.read_header(path)
    size = header.eeg_size()
    if header.n_records < 1:
        raise InputError("the file is truncated: it ends before its first samples. Copy it again.")
    # MNE would raise the EEG to the rate of the fastest channel.
    faster = [header.labels[n] for n in header.signals if header.sizes[n] > size]
    rows = [n for n in header.signals if header.labels[n] not in faster]
    with reading(path):
        recording = from_raw(_read_raw(path, exclude=faster), path)
    if header.paused:
        runs, annotations = edf.read_pauses(header, size)
        recording = replace(recording, runs=runs, annotations=annotations)
    return replace(
        recording,
        units=tuple(header.units[n] for n in rows),
        rates=tuple(header.sizes[n] / header.seconds for n in rows),
        left_out=tuple(faster),
        truncated=header.promised > header.n_records,
    )


def _lacks_samples(path: Path, raw: Any) -> bool:
    """Whether the samples beside a header are fewer than it says, or end in the middle of one."""
    data, suffix = Path(raw.filenames[0] or path), suffix_of(path)
    if suffix == ".set":
        return data.suffix.lower() == ".fdt" and data.stat().st_size < 4 * raw.n_times * len(raw.ch_names)
    if suffix != ".vhdr":
        return False
    header = path.read_bytes()
    if promised := re.search(rb"(?im)^DataPoints\s*=\s*(\d+)", header):
        return int(promised[1]) > raw.n_times
    bits = re.search(rb"(?im)^BinaryFormat\s*=\D*(\d+)", header)
    return bits is not None and data.stat().st_size % (int(bits[1]) // 8 * len(raw.ch_names)) != 0


def _unpacked(path: Path) -> list[Recording]:
    """MNE needs a real file. It lasts for as long as samples can be fetched from it."""
    folder = Path(tempfile.mkdtemp(prefix="aad-"))
    try:
        with gzip.open(path) as packed, (folder / path.stem).open("wb") as plain:
            shutil.copyfileobj(packed, plain)
        recordings = open_recordings(folder / path.stem)
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, EOFError | zlib.error | gzip.BadGzipFile):
            raise InputError(f"the gzip file is damaged or truncated ({error}). Copy it again.") from error
        raise
    weakref.finalize(recordings[0].fetch, shutil.rmtree, folder, ignore_errors=True)
    return recordings
