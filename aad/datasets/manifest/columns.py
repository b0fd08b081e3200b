"""Which of a table's headers are the manifest's columns."""

import re
from difflib import get_close_matches

from aad.errors import InputError
from aad.formats.tables import column_key

MAX_TALKERS = 64

_PLAIN = (
    *("subject", "trial", "eeg", "eeg_fs", "start", "stop", "stream_fs", "stream_start"),
    *("attended", "story", "condition", "order", "eog", "block", "group", "mixture", "mixture_start"),
)
_NUMBERED = ("stream", "azimuth", "talker")
_SECONDS, _HERTZ = ("s", "sec", "secs", "seconds"), ("hz",)
UNITS = {
    **dict.fromkeys(("start", "stop", "stream_start", "mixture_start"), _SECONDS),
    **dict.fromkeys(("eeg_fs", "stream_fs"), _HERTZ),
    "azimuth": ("°", "deg", "degrees"),
}
_OTHER_WORDS = {
    "onset": "start",
    "begin": "start",
    "end": "stop",
    "duration": "stop",
    "fs": "eeg_fs",
    "audio1": "stream1",
    "envelope1": "stream1",
    "speaker1": "talker1",
}


def match_columns(headers: tuple[str, ...], table: str) -> tuple[dict[str, str], list[str]]:
    """Return the header of each column that is present, and notes on ignored headers that look meant for one."""
    found: dict[str, str] = {}
    ignored = []
    for header in headers:
        column = _column(header, table)
        if column is None:
            ignored.append(header)
        elif column in found:
            raise InputError(f"{table} has more than one column {column}. Remove or rename all but one.")
        else:
            found[column] = header

    absent = [name for name in (*_PLAIN, *(f"{word}{n}" for word in _NUMBERED for n in (1, 2))) if name not in found]
    notes = []
    for header in ignored:
        key = column_key(header)
        near = get_close_matches(_OTHER_WORDS.get(key, key), absent, n=1, cutoff=0.8)
        near = near or [name for name in ("start", "stop") if name in absent and key.startswith(name)]
        if near:
            notes.append(f"The column {header!r} of {table} is ignored. If it is meant as {near[0]}, rename it.")
    return found, notes


def _column(header: str, table: str) -> str | None:
    key = column_key(header)
    name, unit = match.groups() if (match := re.fullmatch(r"(.+?)[(\[](.*)[)\]]", key)) else (key, "")
    if numbered := re.fullmatch(rf"({'|'.join(_NUMBERED)})(\d+)", name):
        word, column = numbered[1], f"{numbered[1]}{int(numbered[2])}"
        if not 1 <= int(numbered[2]) <= MAX_TALKERS:
            raise InputError(f"{table} has the column {header!r}, but talkers count from 1 to at most {MAX_TALKERS}.")
    elif plain := [column for column in _PLAIN if column_key(column) == name]:
        word = column = plain[0]
    else:
        return None
    if unit and word in UNITS and unit not in UNITS[word]:
        raise InputError(f"{table} has the column {header!r}, but {column} must be in {UNITS[word][-1]}. Convert it.")
    return column
