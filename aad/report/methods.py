"""A methods paragraph, written from each run's config."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from aad.report.blocks import Block
from aad.report.selection import Entry, Selection, as_typed, grouped

Settings = Mapping[str, Any]

MESD = (
    "Geirnaert, Francart and Bertrand (2020), IEEE Transactions on Neural Systems and Rehabilitation Engineering 28(1)"
)

_TRAINING = {
    "own": "Each subject's models were trained on that subject's data alone",
    "pooled": "Models were trained on all subjects' training data together, and scored for each subject",
    "others": "Each subject was tested with a model trained on the other subjects",
    "finetune": "A model trained on the other subjects was trained further on each subject's training data",
    "other_dataset": "The model was trained on another dataset, on the channels that both have",
}
_SPLITS = {
    "trials": "in up to {folds} stratified folds of whole trials",
    "segments": "leaving out one segment of {segment:g} s at a time",
    "random_segments": "in up to {folds} random folds of {segment:g} s segments",
    "stories": "leaving out one attended story and its narrator at a time",
    "holdout": "holding out the last {test_share:.0%} of each subject's trials",
}
_DIRECTIONS = {
    "side": "the attended side",
    "extreme": "whether the left-most or the right-most talker was attended",
    "sector": "the attended sector",
    "azimuth": "the attended position",
}
_NORMALISED = {"channel": "each channel of each trial", "trial": "each trial", "segment": "each {segment:g} s segment"}


def methods(selection: Selection) -> Iterator[Block]:
    """One paragraph for one run. For several, what they share is said once, and the rest with the runs' names."""
    sentences = []
    for describe in (_data, _preprocessing, _model, _protocol, _decisions):
        for group in grouped(selection.entries, describe):
            names = "" if len(group) == len(selection.entries) else f"{'; '.join(entry.name for entry in group)}: "
            sentences.append(names + describe(group[0]))
    versions = _joined([entry.run.info["versions"]["aad"] for entry in selection.entries])
    sentences.append(
        f"The minimal expected switch duration [{MESD}] was computed for each subject with P0 = 0.8, c = 0.65 and at "
        f"least five states. The software was aad {versions}."
    )
    yield from [" ".join(sentences)] if len(selection.entries) == 1 else sentences


def _data(entry: Entry) -> str:
    data, trials = entry.run.info["data"], entry.run.info["trials"]
    trials = [trial for trial in trials if trial["subject"] in data["subjects"]]
    what = {"simulated": "Simulated data", "manifest": "Our own recordings"}.get(entry.data, f"The {entry.data} data")
    minutes = sum(trial["duration"] for trial in trials) / 60
    text = f"{what} were used: {len(data['subjects'])} subjects, {len(trials)} trials, {minutes:.0f} minutes in all"
    if conditions := entry.settings.get("select.conditions"):
        text += f", from the conditions {as_typed(conditions)}"
    return text + _cited(data["citation"]) + "."


def _preprocessing(entry: Entry) -> str:
    settings: Settings = entry.run.config["preprocess"]
    edges = [f"{kind}-pass filtered at {edge:g} Hz" for kind in ("high", "low") if (edge := settings[f"{kind}pass"])]
    steps = [*edges, f"resampled to {settings['fs']:g} Hz"]
    if settings["shift"]:
        steps.append(f"moved {settings['shift']:g} s earlier")
    if settings["interpolate"]:
        steps.append("repaired by interpolating bad channels")
    if settings["channels"]:
        steps.append(f"reduced to the channels {as_typed(settings['channels'])}")
    if reference := settings["reference"]:
        steps.append(f"referenced to {'the average' if reference == 'average' else as_typed(reference)}")
    fitted = "fitted in each fold" if settings["clean_on"] == "fold" else "fitted on the whole recording"
    for key, artifact in (("remove_eyes", "eye artifacts by ICA"), ("remove_muscle", "muscle artifacts by CCA")):
        if settings[key]:
            steps.append(f"cleaned of {artifact} ({fitted})")
    if scope := _NORMALISED.get(settings["normalise"]):
        steps.append("normalised " + ("as it came in" if settings["causal"] else f"in {scope.format(**settings)}"))
    text = f"The EEG ({len(entry.run.info['data']['channels'])} channels as decoded) was {_joined(steps)}"
    text += ", using no future sample." if settings["causal"] else "."
    if entry.run.info["model"]["decodes"] == "stream":
        text += (
            f" Envelopes were filtered alike; those taken from sound came from a gammatone filter bank (the "
            f"{settings['envelope']} recipe) with a power of {settings['power']:g}."
        )
    return text


def _model(entry: Entry) -> str:
    model, settings = entry.run.info["model"], entry.run.config["model"]
    own = [f"{key}={as_typed(value)}" for key, value in settings.items() if _is_setting(key, value)]
    target = "the attended stream" if model["decodes"] == "stream" else _DIRECTIONS[entry.settings["direction.labels"]]
    text = f"The model {entry.model}{_cited(model['citation'])}, with {model['parameters']} parameters"
    text += f"{' and the settings ' + ', '.join(own) if own else ''}, decoded {target}."
    if any((entry.run.path / "folds").glob("*/curve*.csv")):
        recipe = settings["recipe"]
        optimizer, epochs = recipe["optimizer"], entry.settings.get("trainer.max_epochs")
        windows = "windows of each tested length" if recipe["per_window"] else f"{recipe['window']:g} s windows"
        text += (
            f" It was trained with {optimizer['_target_'].rpartition('.')[2]} (learning rate "
            f"{optimizer.get('lr', 'as by default')}) on {windows} in batches of {recipe['batch_size']}, for at most "
            f"{recipe['max_epochs'] if epochs is None else epochs} epochs; the validation "
            f"{recipe['monitor']} chose the epoch."
        )
    return text


def _is_setting(key: str, value: Any) -> bool:
    return key not in ("name", "_target_", "recipe") and value is not None and value is not False


def _protocol(entry: Entry) -> str:
    settings: Settings = entry.run.config["protocol"]
    text = _TRAINING[settings["training"]]
    if settings["training"] not in ("others", "other_dataset") or settings["split"] != "trials":
        text += ", " + _SPLITS[settings["split"]].format(**settings)
    text += ". Hyperparameters were fixed, or chosen without the test data."
    if settings["hold_out_audio"] is not False and "shares audio" not in entry.caveats:
        where = " wherever its identity predicted the label" if settings["hold_out_audio"] == "auto" else ""
        text += f" The test audio was kept out of training{where}."
    return " ".join([text, *(sentence for label, sentence in entry.caveats.items() if label != "simulated")])


def _decisions(entry: Entry) -> str:
    spacing = f"that began every {entry.hop:g} s" if entry.hop else "that did not overlap"
    seeds = len(entry.run.info["seeds"])
    return (
        f"Decisions were made on windows of {_joined([f'{window:g}' for window in entry.windows])} s {spacing}; a tie "
        "counted as an error, and windows that spanned a switch of attention were left out of the accuracy."
        + (f" Accuracies are means over {seeds} training seeds." if seeds > 1 else "")
    )


def _cited(citation: str) -> str:
    return f" [{citation}]" if citation else ""


def _joined(items: Sequence[str]) -> str:
    *first, last = dict.fromkeys(items)
    return f"{', '.join(first)} and {last}" if first else last
