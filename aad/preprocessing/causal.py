"""Causal preprocessing, chunk by chunk. Offline, a whole trial is one chunk, so both give the same samples.

For equal settings, the outputs of all three chains are aligned, whatever the rates of their inputs. Output sample k
is made from input no later than k / settings.fs.
"""

import math

import numpy as np

from aad.dsp.gammatone import RECIPES
from aad.dsp.streaming import Chain, Filter, Normaliser, Resampler, Step, streaming_envelope
from aad.errors import InputError
from aad.preprocessing.montage import Derivation
from aad.preprocessing.settings import Preprocess


class Mixer:
    """Applies a derivation to recorded signals (EEG above auxiliaries, time)."""

    delay = 0.0

    def __init__(self, derivation: Derivation) -> None:
        self._derivation = derivation

    def push(self, chunk: np.ndarray) -> np.ndarray:
        return self._derivation.matrix @ chunk[self._derivation.inputs]

    def reset(self) -> None:
        """There is no state."""


def eeg_chain(settings: Preprocess, fs: float, derivation: Derivation | None = None) -> Chain:
    """Recorded signals at `fs` -> preprocessed EEG. Without a derivation, the channels stay as they are."""
    steps: list[Step] = [] if derivation is None else [Mixer(derivation)]
    steps += [_resampler(settings, fs), Filter(settings.fs, settings.highpass, settings.lowpass)]
    if settings.normalise:
        steps.append(Normaliser(settings.fs, settings.segment, together=settings.normalise != "channel"))
    return Chain(*steps)


def envelope_chain(settings: Preprocess, fs: float) -> Chain:
    """Envelopes (stream, time) at `fs` -> preprocessed envelopes."""
    return Chain(_resampler(settings, fs), *_envelope_steps(settings))


def sound_chain(settings: Preprocess, fs: float) -> Chain:
    """Sound (stream, time) at `fs` -> preprocessed envelopes."""
    if fs < 1000:
        raise InputError(f"The sound is at {fs:g} Hz, too slow for speech. If it is an envelope, give it as one.")
    front = streaming_envelope(fs, settings.fs, _reach(settings), RECIPES[settings.envelope], settings.power)
    return Chain(front, *_envelope_steps(settings))


def _envelope_steps(settings: Preprocess) -> list[Step]:
    steps: list[Step] = [Filter(settings.fs, settings.for_streams.highpass, settings.lowpass)]
    if settings.normalise in ("channel", "trial"):
        steps.append(Normaliser(settings.fs, settings.segment))
    return steps


def _reach(settings: Preprocess) -> float:
    """The delay of resampling in seconds: whole samples, and enough to keep mains hum out of the band."""
    return max(4, math.ceil(settings.fs / 16)) / settings.fs


def _resampler(settings: Preprocess, fs: float) -> Resampler:
    if fs * _reach(settings) < 1:
        raise InputError(
            f"A signal at {fs:g} Hz is too slow to be brought to {settings.fs:g} Hz causally. "
            f"Set preprocess.fs={fs:g}, or preprocess.causal=false."
        )
    return Resampler(fs, settings.fs, _reach(settings))
