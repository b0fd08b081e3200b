import numpy as np
import pandas as pd
import pytest
import soundfile

from aad.cli import main
from aad.separation.algorithms import beamformer
from aad.separation.scene import Scene
from tests.online.runs import final, recorded

FS = 16000
ROOM = ["scene.reverberation=0", "scene.microphones=2"]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A trial with a strong response, its microphones, and what each talker alone makes of the left front one."""
    folder, (trial,) = tmp_path_factory.mktemp("lab"), recorded(n_trials=1, duration=20, sound=True, response=10)
    paths, azimuths = [stream.origins[0].path for stream in trial.streams], trial.azimuths[:, 0].tolist()
    clean = np.array([soundfile.read(path, dtype="float32")[0] for path in paths])
    heard = Scene(0, microphones=2).hear(clean, [(0.0, tuple(azimuths))], np.random.default_rng(0))
    soundfile.write(folder / "aid.wav", heard.T, FS)
    pd.DataFrame(trial.eeg.T, columns=trial.channels).to_csv(folder / "eeg.csv", index=False)
    row = {"subject": "S1", "eeg": "eeg.csv", "eeg_fs": trial.fs, "attended": trial.attended[0] + 1}
    row |= {"stream1": paths[0], "stream2": paths[1], "azimuth1": azimuths[0], "azimuth2": azimuths[1]}
    return folder, row, clean[[trial.attended[0], 1 - trial.attended[0]]]


def decode(lab, *options, model="model=ridge", **changes):
    folder, row, _ = lab
    pd.DataFrame([row | changes]).dropna(axis=1).to_csv(folder / "trials.csv", index=False)
    (folder / "out.measures.csv").unlink(missing_ok=True)
    files = [final(model), folder / "trials.csv", "--output", folder / "out.csv", "--audio", folder / "out.wav"]
    return main(["decode", *map(str, files), "--window", "2", *options])


def measures(lab):
    return pd.read_csv(lab[0] / "out.measures.csv").iloc[0]


def measured_from_the_file(lab):
    """Fit the written sound from the clean ones and their neighbouring samples, a second at a time."""
    written, clean, wanted = soundfile.read(lab[0] / "out.wav")[0], lab[2], []
    lagged = np.lib.stride_tricks.sliding_window_view(np.pad(clean, ((0, 0), (64, 63))), 128, axis=1)
    for part in np.split(np.arange(len(written)), 20):
        inputs = np.hstack(lagged[:, part]).astype(float)
        weights = np.linalg.solve(inputs.T @ inputs + 1e-6 * np.eye(256), inputs.T @ written[part])
        wanted.append(inputs[:, :128] @ weights[:128])
    wanted = np.concatenate(wanted)
    return 20 * np.log10(wanted.std() / (written - wanted).std())


@pytest.mark.parametrize("method", ["clean", "beamformer"])
def test_the_reported_benefit_is_that_of_the_written_sound(lab, method, capsys):
    assert decode(lab, f"separation={method}", *ROOM) == 0
    found = measures(lab)
    assert found["steered_db"] == pytest.approx(measured_from_the_file(lab), abs=0.5)
    assert abs(found["unsteered_db"]) < 1 and 5 < found["steered_db"] < found["perfect_db"]
    assert (11.9 if method == "clean" else 8) < found["perfect_db"] < 12.1
    assert f"{found['steered_db']:+.1f} dB" in capsys.readouterr().out
    assert ("separated" in found["caveats"]) == (method != "clean")


def loud(sound, fs, azimuths, positions):
    return 1000 * beamformer(sound, fs, azimuths, positions)


def test_a_loud_separator_does_not_clip(lab):
    assert decode(lab, f"separation._target_={__name__}.loud", *ROOM) == 0
    assert measures(lab)["steered_db"] == pytest.approx(measured_from_the_file(lab), abs=0.5)


def test_raw_microphones_gain_nothing_however_they_are_steered(lab):
    assert decode(lab, "separation=none", *ROOM) == 0
    assert measures(lab)["perfect_db"] - measures(lab)["unsteered_db"] < 2


def test_a_recording_is_steered_without_any_clean_sound(lab, capsys):
    alone = {"mixture": "aid.wav", "stream1": None, "stream2": None}
    assert decode(lab, **alone) == 2 and "separation=" in capsys.readouterr().err
    assert decode(lab, "separation=blind", "separation.iterations=10", "separation.frame=0.016", **alone) == 0
    assert measured_from_the_file(lab) > 5 and not (lab[0] / "out.measures.csv").exists()
    assert "labels are not used" in " ".join(capsys.readouterr().out.split())


def test_a_direction_decoder_steers_only_outputs_that_have_a_direction(lab, capsys):
    assert decode(lab, "separation=beamformer", *ROOM, model="model=csp") == 0
    assert measures(lab)["steered_db"] > 3
    assert decode(lab, "separation=blind", model="model=csp") == 2
    assert "Use separation=beamformer" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize("override", ["model=cca", "separation.train_on=clean", "separation=blnd", "scene.snr=x"])
def test_a_wrong_override_is_refused(lab, override, capsys):
    assert decode(lab, override) == 2 and override.partition("=")[0] in capsys.readouterr().err
