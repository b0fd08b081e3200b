"""From a study to its trials, folds and identity, with every check that can be made before training."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch

from aad.adapters.specs import texts
from aad.batches.fold_data import Augmentation
from aad.batches.impostors import Rounds, match_mismatch
from aad.datasets.memory import InMemory
from aad.errors import InputError
from aad.imports import is_live
from aad.models.base.decoder import ClosedForm, Decoder
from aad.models.base.signal_spec import SignalSpec
from aad.preprocessing.features import feature_sizes
from aad.preprocessing.screening import stimulus_caveat
from aad.preprocessing.settings import Preprocess
from aad.runs.account import draw_up, imbalance, scarcity
from aad.runs.checkpoint import build_model, model_class
from aad.runs.identity import code_warnings, run_identity
from aad.runs.plan import Plan
from aad.runs.study import Recipe, Study, construct
from aad.splits.directions import Directions
from aad.splits.folds import Fold
from aad.training import stock_trainer
from aad.training.inputs import load_inputs
from aad.training.separated_inputs import with_separation
from aad.training.unheard_hooks import overridden, unheard_hooks
from aad.trial import Trial

SIMULATED = "These results come from simulated data."
FEWEST_SAMPLES = {"stream": 3, "direction": 1}
"""In a window. With fewer, every correlation is 1 or -1, so the scores tie. One sample does have an energy."""


def make_plan(study: Study, status: Callable[[str], None] | None = None) -> Plan:
    kind = model_class(study.model)
    study, unused = _offered(study, kind)
    trials, n_training, fingerprint, listeners = load_inputs(study, status, by_content=True)
    directions = _check_labels(study, kind, trials)
    _check_stories(study, trials)
    folds = study.protocol.make_folds(trials, n_training, study.share.final)
    windows, warnings = _usable_windows(study, trials, folds, FEWEST_SAMPLES[kind.decodes])
    first = trials[0]
    signal = SignalSpec(
        fs=float(first.fs),
        channels=tuple(map(str, first.channels)),
        n_streams=0 if directions else max(len(trial.streams) for trial in trials),
        classes=tuple(directions.classes) if directions else (),
        windows=windows,
        positions=None if first.positions is None else tuple(map(tuple, first.positions.tolist())),
        listeners=_listeners(study, kind, trials),
        features=feature_sizes(trials, study.preprocess),
        components=study.preprocess.components if study.preprocess.has_features else None,
    )
    example = build_model(study.model, signal, study.recipe.per_window and not issubclass(kind, ClosedForm))
    if (study.recipe.refine or study.protocol.training == "finetune") and not list(example.parameters()):
        raise InputError(f"model={study.model_name} has no weights, so it cannot be refined or fine-tuned.")

    if study.recipe.refine or study.protocol.training == "finetune" or not isinstance(example, ClosedForm):
        _check_recipe(study.recipe)  # Making an optimiser imports torch's compiler, which takes a second.
    _check_trainer(study)

    simulated = study.source.simulated or bool(study.test_source and study.test_source.simulated)
    caveats = ({"simulated": SIMULATED} if simulated else {}) | study.preprocess.caveats() | example.caveats
    caveats |= match_mismatch(trials[n_training:]) | getattr(study.control, "caveats", {})
    caveats |= stimulus_caveat(trials)
    for earlier in study.source.earlier_settings() if isinstance(study.source, InMemory) else ():
        caveats |= Preprocess(**earlier).caveats()
    for fold in folds:
        caveats |= fold.caveats
    if study.hop is not None and study.hop < windows[-1]:
        caveats["overlapping windows"] = "The test windows overlap, so they are not independent decisions."
    # To a model that gets its streams from left to right, the attended place is a direction.
    classes = Directions("extreme").fit(trials) if example.uses_position else directions
    account = draw_up(trials, folds, classes) | _fitting(study, example) | {"listeners": listeners}
    caveats |= imbalance(account)
    warnings += [*scarcity(account, study.protocol), *code_warnings(study)]
    warnings += [*unheard_hooks(study, example), *unused, *study.remarks]
    warnings += (study.test_source.remarks() if study.test_source else []) + study.source.remarks()
    warnings += dict.fromkeys(note for trial in trials for note in trial.notes)
    warnings += dict.fromkeys(note for fold in folds for note in fold.notes)
    identity = run_identity(study, fingerprint)
    subjects = list(dict.fromkeys(trial.subject for trial in trials[n_training:]))
    plan = Plan(study, trials, subjects, fingerprint, folds, signal, directions, example, caveats, warnings, identity)
    return with_separation(replace(plan, account=account), n_training)


def _fitting(study: Study, model: Decoder) -> dict[str, object]:
    """The account's keys on how the model is fitted, and on what."""
    solved, is_finetuned = isinstance(model, ClosedForm), study.protocol.training == "finetune"
    joint = solved and is_finetuned and model.per_listener
    return {
        "joint": joint,
        "refitted": solved and not study.recipe.refine and (joint or not is_finetuned),
        "own_optimizer": "configure_optimizers" in overridden(model),
        "features": list(study.preprocess.features) if study.preprocess.has_features else [],
    }


