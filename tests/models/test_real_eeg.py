"""The closed-form decoders on real recordings, through the runner."""

import numpy as np
import pytest

import aad
from benchmarks.pieces import dtu_pieces


@pytest.fixture
def train(real_data, tmp_path_factory):
    def run(data, *overrides):
        path, output = real_data / data / "trials.csv", tmp_path_factory.mktemp("run")
        return aad.train("data=manifest", f"data.path={path}", f"output={output}", *overrides)

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "protocol", "least"),
    [
        ("ridge", "subject_specific", {1: 0.608, 5: 0.736}),
        ("ridge", "loso", {1: 0.575, 5: 0.685}),
        ("lasso", "subject_specific", {5: 0.72}),
        ("cca", "subject_specific", {5: 0.68}),
    ],
)
def test_stream_decoders_match_the_heard_envelope(train, model, protocol, least):
    run = train("dtu_single_talker", f"model={model}", f"protocol={protocol}", "windows=[1,5]")
    found = run.accuracy.groupby("window")["accuracy"].mean()
    assert all(found[window] >= bound for window, bound in least.items()), found


@pytest.mark.slow
def test_likelihood_leads_ridge_on_unheard_audio(real_data, tmp_path):
    data = [*dtu_pieces(real_data, tmp_path), "data.subjects=[S1,S2,S3]", "windows=[1]"]
    ridge, likelihood = (
        aad.train(f"model={name}", data, f"output={tmp_path / name}").accuracy["accuracy"].mean()
        for name in ("ridge", "likelihood")
    )
    assert likelihood > ridge + 0.06


@pytest.mark.slow
@pytest.mark.parametrize(("model", "least"), [("csp", 0.82), ("fbcsp", 0.75)])
def test_spatial_patterns_decode_imagined_movement(train, model, least):
    runs = [train("motor_imagery", f"model={model}", "windows=[1]", f"protocol.seed={seed}") for seed in range(5)]
    assert np.mean([run.accuracy["accuracy"].mean() for run in runs]) >= least
