"""A methods paragraph, written from each run's account of what was done."""

from collections.abc import Iterator, Mapping
from typing import Any

from aad.dsp.filters import has_low_pass
from aad.report.blocks import Block
from aad.report.protocol_text import counted, joined, protocol_sentences
from aad.report.selection import Entry, Selection, as_typed, grouped
from aad.runs.remedies import fact_of

Settings = Mapping[str, Any]

MESD = (
    "Geirnaert, Francart and Bertrand (2020), IEEE Transactions on Neural Systems and Rehabilitation Engineering 28(1)"
)

_DIRECTIONS = {
    "side": "the attended side",
    "extreme": "whether the left-most or the right-most talker was attended",
    "sector": "the attended sector",
    "azimuth": "the attended position",
}
_NORMALISED = {"channel": "each channel of each trial", "trial": "each trial", "segment": "each {segment:g} s segment"}
_CONTAINERS = ("manifest", "memory", "bids", "cnd")
"""Readers that name a format and no dataset."""
_FEATURES = {
    "envelope": "the envelope",
    "onsets": "its onsets",
    "mel": "a mel spectrogram of {mel_bands} bands",
    "dataset": "the features that came with the data",
    "pretrained": "layer {speech_layer} of {speech_model}",
}


def methods(selection: Selection) -> Iterator[Block]:
    """One paragraph for one run. For several, what they share is said once, and the rest with the runs' names."""
    sentences = []
    for describe in (_data, _preprocessing, _streams, _model, _choice, _protocol, _decisions):
        texts = {entry: describe(entry) for entry in selection.entries}
        for group in grouped(filter(texts.get, texts), texts.get):
            names = "" if len(group) == len(selection.entries) else f"{'; '.join(entry.name for entry in group)}: "
            sentences.append(names + texts[group[0]])
    versions = joined([entry.run.info["versions"]["aad"] for entry in selection.entries])
    sentences.append(
        f"The minimal expected switch duration [{MESD}] was computed for each subject with P0 = 0.8, c = 0.65 and at "
        f"least five states. The software was aad {versions}."
    )
    yield from [" ".join(sentences)] if len(selection.entries) == 1 else sentences


def _data(entry: Entry) -> str:
    data, trials = entry.run.info["data"], entry.run.info["trials"]
    trials = [trial for trial in trials if trial["subject"] in data["subjects"]]
    name = "EEG recordings" if entry.data in _CONTAINERS else f"The {entry.data} data"
    minutes = sum(trial["duration"] for trial in trials) / 60
    sizes = counted([len(data["subjects"])], "subject"), counted([len(trials)], "trial")
    text = f"{'Simulated data' if _is_simulated(entry) else name} were used: {', '.join(sizes)}, "
    text += f"{round(minutes, 1 if minutes < 10 else None):g} min in all"
    conditions = entry.settings.get("select.conditions")
    if others := [trial for trial in entry.run.info["trials"] if trial["subject"] not in data["subjects"]]:
        sizes = counted([len({trial["subject"] for trial in others})], "subject"), counted([len(others)], "trial")
        text += f"{_cited(data['citation'])}. The training set had {joined(sizes)}"
    text += f", from the conditions {as_typed(conditions)}" if conditions else ""
    return text + ("" if others else _cited(data["citation"])) + "."


def _is_simulated(entry: Entry) -> bool:
    """Whether the tested data surely is. The label also stands where only the training set is."""
    return entry.data == "simulated" or ("simulated" in entry.caveats and not entry.run.config.get("test_data"))


def _recorded(entry: Entry, key: str) -> Any:
    """A value of the run's account; None if the record does not tell."""
    return entry.run.info.get("account", {}).get(key)


def _preprocessing(entry: Entry) -> str:
    settings: Settings = entry.run.config["preprocess"]
    fs, taken = settings["fs"], _recorded(entry, "steps")
    steps = [f"resampled to {fs:g} Hz" if "resampled" in (taken or ()) else f"taken at {fs:g} Hz"]
    if settings["highpass"]:
        steps.append(f"high-pass filtered at {settings['highpass']:g} Hz")
    if has_low_pass(fs, settings["lowpass"], settings["causal"]):
        steps.append(f"low-pass filtered at {settings['lowpass']:g} Hz")
    if shift := settings["shift"]:
        steps.append(f"moved {abs(shift):g} s {'earlier' if shift > 0 else 'later'}")
    if settings["interpolate"]:
        found = "repaired" in taken if taken is not None else settings["interpolate"] != "auto"
        steps.append("repaired by interpolating bad channels" if found else "searched for bad channels")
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
    text = f"The EEG ({counted([len(entry.run.info['data']['channels'])], 'channel')} as decoded) was {joined(steps)}"
    return text + (", using no future sample." if settings["causal"] else ".")


