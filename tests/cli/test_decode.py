from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import soundfile
import torch

import aad
from aad.cli import main
from aad.preprocessing.montage import pick_channels
from tests.online.runs import CAUSAL, CHANNELS, final, new_trial, recorded, run, write_manifest

RIDGE, CSP = ("model=ridge", CAUSAL), ("model=csp", CAUSAL)


def decode(folder, trials, *options, checkpoint=None, **layout):
    manifest = write_manifest(
        folder, [pick_channels(t, [c for c in CHANNELS[::-1] if c in t.channels]) for t in trials], **layout
    )
    return main(
        [
            "decode",
            str(checkpoint or final(*RIDGE)),
            str(manifest),
            "--output",
            str(folder / "out.csv"),
            *map(str, options),
        ]
    )


def test_unlabelled_recordings_get_the_runs_scores_and_its_caveats(tmp_path, capsys):
    trained = run("model=ridge")
    scores = trained.scores.query("window == 5")
    scores = scores[scores["fold"] == scores["fold"].iloc[0]]
    trials = [replace(trial, subject="=S1") for trial in recorded() if trial.name in set(scores["trial"])]
    assert decode(tmp_path, trials, checkpoint=trained.path / "folds" / scores["fold"].iloc[0], labelled=False) == 0

    table = pd.read_csv(tmp_path / "out.csv")
    np.testing.assert_allclose(table[["score_stream1", "score_stream2"]], scores[["score_0", "score_1"]], atol=1e-4)
    assert table["decision"].tolist() == (1 + (scores["score_1"] > scores["score_0"])).tolist()
    assert table["probability"].between(0.5, 1).all() and table["attended"].isna().all()
    assert set(table["caveats"]) == {"simulated; not causal"} and set(table["subject"]) == {"'=S1"}
    assert "[not causal]" in capsys.readouterr().out
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG") and not (tmp_path / "out.measures.csv").exists()


def test_fused_and_smoothed_decisions_follow_switches(tmp_path, capsys):
    trial = new_trial(120, switch_every=30)
    assert decode(tmp_path, [trial], "--fuse", final(*CSP), "--smooth", "causal") == 0
    measures = pd.read_csv(tmp_path / "out.measures.csv").iloc[0]
    assert measures["switches"] == np.count_nonzero(np.diff(trial.attended)) > 1
    assert measures["time_on_target"] > 0.8 and 0 < measures["switch_delay"] < measures["gain_delay"] < 10
    assert 3 <= measures["mesd"] < 6 and "MESD" in capsys.readouterr().out


def test_a_direction_model_needs_only_the_eeg(tmp_path):
    trial = new_trial(12)
    bare = ["stream1", "stream2", "stream_fs", "azimuth1", "azimuth2"]
    assert decode(tmp_path, [trial], "--window", 1, checkpoint=final(*CSP), labelled=False, drop=bare) == 0
    side = "left" if trial.attended_azimuth[0] < 0 else "right"
    assert (pd.read_csv(tmp_path / "out.csv")["decision"] == side).mean() > 0.7


def test_the_mixture_favours_the_decoded_talker(tmp_path):
    trial, pitches, rates = new_trial(12), (440, 1000), (8000, 16000)
    manifest = write_manifest(tmp_path, [pick_channels(trial, CHANNELS)], drop=["stream_fs"])
    for pitch, fs in zip(pitches, rates, strict=True):
        soundfile.write(tmp_path / f"{pitch}.wav", 0.9 * np.sin(2 * np.pi * pitch * np.arange(12 * fs) / fs), fs)
    pd.read_csv(manifest).assign(stream1="440.wav", stream2="1000.wav").to_csv(manifest, index=False)
    options = ["-o", tmp_path / "out.parquet", "--audio", tmp_path / "mix.wav", "--smooth", "offline"]
    assert main(["decode", *map(str, [final(*CSP), manifest, *options])]) == 0

    mixture, fs = soundfile.read(tmp_path / "mix.wav")
    assert (fs, len(mixture)) == (16000, 12 * 16000)
    spectra = np.abs(np.fft.rfft(mixture.reshape(12, fs)))[:, pitches]
    ratios = 20 * np.log10(spectra[:, trial.attended[0]] / spectra[:, 1 - trial.attended[0]])
    assert ratios[0] == pytest.approx(0, abs=0.1) and ratios[-1] == pytest.approx(12, abs=0.1)


