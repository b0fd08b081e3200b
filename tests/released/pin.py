"""Adds today's interface and formats to what is pinned: `python -m tests.released.pin`. It changes nothing there."""

import contextlib
import inspect
import io
import json
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np
import torch

import aad
from aad.cli import COMMANDS, main
from aad.config.compose import CONF, EXPERIMENTS, compose
from aad.runs.fold_files import RUN_FORMAT
from tests.models.configs import MODELS

HERE = Path(__file__).parent
METHODS = {
    "Run": [
        "scores",
        "validation_scores",
        "accuracy",
        "mesd",
        "curves",
        "config",
        "caveats",
        "folds",
        "model",
        "ensemble_scores",
        "plot",
    ],
    "DataModule": ["folds", "fold", "signal", "caveats", "pretraining", "with_fold", "scores"],
    "Decoder": [
        "context",
        "crop",
        "prepare",
        "adapt",
        "loss",
        "filters",
        "kernels",
        "probabilities",
        "responses",
        "load_from_checkpoint",
    ],
    "Reconstructor": ["reconstruct"],
    "ClosedForm": ["fit", "fit_folds"],
    "SignalSpec": ["n_channels", "n_classes", "samples"],
    "Trial": ["duration", "n_samples", "envelopes", "attended_azimuth", "from_mne"],
    "OnlineDecoder": ["push", "skip", "finish", "caveats"],
}
TINY = ["data.n_subjects=2", "data.n_trials=4", "data.duration=8", "preprocess.channels=[Cz,T7,T8]", "windows=[1,2]"]
TINY += ["protocol.folds=2", "trainer.max_epochs=2"]


def python_interface():
    """A line for each name, and for each argument with its place and default."""
    members = {name: getattr(aad, name) for name in aad.__all__}
    members |= {f"{owner}.{name}": getattr(members[owner], name) for owner in METHODS for name in METHODS[owner]}
    for name, member in members.items():
        yield f"aad.{name}"
        if callable(member) and name != "InputError":
            for place, argument in enumerate(inspect.signature(member).parameters.values()):
                where = "keyword" if argument.kind == argument.KEYWORD_ONLY else place
                yield f"aad.{name}({where}: {argument.replace(annotation=argument.empty)})"


def command_interface():
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
            main([command, "--help"])
        usage = shown.getvalue().partition("\n\n")[0]
        yield from (f"aad {command} {option}" for option in re.findall(r"(?<![\w-])--?[a-z][a-z-]*", usage))


def override_interface():
    """A line for each choice of a group, and for each key that it offers."""

    def keys(node, prefix):
        for name, value in node.items_ex(resolve=False):
            if hasattr(value, "items_ex"):
                yield from keys(value, f"{prefix}{name}.")
            elif name != "_target_":
                yield f"{prefix}{name}"

    common = set(keys(compose([]), ""))
    yield from common
    yield from (f"experiment={path.stem}" for path in EXPERIMENTS.glob("[!_]*.yaml"))
    for path in CONF.glob("*/**/[!_]*.yaml"):
        group = path.parent.relative_to(CONF).as_posix()
        yield (choice := f"{group}={path.stem}")
        if group in ("model", "data", "logger", "trainer", "separation"):
            own = set(keys(compose([choice])[group], f"{group}."))
            yield from (f"{choice} {key}" for key in own if not (key in common and ".recipe." in key))


def interface():
    return {*python_interface(), *command_interface(), *override_interface()}


def probe(model):
    """A model's scores on fixed waves."""
    time = torch.arange(model.signal.samples(2) + sum(model.context))
    waves = torch.sin(time * torch.linspace(0.3, 2.1, 10)[:, None] + time**2 / 500).view(2, 5, -1)
    with torch.no_grad():
        return model(waves[:, :3], waves[:, 3:]).tolist()


def pin_formats(folder):
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        if not (folder / "run").exists():
            run = aad.train("model=crnn_cls", TINY, "output=run")
            shutil.copytree(run.path, folder / "run", ignore=shutil.ignore_patterns(".*", "report.html"))
            trial = aad.load_trials("model=crnn_cls", TINY)[0]
            for name, values in {"eeg": trial.eeg, "a": trial.envelopes[0], "b": trial.envelopes[1]}.items():
                np.save(folder / f"{name}.npy", values)
        expected = json.loads(path.read_text()) if (path := folder / "scores.json").exists() else {}
        for name in sorted(set(MODELS) - set(expected)):
            run = aad.train(f"model={name}", TINY, "folds=[0]", "model.recipe.max_batches=1")
            shutil.copy(run.path / "folds" / "S1-1" / "model.ckpt", folder / f"{name}.ckpt")
            expected[name] = probe(run.model())
        path.write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    pinned = HERE / "interface.json"
    earlier = json.loads(pinned.read_text()) if pinned.exists() else []
    pinned.write_text(json.dumps(sorted({*earlier, *interface()}), indent=0) + "\n")
    pin_formats(HERE / f"format{RUN_FORMAT}")
