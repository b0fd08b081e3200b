"""Sound as several rows: a mel spectrogram, or a layer of a pretrained speech model.

Both give (row, frame) and the rate of the frames. Frame k is centred k / rate seconds into the sound.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from aad.dsp.envelope import Sound, load_torchaudio, to_rate
from aad.errors import InputError

if TYPE_CHECKING:
    from torch import Tensor

SOUND_FS = 16_000
MEL_FS = 250
PRETRAINED_FS = 50
_MEL_FFT = 512
_BLOCK = 16
"""Seconds that are worked on at once."""


def mel_spectrogram(sound: Sound, bands: int, power: float) -> np.ndarray:
    """The compressed magnitudes of mel bands from 50 to 5000 Hz, in 25 ms windows, at `MEL_FS`."""
    transform = load_torchaudio().transforms.MelSpectrogram(
        SOUND_FS, _MEL_FFT, 400, SOUND_FS // MEL_FS, f_min=50, f_max=5000, n_mels=bands, power=1, center=False
    )
    return _frames(sound, lambda samples: transform(samples).pow(power), MEL_FS, _MEL_FFT, context=0)


def pretrained_layer(sound: Sound, model: str, layer: int, version: str = "") -> np.ndarray:
    """The output of a transformer layer (0 for the input of the first), at `PRETRAINED_FS`.

    The model hears two seconds either side of each block, so a frame depends on sound after it. It stays in memory
    until another is asked for, or another `version` of it.
    """
    network, span = _load(model, layer, version)

    def run(samples: "Tensor") -> "Tensor":
        samples = (samples - samples.mean()) / (samples.std() + 1e-7)
        return network(samples[None], output_hidden_states=True).hidden_states[layer][0].T

    return _frames(sound, run, PRETRAINED_FS, span, context=2)


def _frames(sound: Sound, transform: Callable[["Tensor"], "Tensor"], rate: int, span: int, context: int) -> np.ndarray:
    """Apply an unpadded transform whose frames each cover `span` samples, with `context` seconds around each block."""
    import torch

    seconds, pieces = math.ceil(sound.n_samples / sound.fs), []
    for start in range(0, seconds, _BLOCK):
        first, last = max(0, start - context), min(seconds, start + _BLOCK + context)
        samples = to_rate(sound.read((first - 1) * sound.fs, (last + 1) * sound.fs), sound.fs, SOUND_FS)
        heard = samples[SOUND_FS - span // 2 :][: (last - first) * SOUND_FS + span]
        with torch.no_grad():
            frames = transform(torch.from_numpy(heard)).numpy()
        pieces.append(frames[:, (start - first) * rate :][:, : _BLOCK * rate])
    return np.concatenate(pieces, axis=1)[:, : math.ceil(sound.n_samples * rate / sound.fs)]


@lru_cache(maxsize=1)
def _load(name: str, layer: int, version: str) -> tuple[Any, int]:
    """The model up to this layer, and the samples that its convolutions take for one frame."""
    import torch

    try:
        import transformers
    except ImportError as error:
        raise InputError(
            "preprocess.features=pretrained needs transformers. Install the extra from the project's folder: "
            "pip install '.[speech]'"
        ) from error
    transformers.logging.set_verbosity_error()  # It lists the weights of the recogniser, which are not used.
    transformers.logging.disable_progress_bar()
    folder = Path(name).expanduser()
    source = str(folder) if folder.is_dir() else name
    try:
        with torch.random.fork_rng(devices=[]):
            config = transformers.AutoConfig.from_pretrained(source, trust_remote_code=False)
            _check(config, name, layer)
            network = transformers.AutoModel.from_pretrained(source, config=config, trust_remote_code=False)
    except InputError:
        raise
    except Exception as error:  # The hub's client and the decoders of weights raise errors of every kind.
        raise InputError(
            f"preprocess.speech_model is {name!r}, which cannot be loaded ({str(error).strip().splitlines()[0]}). "
            "Name a model on the Hugging Face hub, or a folder with its config.json and weights."
        ) from error
    network.encoder.layers = network.encoder.layers[: layer + 1]
    steps = np.cumprod([1, *config.conv_stride[:-1]])
    return network.float().eval(), 1 + int(steps @ (np.array(config.conv_kernel) - 1))


def _check(config: Any, name: str, layer: int) -> None:
    if math.prod(getattr(config, "conv_stride", ())) * PRETRAINED_FS != SOUND_FS:
        raise InputError(
            f"preprocess.speech_model is {name!r}, a {config.model_type} model. It must turn a waveform into "
            f"{PRETRAINED_FS} frames a second, as wav2vec 2.0, HuBERT and WavLM do."
        )
    if layer > config.num_hidden_layers:
        raise InputError(f"preprocess.speech_layer is {layer}, but {name} has {config.num_hidden_layers} layers.")
