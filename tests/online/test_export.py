import json
from dataclasses import asdict

import numpy as np
import onnxruntime
import pytest
import torch

import aad
from aad.cli import main
from aad.config.build import make_study, resolve
from aad.config.compose import CONF, compose
from aad.online import export
from aad.runs.checkpoint import build_model
from aad.splits.directions import Directions
from tests.online.runs import CHANNELS, final, run

MODELS = sorted(path.stem for path in (CONF / "model").glob("[!_]*.yaml"))


def untrained(name):
    study = make_study(resolve(compose([f"model={name}"], None)))
    signal = aad.SignalSpec(study.preprocess.fs, CHANNELS, windows=(1.0, 2.0))
    torch.manual_seed(0)
    model = build_model(study.model, signal, study.recipe.per_window).eval()
    directions = asdict(Directions(classes=signal.classes)) if model.decodes == "direction" else None
    model.provenance = {"name": name, "preprocess": asdict(study.preprocess), "directions": directions}
    model.provenance |= {"by_position": False, "caveats": {}}
    return model


def assert_same_scores(model, path):
    session = onnxruntime.InferenceSession(path)
    metadata = {key: json.loads(value) for key, value in session.get_modelmeta().custom_metadata_map.items()}
    for batch in (1, 2, 7):
        rows = {"eeg": len(metadata["channels"]), "envelopes": 2}
        inputs = {each.name: torch.randn(batch, rows[each.name], metadata["samples"]) for each in session.get_inputs()}
        scores, probabilities = session.run(None, {name: tensor.numpy() for name, tensor in inputs.items()})
        with torch.no_grad():
            expected = model(**inputs)
        np.testing.assert_allclose(scores, expected, atol=1e-4, rtol=0)
        np.testing.assert_allclose(probabilities, model.probabilities(expected, metadata["window"]), atol=1e-4)
    return metadata


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_every_model_with_fixed_weights_gives_torchs_scores(name, tmp_path):
    model = untrained(name)
    if name == "adaptive_lasso":
        with pytest.raises(aad.InputError, match="no fixed weights"):
            export.export_onnx(model, tmp_path / "model.onnx")
    else:
        export.export_onnx(model, tmp_path / "model.onnx")
        assert_same_scores(model, tmp_path / "model.onnx")


def test_the_file_stands_alone(tmp_path):
    assert main(["export", str(final("model=ridge")), "--output", str(tmp_path / "ridge.onnx"), "--window", "1"]) == 0
    metadata = assert_same_scores(aad.load_model(final("model=ridge")), tmp_path / "ridge.onnx")
    assert metadata["preprocess"] == run("model=ridge").config["preprocess"] | {"features": ["envelope"]}
    assert (metadata["fs"], metadata["samples"], metadata["context"]) == (20, 25, [0, 5])
    assert list(metadata["caveats"]) == ["simulated", "not causal"]
    assert [path.name for path in tmp_path.iterdir()] == ["ridge.onnx"]
    assert b".py" not in (tmp_path / "ridge.onnx").read_bytes()


@pytest.mark.slow
def test_a_model_that_does_not_survive_export_is_refused(tmp_path):
    model = untrained("ridge")
    model.forward = lambda eeg, envelopes: envelopes.mean(-1) + torch.rand_like(envelopes[..., 0])
    with pytest.raises(aad.InputError, match="differ from torch's"):
        export.export_onnx(model, tmp_path / "model.onnx")
    model.forward = lambda eeg, envelopes: torch.linalg.eigvalsh(envelopes @ envelopes.mT)
    with pytest.raises(aad.InputError, match="ONNX cannot express"):
        export.export_onnx(model, tmp_path / "model.onnx")
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(export, "find_spec", lambda name: None)
    assert main(["export", str(final("model=ridge")), "--output", str(tmp_path / "ridge.onnx")]) == 2
    assert "pip install '.[export]'" in capsys.readouterr().err
