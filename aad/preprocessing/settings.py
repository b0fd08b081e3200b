"""The settings of preprocessing: the keys of the files in `conf/preprocess`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real

from aad.dsp.artifacts import MUSCLE_FROM
from aad.dsp.channels import channel_key
from aad.dsp.gammatone import RECIPES
from aad.dsp.spatial import CHANNEL_SETS, STAND_INS
from aad.errors import InputError, check_choice, check_number

Names = str | tuple[str, ...] | None
"""A keyword, channel names, or nothing."""

FEATURES = ("envelope", "onsets", "mel", "dataset", "pretrained")


@dataclass(frozen=True)
class Preprocess:
    """What is done to a trial before any model sees it. Equal settings compare equal, however they were typed.

    Attributes:
        fs: The rate in Hz of the result.
        highpass: The lower edge of the band in Hz, for EEG and envelopes alike.
        lowpass: Its upper edge. Resampling cuts at fs / 2 in any case.
        causal: Use no future sample, as a device must.
        envelope: The filter bank for sound: "kul", "brain_pipe" or "hilbert".
        power: The exponent that compresses each of its bands.
        shift: Seconds by which the EEG was recorded late. It is moved that much earlier.
        interpolate: Bad channels to rebuild from the others, or "auto" to find them in each trial.
        channels: Those to keep, or "ears", "central38" or "lasso28".
        reference: "average" (of the channels that are kept), or EEG or auxiliary channels whose mean is subtracted.
        remove_eyes: Remove eye artifacts with ICA.
        remove_muscle: Remove muscle artifacts with CCA.
        clean_on: Fit those two on the training data of each "fold", or on a subject's whole "recording".
        normalise: Z-score each "channel" of a trial, the "trial" with one scale, or each "segment" with one scale.
        segment: Seconds in a segment; in causal preprocessing, the memory of the running normalisation.
        features: The rows of a stream, for models that take them: any of `FEATURES`, which is also their order.
        mel_bands: The rows of "mel".
        speech_model: The model of "pretrained": a name on the Hugging Face hub, or a folder.
        speech_layer: Its layer, from 1; 0 is the input of the first.
        components: A kind of feature with more rows is reduced to this many principal components in each fold.
        highpass_envelopes: If false, envelopes and features keep their slow part, and so their level and their pauses.
    """

    fs: float = 64.0
    highpass: float | None = 1.0
    lowpass: float | None = 32.0
    causal: bool = False
    envelope: str = "kul"
    power: float = 0.6
    shift: float = 0.0
    interpolate: Names = None
    channels: Names = None
    reference: Names = None
    remove_eyes: bool = False
    remove_muscle: bool = False
    clean_on: str = "fold"
    normalise: str | None = None
    segment: float = 60.0
    features: tuple[str, ...] = ("envelope",)
    mel_bands: int = 8
    speech_model: str = "facebook/wav2vec2-base-960h"
    speech_layer: int = 6
    components: int | None = 32
    highpass_envelopes: bool = True

    def __post_init__(self) -> None:
        self._number("fs", 1, 8192, "Hz")
        self._number("power", 0.01, 4, "")
        self._number("shift", -60, 60, "seconds")
        self._number("segment", 1, 86400, "seconds")
        for edge in ("highpass", "lowpass"):
            if getattr(self, edge) in (None, 0):
                object.__setattr__(self, edge, None)
            else:
                self._number(edge, 0.01, 8192, "Hz, or null")
        for flag in ("causal", "remove_eyes", "remove_muscle", "highpass_envelopes"):
            check_choice(f"preprocess.{flag}", getattr(self, flag), (True, False))
            object.__setattr__(self, flag, bool(getattr(self, flag)))
        check_choice("preprocess.envelope", self.envelope, RECIPES)
        check_choice("preprocess.clean_on", self.clean_on, ("fold", "recording"))
        if self.normalise is not None:
            check_choice("preprocess.normalise", self.normalise, ("channel", "trial", "segment", "null"))
        if self.normalise == "null":
            object.__setattr__(self, "normalise", None)
        self._names("interpolate", ["auto"])
        self._names("channels", CHANNEL_SETS)
        self._names("reference", ["average"])
        self._check_band()
        self._check_features()
        if self.causal:
            self._check_causal()

    @property
    def top(self) -> float:
        """The highest frequency that is kept, in Hz."""
        return min(self.lowpass or math.inf, self.fs / 2)

    @property
    def has_features(self) -> bool:
        """Whether streams get other rows than their envelope."""
        return self.features != ("envelope",)

    @property
    def for_streams(self) -> "Preprocess":
        """These settings as they apply to envelopes and features."""
        return self if self.highpass_envelopes else replace(self, highpass=None)

    @property
    def cleans_in_folds(self) -> bool:
        """Whether each fold must call `fit_cleaning` on its training data."""
        return (self.remove_eyes or self.remove_muscle) and self.clean_on == "fold"

    @property
    def cleans_recording(self) -> bool:
        return (self.remove_eyes or self.remove_muscle) and self.clean_on == "recording"

    def caveats(self) -> dict[str, str]:
        """What a reader of the results must know, as short labels with a sentence each."""
        caveats = {}
        if self.normalise and not self.causal:
            unit = "segment" if self.normalise == "segment" else "trial"
            caveats[f"normalised per {unit}"] = (
                f"Each {unit} is normalised by its own mean and variance, which reads unlabelled test data."
            )
        if self.cleans_recording:
            caveats["cleaned on whole recording"] = (
                "Artifact removal is fitted on each subject's whole recording, which reads unlabelled test data."
            )
        if self.interpolate == "auto":
            caveats["bad channels per trial"] = (
                "Bad channels are found in each trial from its own signal, which reads unlabelled test data."
            )
        if isinstance(self.channels, str):
            caveats["stand-in channels"] = STAND_INS[self.channels]
        return caveats

    def _number(self, key: str, low: float, high: float, unit: str) -> None:
        value = getattr(self, key)
        if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
            raise InputError(f"preprocess.{key} is {value!r}, but must be from {low} to {high} {unit}".strip() + ".")
        object.__setattr__(self, key, float(value))

    def _names(self, key: str, keywords: Iterable[str]) -> None:
        value = getattr(self, key)
        if value is None:
            return
        if isinstance(value, str) and value.lower() in keywords:
            object.__setattr__(self, key, value.lower())
            return
        items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        if (key == "channels" and not items) or any(isinstance(n, bool) or not isinstance(n, str | int) for n in items):
            raise InputError(
                f"preprocess.{key} is {value!r}, but must be null, {', '.join(keywords)}, or names such as [Cz,Pz]."
            )
        names = tuple(str(item) for item in items)
        if len({channel_key(name) for name in names}) < len(names):
            raise InputError(f"preprocess.{key} is [{','.join(names)}], which names a channel twice.")
        object.__setattr__(self, key, names or None)

    def _check_band(self) -> None:
        if self.highpass and self.highpass >= self.top:
            raise InputError(
                f"preprocess.highpass is {self.highpass:g} Hz, but must be below {self.top:g} Hz, the lower of "
                "preprocess.lowpass and half of preprocess.fs."
            )
        if self.remove_muscle and (self.top < MUSCLE_FROM + 5 or (self.highpass or 0) > 4):
            raise InputError(
                f"preprocess.remove_muscle tells muscle from brain by the spectrum from 4 to {MUSCLE_FROM + 5:g} Hz at "
                f"least, but the band is {self.highpass or 0:g} to {self.top:g} Hz. Use preprocess=wideband."
            )

    def _check_features(self) -> None:
        kinds = list(self.features) if isinstance(self.features, list | tuple) else [self.features]
        for kind in kinds or ["[]"]:
            check_choice("preprocess.features", kind, FEATURES)
        if {"dataset", "pretrained"} <= set(kinds):
            raise InputError("preprocess.features has both dataset and pretrained, but may have only one of them.")
        object.__setattr__(self, "features", tuple(kind for kind in FEATURES if kind in kinds))
        object.__setattr__(self, "speech_model", str(self.speech_model))
        check_number("preprocess.mel_bands", self.mel_bands, at_least=1, at_most=80, whole=True)
        check_number("preprocess.speech_layer", self.speech_layer, at_least=0, whole=True)
        if self.components is not None:
            check_number("preprocess.components", self.components, at_least=1, whole=True)

    def _check_causal(self) -> None:
        for used, step, fix in (
            (self.interpolate == "auto", "finding bad channels", "Name them, as in preprocess.interpolate=[T7]"),
            (self.cleans_recording, "cleaning a whole recording", "Set preprocess.clean_on=fold"),
            (self.shift, "shifting the EEG against the sound", "Set preprocess.shift=0"),
            (self.has_features, "computing speech features", "Set preprocess.features=envelope"),
        ):
            if used:
                raise InputError(f"preprocess.causal is true, but {step} needs future samples. {fix}.")
