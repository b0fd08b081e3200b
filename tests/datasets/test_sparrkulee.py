import weakref
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, resample_poly, sosfiltfilt

import aad
from aad.config.build import make_source, resolve
from aad.config.compose import compose
from aad.datasets.sparrkulee import SparrKULee
from aad.errors import InputError
from aad.preprocessing import cache, pipeline
from aad.preprocessing.settings import Preprocess
from tests.datasets.layout_files import write_sparrkulee


def test_the_real_sample(real_data):
    (trial,) = SparrKULee(real_data / "formats/sparrkulee").read("sub-027")
    assert (trial.eeg.shape, trial.streams[0].features.shape) == ((64, 7639), (28, 7639))
    assert (trial.name, trial.story, trial.condition) == ("ses-varyingStories01_run-08", "audiobook_7", "in_noise")


def test_a_plain_ridge_from_other_listeners_reconstructs_the_real_sample(real_data):
    """Axes, channel order and alignment together, with the recipe of the sample's reference result."""

    def filtered(signal):
        band = butter(4, [1, 9], "band", fs=64, output="sos")
        return resample_poly(sosfiltfilt(band, signal.astype(float), axis=0), 5, 16, axis=0)

    def lagged(eeg):
        return np.hstack([np.pad(eeg[lag:], ((0, lag), (0, 0))) for lag in range(6)])

    xx = xy = 0
    for listener in range(1, 9):
        files = [np.load(path) for path in (real_data / "dtu_single_talker").glob(f"DTU_S{listener}_*.npz")]
        x = np.vstack([lagged(filtered(file["eeg"])) for file in files])
        x, y = x / x.std(), np.concatenate([filtered(file["envelope"])[:, 0] for file in files])
        xx, xy = xx + x.T @ x, xy + x.T @ y
    weights = np.linalg.solve(xx + 0.01 * np.trace(xx) / len(xx) * np.eye(len(xx)), xy)
    (trial,) = SparrKULee(real_data / "formats/sparrkulee").read("sub-027")
    found, heard = lagged(filtered(trial.eeg.T)) @ weights, filtered(trial.streams[0].envelope)
    r = [np.corrcoef(np.roll(found, shift), heard)[0, 1] for shift in range(-40, 41)]
    assert np.argmax(r) == 40 and r[40] == pytest.approx(0.12, abs=0.005)


@pytest.mark.slow
def test_ridge_from_other_listeners_reconstructs_the_real_sample(real_data, tmp_path, no_report):
    """With the reference's Butterworth filter in place of the preset's, which keeps more of the slowest waves."""

    def filtered(trial):
        band = butter(4, [1, 9], "band", fs=64, output="sos")
        streams = tuple(replace(s, envelope=sosfiltfilt(band, s.envelope), features=None) for s in trial.streams)
        return replace(trial, eeg=sosfiltfilt(band, trial.eeg), streams=streams)

    trained = make_source(
        resolve(
            compose(["data=manifest", f"data.path={real_data}/dtu_single_talker/trials.csv", "data.montage=biosemi64"])
        )
    )
    sources = trained, SparrKULee(real_data / "formats/sparrkulee")
    run = aad.train(
        ["model=ridge", "protocol=loso", "protocol.hold_out_audio=false", "folds=[8]", "impostors=1", "windows=[59]"],
        ["preprocess.highpass=null", "preprocess.lowpass=null", f"output={tmp_path}"],
        data=[filtered(trial) for source in sources for name in source.subjects() for trial in source.read(name)],
    )
    assert set(run.scores["subject"]) == {"sub-027"} and run.scores["score_0"].mean() == pytest.approx(0.12, abs=0.01)


def test_it_is_prepared_a_recording_at_a_time(tmp_path, monkeypatch):
    write_sparrkulee(tmp_path, n_trials=6)
    made, alive, original = [], [], pipeline._filter

    def watched(trial, settings):
        alive.append(sum(signal() is not None for signal in made))
        result = original(trial, settings)
        made.extend(weakref.ref(each.eeg) for each in (trial, result))
        return result

    monkeypatch.setattr(pipeline, "_filter", watched)
    assert len(cache.load(SparrKULee(tmp_path), Preprocess()).trials) == 6 and max(alive) <= 1


def test_what_cannot_be_used_is_named(tmp_path):
    write_sparrkulee(tmp_path)
    next(tmp_path.rglob("audiobook_2_2_-_envelope.npy")).unlink()
    source = SparrKULee(tmp_path)
    assert len(list(source.read("sub-001"))) == 2 and "audiobook_2_2" in source.remarks()[0]
    np.save(next(tmp_path.rglob("audiobook_1_2_-_mel.npy")), np.array([{}]), allow_pickle=True)
    with pytest.raises(InputError, match=r"mel\.npy.*pickles are never loaded"):
        list(source.read("sub-001"))
    for path in tmp_path.rglob("sub-*_eeg.npy"):
        path.unlink()
    with pytest.raises(InputError, match="split_data is not read"):
        SparrKULee(tmp_path).subjects()
