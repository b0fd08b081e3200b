"""What a run or a decoding says about its separation: its label, its record and its methods."""

from collections.abc import Sequence
from typing import Any

from aad.separation import algorithms
from aad.separation.hearing_aid import Separation, has_clean_streams
from aad.separation.quality import envelope_quality
from aad.trial import Trial

_METHODS = {
    "raw_microphones": "The streams were the raw front microphones of the two ears",
    "beamformer": "The streams came from an MVDR beamformer for each talker",
    "blind": "The streams came from independent vector analysis (OverIVA; Scheibler and Ono, 2019)",
}


def caveats(trials: Sequence[Trial]) -> dict[str, str]:
    """Where separated trials still differ from what a hearing aid has."""
    text = ["A separator is given each whole trial at once."]
    if any(map(has_clean_streams, trials)):
        text.append(
            "The clean sounds told which output is which talker, once for each trial and only to label the outputs; "
            "no decision was made from them."
        )
    if any(trial.mixture is None for trial in trials):
        text.append("The room is simulated, with no head shadow, and the EEG was not recorded in it.")
    return {"separated": " ".join(text)}


def record(separation: Separation, trials: Sequence[Trial]) -> dict[str, Any]:
    """The entry `separation` of a run's record, for the tested trials."""
    scene, simulated = separation.scene, any(trial.mixture is None for trial in trials)
    return {
        "name": separation.name,
        "train_on": separation.train_on,
        "scene": {"reverberation": scene.reverberation, "snr": scene.snr} if simulated else None,
        "methods": _methods(separation, trials),
        "quality": [
            {"subject": trial.subject, "trial": trial.name} | envelope_quality(trial)
            for trial in trials
            if has_clean_streams(trial)
        ],
    }


def _methods(separation: Separation, trials: Sequence[Trial]) -> str:
    scene, separator, text = separation.scene, separation.separator, []
    if recorded := sum(trial.mixture is not None for trial in trials):
        text.append(f"Recorded microphone signals were used{f' in {recorded} trials' * (recorded < len(trials))}.")
    if recorded < len(trials):
        where = f" at {', '.join(map('{:g}'.format, scene.azimuths))} degrees," if scene.azimuths else ""
        noise = "no added noise" if scene.snr is None else f"diffuse speech-shaped noise at an SNR of {scene.snr:g} dB"
        text.append(
            f"{'In the others, the' if recorded else 'The'} talkers were placed{where} {scene.distance:g} m from the "
            f"listener in a room of {' x '.join(map('{:g}'.format, scene.room))} m, simulated with pyroomacoustics, "
            f"with a reverberation time of {scene.reverberation:g} s and {noise}, and were heard by "
            f"{len(scene.positions)} free-field microphones."
        )
    ours = separator.target.__module__ == algorithms.__name__
    method = _METHODS[separator.name] if ours else f"The streams came from the separator {separator.name}"
    settings = ", ".join(f"{key}={value}" for key, value in separator.arguments.items())
    if "azimuths" in separator.asks:
        method += ", which was told the talkers' azimuths"
    text.append(
        f"{method}, at {scene.fs} Hz{f' with {settings}' if settings else ''}. The decoder was trained on the "
        f"{separation.train_on} streams and tested on the separated ones."
    )
    return " ".join(text)
