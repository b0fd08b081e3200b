"""Lab Streaming Layer's XDF files: one EEG stream on its measured clock, and the markers of the others."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from aad.errors import InputError, suggest
from aad.formats import clocks
from aad.formats.markers import Marker
from aad.formats.recordings import Recording

SUFFIXES = (".xdf", ".xdfz")

_PRECISION = 0.002
_UNEVEN = 0.03
_MICROVOLTS = {"mv": 1e3, "millivolts": 1e3, "nv": 1e-3, "nanovolts": 1e-3}


class _Errors(logging.Handler):
    """pyxdf logs damage, and returns what it could read."""

    seen = False

    def emit(self, record: logging.LogRecord) -> None:
        self.seen |= record.levelno >= logging.ERROR or "corrupt" in str(record.msg).lower()


def read_xdf(path: Path, name: str = "") -> Recording:
    """The stream with this name or type; by default the one of the type EEG. 0 s is its first sample."""
    streams, damaged = _load(path)
    stream = _choose(path, [each for each in streams if _is_signal(each)], name)
    values, stamps, nominal = stream["time_series"].T, stream["time_stamps"], float(_info(stream, "nominal_srate"))
    clock = clocks.from_stamps(stamps, nominal, _PRECISION)
    times = clocks.time_of(clock, np.arange(len(stamps)))

    # Where the rate wanders, a marker belongs to the sample that was stamped with its time.
    blocks = [
        block
        for run in clock
        for block in np.array_split(np.arange(run.first, run.first + run.count), max(1, run.count // round(5 * run.fs)))
    ]
    middles, strays = np.array([(times[at].mean(), np.median(stamps[at] - times[at])) for at in blocks]).T
    notes = ["is damaged, and was read as far as possible."] * damaged
    if (worst := np.abs(strays).max()) > _UNEVEN:
        notes.append(f"has time stamps that stray by up to {worst:.2f} s from an even rate. Long trials may drift.")
    annotations = [
        Marker(label, float(stamp - np.interp(stamp, middles, strays) - clock[0].start))
        for other in streams
        if not _is_signal(other)
        for stamp, sample in zip(other["time_stamps"], other["time_series"], strict=True)
        if (label := " ".join(item if isinstance(item, str) else f"{item:.10g}" for item in sample).strip())
    ]

    labels, types, units = (_of_channels(stream, field, len(values)) for field in ("label", "type", "unit"))
    factors = np.array([_MICROVOLTS.get(unit.lower(), 1) for unit in units], dtype=np.float32)[:, None]
    kinds = [kind.lower() or "eeg" for kind in types]
    return Recording(
        fetch=lambda start, stop: values[:, start:stop] * factors,
        fetch_rows=lambda rows: values[rows],
        n_samples=len(stamps),
        labels=labels,
        kinds=tuple(kinds) if "eeg" in kinds else ("eeg",) * len(kinds),
        fs=max(clock, key=lambda run: run.count).fs,
        nominal_fs=nominal,
        units=units,
        runs=clocks.shifted(clock, -clock[0].start),
        annotations=tuple(annotations),
        notes=tuple(notes),
    )


def _load(path: Path) -> tuple[list[dict[str, Any]], bool]:
    try:
        import pyxdf
    except ImportError:
        raise InputError("XDF needs the package pyxdf. Install it with: pip install pyxdf") from None

    logger, errors = logging.getLogger("pyxdf"), _Errors()
    logger.addHandler(errors)
    logger.propagate, propagated = False, logger.propagate
    try:
        # Its dejittering would smear a short dropout over the whole recording.
        streams, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
    except MemoryError:
        raise
    except Exception as error:  # Of every kind on damaged bytes.
        raise InputError(f"it cannot be read as XDF ({error}).") from error
    finally:
        logger.removeHandler(errors)
        logger.propagate = propagated
    return streams, errors.seen


def _info(stream: dict[str, Any], field: str) -> str:
    return (stream["info"].get(field) or [""])[0] or ""


def _is_signal(stream: dict[str, Any]) -> bool:
    return _info(stream, "channel_format") != "string" and float(_info(stream, "nominal_srate") or 0) > 0


def _choose(path: Path, streams: list[dict[str, Any]], name: str) -> dict[str, Any]:
    streams = [stream for stream in streams if len(stream["time_stamps"]) > 1]
    if not streams:
        raise InputError("it holds no stream of regular samples. Name the file that holds the EEG.")
    names = [_info(stream, "name") for stream in streams]
    for field, wanted in (("name", name), ("type", name or "eeg")):
        found = [stream for stream in streams if _info(stream, field).casefold() == wanted.casefold()]
        if len(found) == 1:
            return found[0]
    if name.isdecimal() and 1 <= int(name) <= len(streams):
        return streams[int(name) - 1]
    if len(streams) == 1 and not name:
        return streams[0]
    offered = ", ".join(
        f"{number}: {_info(stream, 'name')} ({_info(stream, 'type')}, {_info(stream, 'channel_count')} channels)"
        for number, stream in enumerate(streams, 1)
    )
    hint = suggest(name, names) if name else ""
    raise InputError(f"its streams are {offered}. Name or number the EEG, as in {path.name}:{names[0]}.{hint}")


def _of_channels(stream: dict[str, Any], field: str, count: int) -> tuple[str, ...]:
    """The description is free XML, and often absent."""
    try:
        channels = stream["info"]["desc"][0]["channels"][0]["channel"]
        fields = [channel.get(field) or (field == "label" and channel.get("name")) or [""] for channel in channels]
        found = tuple((each[0] or "").strip() for each in fields)
    except (TypeError, LookupError, AttributeError):
        found = ()
    return found if len(found) == count else ("",) * count