def _streams(entry: Entry) -> str:
    settings, taken = entry.run.config["preprocess"], _recorded(entry, "steps") or ()
    if entry.run.info["model"]["decodes"] != "stream":
        return ""
    origins = {
        "envelope from sound": f"taken from the sound with a gammatone filter bank (the {settings['envelope']} "
        f"recipe, with a power of {settings['power']:g})",
        "envelope given": "given with the data",
    }
    found = [text for step, text in origins.items() if step in taken]
    text = f"Envelopes were {joined(found, 'or') + ', and ' if found else ''}filtered like the EEG"
    text += "." if settings.get("highpass_envelopes", True) or not settings["highpass"] else " but for the high-pass."
    if kinds := _recorded(entry, "features"):
        text += f" The model was given {joined([_FEATURES[kind].format(**settings) for kind in kinds])}."
    return " ".join([text, *filter(None, [entry.run.info.get("separation", {}).get("methods")])])


def _model(entry: Entry) -> str:
    model, settings = entry.run.info["model"], entry.run.config["model"]
    own = [f"{key}={as_typed(value)}" for key, value in settings.items() if _is_setting(key, value)]
    target = "the attended stream" if model["decodes"] == "stream" else _DIRECTIONS[entry.settings["direction.labels"]]
    if "match-mismatch" in entry.caveats:
        target = "which of the candidate sounds went with the EEG"
    text = f"The model {entry.model}{_cited(model['citation'])}, with {counted([model['parameters']], 'parameter')}"
    text += f"{' and the settings ' + ', '.join(own) if own else ''}, decoded {target}."
    return text + (_recipe(entry) if any((entry.run.path / "folds").glob("*/curve*.csv")) else "")


def _recipe(entry: Entry) -> str:
    recipe, epochs = entry.run.config["model"]["recipe"], entry.settings.get("trainer.max_epochs")
    chosen = [item for seeds in entry.run.info["chosen"].values() for fit in seeds.values() for item in fit.items()]
    lengths = [f"{seconds:g}" for seconds in recipe.get("mixed_windows") or [recipe["window"]]]
    per_window = any(key.startswith("best_epoch_") for key, _ in chosen)
    windows = "windows of each tested length" if per_window else f"windows of {joined(lengths)} s"
    if shortened := [seconds for key, seconds in chosen if key.startswith("training_window")]:
        windows += f" (shortened to as little as {min(shortened):.2g} s where a fold held none so long)"
    optimizer = "the optimiser that it configures itself" if _recorded(entry, "own_optimizer") else _optimizer(entry)
    return (
        f" It was trained with {optimizer} on {windows} in batches of up to {recipe['batch_size']}, for at most "
        f"{counted([recipe['max_epochs'] if epochs is None else epochs], 'epoch')}; the validation "
        f"{recipe['monitor']} chose the epoch."
    )


def _optimizer(entry: Entry) -> str:
    recipe = entry.run.config["model"]["recipe"]
    rate = f"learning rate {recipe['optimizer'].get('lr', 'as by default')}"
    if entry.run.config["protocol"]["training"] == "finetune":
        rate += f", times {recipe['finetune_rate']:g} when trained further"
    if recipe["scheduler"]:
        rate += f", changed by {recipe['scheduler']['_target_'].rpartition('.')[2]}"
    return f"{recipe['optimizer']['_target_'].rpartition('.')[2]} ({rate})"


def _choice(entry: Entry) -> str:
    if not (nested := entry.run.info.get("nested")):
        return ""
    values = {key: joined([as_typed(own[key]) for own in nested["settings"]], "or") for key in nested["settings"][0]}
    return (
        f"Each fold chose among {len(nested['settings'])} settings by its own validation accuracy: "
        f"{'; '.join(f'{key} was {own}' for key, own in values.items())}. The other sentences give the "
        "setting that was chosen most often."
    )


def _is_setting(key: str, value: Any) -> bool:
    return key not in ("name", "_target_", "recipe") and value is not None and value is not False


def _protocol(entry: Entry) -> str:
    facts = {label: fact_of(label, text) for label, text in entry.caveats.items()}
    if _is_simulated(entry):
        facts.pop("simulated", None)
    info = entry.run.info
    if lacking := {job["fold"] for kind in ("missing", "failed") for job in info.get(kind, ())}:
        facts["incomplete"] = f"The figures lack results from {len(lacking)} of the {len(info['folds'])} folds."
    chosen = "The run chose no hyperparameter on the test data."
    return " ".join([*protocol_sentences(entry.run), chosen, *facts.values()])


def _decisions(entry: Entry) -> str:
    spacing = f"that began every {entry.hop:g} s" if entry.hop else "that did not overlap"
    text = f"Decisions were made on windows of {joined([f'{window:g}' for window in entry.windows])} s {spacing}; a "
    text += "tie counted as an error"
    if (entry.run.scores["target"] < 0).any():
        text += ", and windows that spanned a switch of attention or had no label were left out of the accuracy"
    if (seeds := len(entry.run.info["seeds"])) == 1:
        return f"{text}."
    return (
        f"{text}. Accuracies are means over {seeds} training seeds; that of the ensemble comes from the mean of their "
        "scores, each calibrated on its fold's validation data."
    )


def _cited(citation: str) -> str:
    return f" [{citation}]" if citation else ""
