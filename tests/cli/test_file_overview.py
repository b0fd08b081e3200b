import mne
import numpy as np
import pandas as pd
import pytest
import soundfile

from aad.cli import main
from aad.datasets.manifest.reader import Manifest
from tests.datasets.manifest.lab import FS, NAMES


def test_a_recording_leads_to_a_manifest_that_reads(lab, capsys, monkeypatch):
    monkeypatch.chdir(lab.folder)
    info = mne.create_info([*NAMES, "Ton"], FS, "eeg")
    raw = mne.io.RawArray(np.vstack([lab.eeg, lab.other[:1]]) * 1e-6, info, verbose="error")
    codes = [f"Stimulus/S{code:3}" for code in (99, 1, 2, 1, 2)]
    raw.set_annotations(mne.Annotations([0.5, 1, 8, 10, 18], 0, codes)).export("=P1.vhdr", verbose="error")
    assert main(["inspect", "=P1.vhdr"]) == 0
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("4 EEG channels, 20 s at 64 Hz", "Ton (unlike the", "1, 10", "8, 18"))
    assert "P1,./=P1.vhdr,marker:S 1#2,marker:S 2#2," in shown

    assert main(["inspect", "=P1.vhdr", "a.npy", "b.npy", "output=new/t.csv"]) == 0
    path = lab.folder / "new" / "t.csv"
    path.write_text(path.read_text().replace("attended", "attended,stream_fs,stream_start").replace(",\n", ",1,64,0\n"))
    assert [trial.duration for trial in Manifest(path).read("P1")] == [7, 8]
    assert main(["inspect", "=P1.vhdr", "output=new/t.csv"]) == 2
    assert "stream_fs" in path.read_text()

    capsys.readouterr()
    assert main(["inspect", "new/t.csv"]) == 0
    shown = capsys.readouterr().out
    assert "'S 1' (2), 'S 2' (2)" in shown
    assert shown.count("Ton") == 1


@pytest.mark.parametrize(("seconds", "starts"), [(7, None), (14, ["0", "7"]), (30, ["", ""])])
def test_sounds_that_outlast_a_trial_get_a_stream_start(lab, monkeypatch, seconds, starts):
    monkeypatch.chdir(lab.folder)
    raw = mne.io.RawArray(lab.eeg * 1e-6, mne.create_info(NAMES, FS, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([1, 8, 10, 17], 0, ["go", "end"] * 2)).save("P1_raw.fif", verbose="error")
    soundfile.write("a.wav", lab.rng.uniform(-1, 1, 8000 * seconds), 8000)
    assert main(["inspect", "P1_raw.fif", "a.wav", "output=t.csv"]) == 0
    table = pd.read_csv("t.csv", dtype=str, keep_default_na=False).to_dict("list")
    assert table.get("stream_start") == starts


def test_epochs_get_a_row_each_and_a_missing_file_is_named(lab, capsys, monkeypatch):
    monkeypatch.chdir(lab.folder)
    lab.save("all", np.stack([lab.eeg, lab.other]))
    assert main(["inspect", "all.npy"]) == 0
    assert "eeg_fs" in (shown := capsys.readouterr().out)
    assert "all,all.npy:2," in shown
    assert main(["inspect", "al.npy"]) == 2
    assert "Did you mean 'all.npy'" in capsys.readouterr().err
