"""Writes Fuglsang-2018's two layouts, and the forms in which people export its table of trials."""

import matio
import numpy as np
import pandas as pd
import scipy.io

from aad.dsp.channels import BIOSEMI64
from tests.datasets import planted
from tests.formats.mat_files import cell, old_table, struct, structs

CHANNELS = [*BIOSEMI64, *(f"EXG{number}" for number in range(1, 9)), "Status"]
CODES = {(1, 1): (141, 137, 240), (1, 2): (160, 132, 248), (2, 1): (192, 133, 224), (2, 2): (135, 150, 131)}


def design(subject="S1", n_trials=8, n_single=2):
    """The rows of expinfo. Talker and side are balanced and independent; single-talker rows fall anywhere."""
    rng = planted.generator(subject)
    rows = []
    for index, side in enumerate(np.concatenate([rng.permutation([1, 2]) for _ in range(n_trials)])[:n_trials]):
        talker, room = 1 + (index >= n_trials // 2), 1 + index % 3
        files = f"aske_story{talker}_trial_{index + 1}.wav", f"marianne_story{talker + 2}_trial_{index + 1}.wav"
        rows.append((talker, int(side), room, 2, *files, CODES[talker, side][room - 1]))
    for index in range(n_single):
        rows.insert(rng.integers(len(rows)), (1, 1 + index % 2, 1, 1, "dss.wav", "", (252, 254)[index % 2]))
    columns = "attend_mf attend_lr acoustic_condition n_speakers wavfile_male wavfile_female trigger".split()  # noqa: SIM905
    return [dict(zip(columns, row, strict=True)) for row in rows]


def two_talker(rows):
    return [row for row in rows if row["n_speakers"] == 2]


def sounds(row):
    """The attended and the ignored file."""
    return (row["wavfile_male"], row["wavfile_female"])[:: 1 if row["attend_mf"] == 1 else -1]


def columns(rows):
    return {name: [row[name] for row in rows] for name in rows[0]}


def raw_data(subject, rows, seconds=2, fs=512, plant=planted.NOISE, gap=0.5):
    """The variable `data`. Sample 1 of each trial is marked on the Status channel by the trial's row number."""
    n, pause = round(seconds * fs), round(gap * fs)
    eeg = np.zeros((pause + len(rows) * (n + pause), len(CHANNELS)), order="F")
    samples, values = [], []
    for index, row in enumerate(rows):
        start = pause + index * (n + pause)
        eeg[start : start + n, :72] = plant.eeg((subject, index), sounds(row)[0], row["attend_lr"] == 2, n, fs, 72)
        eeg[start, 72] = index + 1
        samples += [start + 1, start + 1 + n - 3 - index % 2]
        values += [row["trigger"], 191]
    eeg[:, :72] += planted.generator(subject, "offsets").uniform(-2e4, 2e4, 72)
    return struct(
        dim=struct(eeg="time_chan", chan=struct(eeg=cell([cell(CHANNELS, column=True)]))),
        fsample=struct(eeg=fs),
        event=struct(eeg=struct(sample=np.array(samples, dtype=np.int32)[:, None], value=cell(values, column=True))),
        eeg=cell([eeg]),
    )


def save_raw(path, data, rows, table="old"):
    """`table` is old (as released), new, structs (as people save it again) or None."""
    makers = {
        "old": lambda: old_table(columns(rows)),
        "new": lambda: pd.DataFrame(rows),
        "structs": lambda: structs(rows),
    }
    variables = {"data": data} | ({"expinfo": makers[table]()} if table else {})
    path.parent.mkdir(parents=True, exist_ok=True)
    matio.save_to_mat(str(path), variables, version="v7", do_compression=False)


def write_audio(folder, rows, seconds=2, fs=8000, channels=1):
    for name in {name for row in rows for name in sounds(row) if name}:
        if not (folder / name).exists():
            planted.write_sound(folder / name, name, seconds, fs, channels)


def write_raw(root, subject="S1", rows=None, seconds=2, fs=512, plant=planted.NOISE, table="old", audio_fs=8000):
    """EEG/<subject>.mat and AUDIO/. Full size is rows=design(subject, 60, 10), seconds=50 and audio_fs=44100."""
    rows = rows or design(subject)
    save_raw(root / "EEG" / f"{subject}.mat", raw_data(subject, rows, seconds, fs, plant), rows, table)
    write_audio(root / "AUDIO", rows, seconds, audio_fs)
    return rows


def preprocessed_data(subject, rows, seconds=2, plant=planted.NOISE):
    rows, n = two_talker(rows), round(seconds * 64)
    eeg = [plant.eeg((subject, at), sounds(row)[0], row["attend_lr"] == 2, n, 64, 66) for at, row in enumerate(rows)]
    return struct(
        dim=struct(chan=struct(eeg=cell([cell(CHANNELS[:66])] * len(rows)))),
        fsample=struct(eeg=64, wavA=64, wavB=64),
        event=struct(eeg=structs([{"sample": 1, "value": cell([row["attend_mf"]])} for row in rows])),
        eeg=cell([trial.astype(float) for trial in eeg]),
        cfg=cell([struct(fcn="co_preprocessing", date="13-Mar-2018")]),
        wavA=cell([planted.envelope(sounds(row)[0], n, 64)[:, None] for row in rows]),
        wavB=cell([planted.envelope(sounds(row)[1], n, 64)[:, None] for row in rows]),
    )


def write_preprocessed(root, subject="S1", rows=None, seconds=2, plant=planted.NOISE):
    """DATA_preproc/<subject>_data_preproc.mat, which has no sides."""
    rows = rows or design(subject)
    path = root / "DATA_preproc" / f"{subject}_data_preproc.mat"
    path.parent.mkdir(parents=True, exist_ok=True)
    scipy.io.savemat(path, {"data": preprocessed_data(subject, rows, seconds, plant)})
    return rows


def write_csv(path, rows):
    """With a byte-order mark and MATLAB's quotes, as exports in circulation have."""
    lines = [",".join(rows[0]), *(",".join(map(repr, row.values())) for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8-sig")


def _column_arrays(rows):
    return {
        name: cell(column, column=True) if isinstance(column[0], str) else np.array(column, dtype=np.uint8)[:, None]
        for name, column in columns(rows).items()
    }


EXPORTS = {
    "S1.csv": write_csv,
    "expinfo_S1.csv": lambda path, rows: pd.DataFrame(rows).to_csv(path, index=False),
    "S1_expinfo.xlsx": lambda path, rows: pd.DataFrame(rows).to_excel(path, index=False),
    "S1_expinfo.mat": lambda path, rows: scipy.io.savemat(path, {"expinfo": _column_arrays(rows)}),
    "S1_metadata.mat": lambda path, rows: scipy.io.savemat(path, _column_arrays(rows)),
    "s1_metadata.mat": lambda path, rows: scipy.io.savemat(path, columns(rows)),  # Text as a padded char matrix.
    "expinfo_S1.mat": lambda path, rows: scipy.io.savemat(path, {"data": structs(rows).T}),
    "S1.mat": lambda path, rows: save_raw(path, raw_data("S1", rows, fs=128), rows, "structs"),
}
