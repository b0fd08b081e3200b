"""`aad decode` reads new recordings as the training run read its own, unless its options say otherwise."""

import argparse
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aad.cli.arguments import Parser
from aad.errors import InputError

if TYPE_CHECKING:
    from aad.datasets.manifest.reader import Manifest
    from aad.models.base.decoder import Decoder

_INHERITED = ("montage", "unit", "aux", "eeg")
_OPTIONS = (*_INHERITED, "encoding", "subjects", "sheet")
_COLUMNS = ("eeg_fs", "stream_fs", "eog")


def add_options(parser: Parser) -> None:
    group = "reading, as for data=manifest; by default as in training, which the value none undoes"
    add = parser.add_argument_group(group).add_argument
    add("--subjects", type=_names, metavar="S1,S2")
    add("--montage", metavar="CAP", help="names the channels of bare arrays, such as biosemi64")
    add("--unit", metavar="V|mV|uV")
    add("--aux", type=_names, metavar="NAME,NAME", help="further channels that are not scalp EEG")
    add("--eeg", type=_names, metavar="NAME,NAME", help="channels that are EEG whatever speaks against it")
    add("--encoding")
    add("--sheet")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.strip("[]").split(",")]


def open_manifest(
    args: argparse.Namespace, models: Sequence["Decoder"], checkpoints: Sequence[Path]
) -> tuple["Manifest", list[str]]:
    """The checked manifest, and a note on what was taken over from training."""
    from aad.datasets.manifest.reader import Manifest

    trained: dict[str, Any] = {}
    for model, checkpoint in zip(models, checkpoints, strict=True):
        trained = (model.provenance["reading"] if "reading" in model.provenance else _of_run(checkpoint)) | trained
    given = {key: value for key in _OPTIONS if (value := getattr(args, key)) is not None}
    inherited = {key: trained[key] for key in (*_INHERITED, *_COLUMNS) if trained.get(key) and key not in given}
    options = {key: value for key, value in (inherited | given).items() if key not in _COLUMNS}
    options |= {key: None for key in _INHERITED if given.get(key) in ("none", "null", "", ["none"], ["null"], [""])}
    # What a model was trained on is EEG, even if this file makes it look otherwise.
    options["eeg"] = [*(options.get("eeg") or ()), *(name for model in models for name in model.signal.channels)]

    said = ", ".join(
        f"{key}={','.join(value) if isinstance(value, list) else f'{value:g}' if isinstance(value, float) else value}"
        for key, value in inherited.items()
    )
    notes = [f"Read as in training, where the files and options say nothing: {said}."] if said else []
    try:
        manifest = Manifest(args.manifest, labelled=False, usual=inherited, **options)
        manifest.check()
    except InputError as error:
        raise InputError("\n".join([as_options(str(error)), *notes])) from None
    return manifest, notes


def as_options(text: str) -> str:
    """The reader's advice names the overrides of aad train."""
    return re.sub(rf"(?<![\w/])data\.({'|'.join(_OPTIONS)})\b(?![.:{{)])", r"--\1", text)


def _of_run(checkpoint: Path) -> dict[str, Any]:
    """Older checkpoints do not say how their data was read, but the run folder around them does."""
    import yaml

    with suppress(OSError, LookupError, TypeError, yaml.YAMLError):
        folder = (checkpoint if checkpoint.is_dir() else checkpoint.parent).resolve()
        data = yaml.safe_load((folder.parents[1] / "config.yaml").read_bytes())["data"]
        if folder.parent.name == "folds" and data["_target_"].endswith(".Manifest"):
            aux = data["aux"] if isinstance(data["aux"], list) else [data["aux"]] * (data["aux"] is not None)
            return {"montage": data["montage"], "unit": data["unit"], "aux": list(map(str, aux))}
    return {}
