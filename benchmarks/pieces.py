"""Real EEG on which the test audio is unheard: one talker's recordings, cut into pieces of 10 s."""

import numpy as np
import pandas as pd

from benchmarks import REAL, ROOT

FS, SECONDS = 64, 10


def write_pieces(recordings, folder):
    """Write a manifest with a trial for each piece, and return the overrides that read it.

    `recordings` maps (subject, name) to the EEG (time, channel) and the envelope, which is the same in all of them. A
    piece's rival is its own envelope with the halves exchanged, so the sound alone is right as often as it is wrong.
    """
    folder.mkdir(parents=True, exist_ok=True)
    size, rows = FS * SECONDS, []
    for (subject, name), (eeg, envelope) in recordings.items():
        for piece in range(min(len(eeg), len(envelope)) // size):
            span, trial = slice(piece * size, (piece + 1) * size), f"{name}{chr(ord('a') + piece)}"
            files = {"eeg": f"{subject}_{trial}.npy", "stream1": f"heard{piece}.npy", "stream2": f"rival{piece}.npy"}
            signals = eeg[span], envelope[span], np.roll(envelope[span], size // 2)
            for file, signal in zip(files.values(), signals, strict=True):
                if not (folder / file).exists():
                    np.save(folder / file, signal)
            rows.append({"subject": subject, "trial": trial, **files, "eeg_fs": FS, "stream_fs": FS, "attended": 1})
    pd.DataFrame(rows).to_csv(folder / "trials.csv", index=False)
    return ["data=manifest", f"data.path={folder / 'trials.csv'}", "data.montage=biosemi64"]


def dtu_pieces(source=REAL, folder=ROOT / "runs" / "pieces"):
    """The single-talker trials of Fuglsang-2018: 8 listeners, who each heard the same 50 s ten times."""
    files = {tuple(path.stem.split("_")[1:]): np.load(path) for path in sorted(source.glob("dtu_single_talker/*.npz"))}
    return write_pieces({key: (file["eeg"], file["envelope"][:, 0]) for key, file in files.items()}, folder / "dtu")


def sparrkulee_pieces(source=REAL, folder=ROOT / "runs" / "pieces"):
    """Two minutes of one listener of SparrKULee."""
    sample = source / "formats" / "sparrkulee" / "derivatives"
    eeg, envelope = (np.load(next(sample.rglob(f"*_{kind}.npy"))) for kind in ("eeg", "envelope"))
    return write_pieces({("S1", "1"): (eeg.T, envelope[:, 0])}, folder / "sparrkulee")