@pytest.mark.parametrize(
    ("options", "layout", "message"),
    [
        (["--output", "trials.csv"], {}, "one of the inputs"),
        (["--output", "S1_9.csv"], {}, "one of the inputs"),
        (["--output", "."], {}, "is a folder"),
        (["--output", "x.png"], {}, "Two outputs"),
        (["--plot", "x.gif"], {}, ".png, .pdf, .svg"),
        (["--window", "20"], {}, "lasts 12 s, less than a window of 20 s"),
        (["--window", "nan"], {}, "window is nan"),
        (["--subjects", "S7"], {}, "--subjects names S7"),
        (["--dwell", "60"], {}, "Add --smooth"),
        (["--audio", "x.wav"], {}, "an envelope cannot be played"),
        (["--fuse", "nowhere"], {}, "no checkpoint at nowhere"),
        (["--fuse", CSP], {"drop": ["azimuth1", "azimuth2"]}, "Fill in azimuth1"),
        ([], {"drop": ["stream1", "stream2", "stream_fs"]}, "Fill in stream1"),
    ],
)
def test_mistakes_are_explained_and_write_nothing(tmp_path, monkeypatch, capsys, options, layout, message):
    options = [final(*option) if option == CSP else option for option in options]
    monkeypatch.chdir(tmp_path)
    assert decode(tmp_path, [new_trial(12)], *options, **layout) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("out*")) + list(tmp_path.glob("x*"))


def test_missing_channels_are_named(tmp_path, capsys):
    assert decode(tmp_path, [pick_channels(new_trial(12), CHANNELS[:-2])]) == 2
    assert "needs the channels PO7, PO8, but" in capsys.readouterr().err


@pytest.mark.parametrize("causal", [[], [CAUSAL]])
def test_a_stretch_of_nans_gets_no_decision_and_decoding_goes_on(tmp_path, causal):
    trial, checkpoint = new_trial(40), final("model=ridge", *causal)
    assert decode(tmp_path, [trial], "--window", 5, checkpoint=checkpoint) == 0
    whole = pd.read_csv(tmp_path / "out.csv")
    eeg = trial.eeg.copy()
    eeg[trial.channels.index(CHANNELS[0]), round(16.5 * trial.fs) : round(18.5 * trial.fs)] = np.nan
    assert decode(tmp_path, [replace(trial, eeg=eeg)], "--window", 5, checkpoint=checkpoint) == 0
    table = pd.read_csv(tmp_path / "out.csv")
    assert table.index[table["decision"].isna()].tolist() == [3]
    np.testing.assert_allclose(table["score_stream1"].drop(3), whole["score_stream1"].drop(3), atol=0.02)
    assert pd.read_csv(tmp_path / "out.measures.csv")["n"].item() == len(table) - 1


def test_new_recordings_are_read_as_the_training_run_read_its_own(lab, capsys):
    lab.save("eeg", lab.noise(17) / 1000)
    rows = ({"start": at, "stop": at + 5, "stream_start": at, "block": at} for at in range(0, 20, 5))
    reading = "data.montage=biosemi16", "data.aux=[1]", "data.unit=mV"
    overrides = "data=manifest", f"data.path={lab.write(*rows)}", "windows=[1]", "protocol.folds=2", "final=true"
    checkpoint = aad.train(*overrides, *reading, f"output={lab.folder / 'run'}").path / "folds" / "final"

    def scores(*options, **cells):
        code = main(["decode", str(checkpoint), str(lab.write(cells)), "-o", str(lab.folder / "out.csv"), *options])
        return code or pd.read_csv(lab.folder / "out.csv")["score_stream1"].tolist()

    told = scores("--montage", "biosemi16", "--aux", "1", "--unit", "mV")
    assert scores(eeg_fs="", stream_fs="") == told
    assert "montage=biosemi16, unit=mV, aux=1, eeg_fs=64" in capsys.readouterr().out
    assert scores("--montage", "none") == 2

    saved = torch.load(checkpoint / "model.ckpt")
    del saved["provenance"]["reading"]
    torch.save(saved, checkpoint / "model.ckpt")
    assert scores() == told
