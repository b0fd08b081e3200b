import gzip

import numpy as np
import pytest

from tests.datasets.manifest.lab import FS, SIDES

MUSE = ["TP9", "AF7", "AF8", "TP10"]
TIMES = np.arange(20 * FS) / FS


def clock(time):
    return f"10:00:{time:06.3f}"


def write(lab, head, row, skip=(), extra=None):
    """`row` makes a line from the sample's number, its time and its EEG as text; `extra` are lines before samples."""
    lines = list(head)
    for n, (time, values) in enumerate(zip(TIMES, lab.eeg.T, strict=True)):
        lines += (extra or {}).get(n, [])
        lines += [row(n, time, ",".join(f"{value + 800:.3f}" for value in values))] * (n not in skip)
    (lab.folder / "s.txt").write_text("\n".join(lines))


def check(lab, channels, **cells):
    trial = lab.one(eeg="s.txt", eeg_fs="", **cells)
    assert (trial.fs, list(trial.channels)) == (FS, channels)
    np.testing.assert_allclose(trial.eeg - 800, lab.eeg, atol=0.001)
    return trial


TITLE = ["%OpenBCI Raw EEG Data", "%Number of channels = 4", f"%Sample Rate = {FS}.0 Hz"]
EXG = [f"EXG Channel {n}" for n in range(4)]
NAMED = f"Sample Index, {', '.join(EXG)}, Accel Channel 0, Not Used, Not Used, Timestamp, Timestamp (Formatted)"


def openbci(n, time, eeg):
    return f"{n % 256},{eeg}, {np.sin(n):.2f},0,0, {1.7e12 + 1000 * time:.0f}, {clock(time)}"


@pytest.mark.parametrize("names", [[NAMED], [",".join(["0.0"] * 10)], []], ids=["v6", "v5", "older"])
def test_openbci(lab, names):
    write(lab, [*TITLE, *names], openbci)
    check(lab, EXG)
    (lab.folder / "s.txt.gz").write_bytes(gzip.compress((lab.folder / "s.txt").read_bytes()))
    assert lab.one(eeg="s.txt.gz").n_samples == 20 * FS


def test_a_second_header_is_a_gap_only_if_the_stamps_say_so(lab):
    write(lab, [*TITLE, NAMED], openbci, extra={640: [*TITLE, NAMED]})
    assert len(check(lab, EXG).notes) == 1
    write(lab, [*TITLE, NAMED], openbci, skip=range(640, 768), extra={640: [*TITLE, NAMED]})
    assert "gap from 10 to 12 s" in lab.refusal({"eeg": "s.txt"})
    write(lab, [",".join(MUSE)], lambda n, time, eeg: eeg, extra={640: [",".join(MUSE)]})
    assert "boundary ('New Segment') at 10 s" in lab.one(eeg="s.txt").notes[0]


def test_a_lost_packet_leaves_the_rest_in_step(lab):
    write(lab, [f"timestamps,{','.join(MUSE)}"], lambda n, time, eeg: f"{1.7e9 + time:.3f},{eeg}", skip=range(640, 652))
    trial = lab.one(eeg="s.txt")
    np.testing.assert_allclose(trial.eeg[:, 652:] - 800, lab.eeg[:, 652:], atol=0.001)
    assert np.isfinite(trial.eeg).all()
    assert "1 gap(s) of 0.19 s in all, first at 10.00 s" in trial.notes[0]


def test_emotiv(lab):
    head = [f"title:S1, sampling rate:eeg_{FS};mot_32", f"EEG.Counter,EEG.{',EEG.'.join(MUSE)},CQ.AF7,POW.AF7.Beta"]
    write(lab, head, lambda n, time, eeg: f"{n % FS},{eeg},4,{'' if n % 8 else np.sin(n)}")
    assert len(check(lab, MUSE).notes) == 1
    head = [f"title:S1, sampling:{FS}, labels:COUNTER {' '.join(MUSE)} GYROX, chan:6, units:emotiv"]
    write(lab, head, lambda n, time, eeg: f"{n % FS},{eeg},{np.sin(n)}")
    check(lab, MUSE)


@pytest.mark.parametrize("blinks", [(0, 320), (320,), ()])
def test_mind_monitors_events_are_markers_and_no_samples(lab, blinks):
    head = [f"TimeStamp,Alpha_TP9,RAW_{',RAW_'.join(MUSE)},HSI_TP9,Elements"]
    events = {n: [f"2024-01-01 {clock(n / FS)},,,,,,,/muse/elements/blink"] for n in blinks}
    write(lab, head, lambda n, time, eeg: f"2024-01-01 {clock(time)},0.5,{eeg},1", extra=events)
    assert len(check(lab, MUSE).notes) == 1
    if blinks == (320,):
        assert lab.one(eeg="s.txt", start="marker:/muse/elements/blink", **SIDES).duration == 15
