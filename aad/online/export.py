"""A trained model as an ONNX file."""

import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from aad import __version__
from aad.errors import InputError
from aad.files import atomic
from aad.models.base.decoder import Decoder
from aad.online.scorer import Scorer
from aad.online.trained import choose_window, name_of, settings_of

TOLERANCE = 1e-4
"""How far onnxruntime's scores may be from torch's: absolutely, or as a share of scores that exceed 1."""


class _Deployed(nn.Module):
    def __init__(self, model: Decoder, window: float) -> None:
        super().__init__()
        self.model, self.window = model, window

    def forward(self, eeg: Tensor, envelopes: Tensor | None = None) -> tuple[Tensor, Tensor]:
        scores = self.model(eeg, envelopes)
        return scores, self.model.probabilities(scores, self.window)


def check_extra() -> None:
    if missing := [name for name in ("onnx", "onnxruntime", "onnxscript") if find_spec(name) is None]:
        raise InputError(
            f"Export needs {', '.join(missing)}. Install the extra from the project's folder: pip install '.[export]'"
        )


def export_onnx(model: Decoder, path: Path, window: float | None = None) -> dict[str, Any]:
    """Write the model for one window length and any batch size, once onnxruntime has given torch's scores.

    Returns:
        The file's metadata.
    """
    check_extra()
    if not list(model.parameters()):
        raise InputError(
            f"{name_of(model)} has no fixed weights to export: it solves anew for every window. Use aad decode or "
            "aad.OnlineDecoder, or export a model such as ridge."
        )
    scorer = Scorer(model, choose_window(model, window))
    scorer.start(model.signal.n_streams)
    deployed, inputs = _Deployed(model, scorer.window).eval(), _noise(scorer, batch=2)
    try:
        with _quiet(), torch.no_grad():
            program = torch.onnx.export(
                deployed,
                tuple(inputs.values()),
                input_names=list(inputs),
                output_names=["scores", "probabilities"],
                dynamic_shapes=[{0: "batch"} for _ in inputs],
                dynamo=True,
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        cause = str(error.__cause__ or error).strip().partition("\n")[0]
        raise InputError(f"{name_of(model)} does something that ONNX cannot express: {cause}") from error
    assert program is not None
    proto, metadata = program.model_proto, _metadata(scorer)
    _strip_sources(proto)
    for key, value in metadata.items():
        proto.metadata_props.add(key=key, value=json.dumps(value, ensure_ascii=False))
    content = proto.SerializeToString()
    _verify(content, deployed, scorer)
    with atomic(path) as scratch:
        scratch.write_bytes(content)
    return metadata


def _metadata(scorer: Scorer) -> dict[str, Any]:
    model, settings = scorer.model, settings_of(scorer.model)
    caveats = dict(scorer.caveats)
    if "adapts" in caveats:
        caveats["adapts"] = "The model was tested with adaptation. This file holds it as trained, and does not adapt."
    if not settings.causal:
        caveats["not causal"] = "The model was trained on zero-phase filters, which need future samples."
    order = "left to right" if model.provenance["by_position"] else "any"
    return {
        "aad_version": __version__,
        "model": model.provenance["name"],
        "decodes": model.decodes,
        "fs": scorer.fs,
        "channels": list(model.signal.channels),
        "window": scorer.window,
        "context": [scorer.before, scorer.after],
        "samples": scorer.before + scorer.length + scorer.after,
        "preprocess": asdict(settings),
        **({"stream_order": order} if scorer.reads_streams else {"directions": model.provenance["directions"]}),
        **({"listener": model.listener} if model.listener else {}),
        "caveats": caveats,
    }


def _noise(scorer: Scorer, batch: int) -> dict[str, Tensor]:
    """Inputs by name, at the level of the training data."""
    model, generator = scorer.model, torch.Generator().manual_seed(batch)
    span = scorer.before + scorer.length + scorer.after
    eeg = torch.randn(batch, model.signal.n_channels, span, generator=generator)
    if model.covariance is not None:
        values, vectors = torch.linalg.eigh(model.covariance.float())
        eeg = vectors * values.clamp_min(0).sqrt() @ eeg
    if not scorer.reads_streams:
        return {"eeg": eeg}
    envelopes = torch.randn(batch, model.signal.n_streams, *scorer.stream_rows, span, generator=generator)
    gain = model.front.envelope_gain
    return {"eeg": eeg, "envelopes": envelopes if gain is None else envelopes / gain}


def _verify(content: bytes, deployed: _Deployed, scorer: Scorer) -> None:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level, options.intra_op_num_threads = 4, 1
    for batch in (1, 3):
        inputs = _noise(scorer, batch)
        with torch.no_grad():
            expected = deployed(*inputs.values())[0].numpy()
        try:
            session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
            scores = session.run(["scores"], {name: tensor.numpy() for name, tensor in inputs.items()})[0]
        except Exception as error:  # onnxruntime's errors have no common base.
            raise InputError(
                f"onnxruntime cannot run {name_of(scorer.model)}, so nothing is written: {error}"
            ) from error
        gap = np.abs(scores - expected).max() if scores.shape == expected.shape else np.inf
        if not gap <= TOLERANCE * max(1, np.abs(expected).max()):
            raise InputError(
                f"onnxruntime's scores for {name_of(scorer.model)} differ from torch's by {gap:.2g} at a batch size of "
                f"{batch}, so nothing is written. Its forward must not branch on its input or draw random numbers."
            )


def _strip_sources(proto: Any) -> None:
    """The exporter notes each node's stack trace, which would carry the user's paths into a file made for sharing."""
    for holder in (proto.graph, *proto.functions):
        for item in (holder, *holder.node):
            del item.metadata_props[:]


@contextmanager
def _quiet() -> Iterator[None]:
    """The exporter logs and warns about its own internals."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)