def _offered(study: Study, kind: type[Decoder]) -> tuple[Study, list[str]]:
    """The study without what the model cannot take, and a warning if that changes it."""
    if study.impostors and kind.decodes == "direction":
        raise InputError(f"model={study.model_name} decodes a direction, which impostors lack. Leave impostors out.")
    if kind.takes_features or not study.preprocess.has_features:
        return study, []
    plain = replace(study, preprocess=replace(study.preprocess, features=("envelope",)))
    return plain, [f"model={study.model_name} takes no speech features, so preprocess.features has no effect on it."]


def _listeners(study: Study, kind: type[Decoder], trials: list[Trial]) -> tuple[str, ...]:
    """Who gets a part of their own. Where only new listeners are tested, that helps a network's training alone."""
    training = study.protocol.training
    useful = training in ("pooled", "finetune") or (training != "own" and not issubclass(kind, ClosedForm))
    return tuple(dict.fromkeys(trial.subject for trial in trials)) if kind.per_listener and useful else ()


def _check_labels(study: Study, kind: type[Decoder], trials: list[Trial]) -> Directions | None:
    """Check that the data has what the model decodes, and find a direction model's classes."""
    model = f"model={study.model_name}"
    if kind.decodes == "stream":
        for trial in trials:
            if len(trial.streams) < 2:
                raise InputError(
                    f"{model} chooses between streams, but subject {trial.subject}, trial {trial.name} has "
                    f"{len(trial.streams)}. Give each trial two or more, or use a direction model such as model=fbcsp."
                    + " For one talker, impostors=1 gives match-mismatch." * len(trial.streams)
                    + "".join(f" {note}" for note in trial.notes)
                )
        return None
    located = {trial.subject for trial in trials if not np.isnan(trial.attended_azimuth).all()}
    if lacking := list(dict.fromkeys(trial.subject for trial in trials if trial.subject not in located)):
        raise InputError(
            f"{model} decodes the direction of attention, but the attended side is unknown for {', '.join(lacking)}. "
            f"{study.source.where_sides_are}"
        )
    directions = study.directions.fit(trials)
    if len(directions.classes) < 2:
        raise InputError(
            f"{model} needs two directions or more, but with direction.labels={directions.labels} the only one ever "
            f"attended is: {', '.join(directions.classes) or 'none'}. If the talkers are on one side, use "
            "direction.labels=extreme."
        )
    return directions


def _check_trainer(study: Study) -> None:
    if study.hardware.loop == "lightning":
        stock_trainer.check(study.hardware)
    if study.hardware.strategy == "ddp" and any(map(is_live, texts(study.config["model"], "_target_"))):
        raise InputError(
            f"trainer=ddp starts new processes, which cannot find model={study.model_name}: it is defined in a "
            "notebook or a script. Put the class in a module of its own."
        )


def _check_stories(study: Study, trials: list[Trial]) -> None:
    lacking = next((trial for trial in trials if trial.story is None), None)
    if lacking and study.protocol.split == "stories" and not study.test_source:
        raise InputError(
            f"This protocol holds out stories, but subject {lacking.subject}, trial {lacking.name} names none. "
            f"{study.source.where_stories_are} Or use protocol=subject_specific."
        )


def _check_recipe(recipe: Recipe) -> None:
    construct(Augmentation, "model.recipe.augment", recipe.augment)
    optimizer = recipe.optimizer.check("model.recipe.optimizer", [torch.zeros(1, requires_grad=True)])
    if recipe.scheduler:
        recipe.scheduler.check("model.recipe.scheduler", optimizer)


def _usable_windows(
    study: Study, trials: list[Trial], folds: list[Fold], fewest: int
) -> tuple[tuple[float, ...], list[str]]:
    fs = trials[0].fs
    if round(study.windows[0] * fs) < 1:
        raise InputError(f"windows holds {study.windows[0]:g} s, which is less than one sample at {fs:g} Hz.")
    tested = [(trials[s.trial], s.samples(trials[s.trial])) for fold in folds for s in fold.test]
    longest = max(Rounds.of(trial, samples.stop - samples.start).length for trial, samples in tested)
    unit = "stretch that has its impostors" if tested[0][0].has_impostors else "test segment"
    shortest = f"hold fewer than {fewest} samples at {fs:g} Hz, so that the scores would tie"
    faults = {
        shortest: [seconds for seconds in study.windows if round(seconds * fs) < fewest],
        f"are longer than the longest {unit}, which lasts {longest / fs:g} s": [
            seconds for seconds in study.windows if round(seconds * fs) > longest
        ],
    }
    reasons = [f"Windows of {', '.join(f'{s:g}' for s in own)} s {fault}" for fault, own in faults.items() if own]
    if not (usable := tuple(seconds for seconds in study.windows if fewest <= round(seconds * fs) <= longest)):
        remedy = "longer ones or a higher preprocess.fs" if faults[shortest] else "shorter ones"
        raise InputError(f"{reasons[0]}. Choose {remedy}, as in windows=[1,2].")
    return usable, [f"{reason}, and are left out." for reason in reasons]
