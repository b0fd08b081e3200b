"""Talkers in a room, as a hearing aid's microphones hear them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np
import scipy

from aad.errors import InputError, check_number

SOUND_SPEED = 343.0
EAR = 0.08
"""Metres from the middle of the head to a hearing aid."""
SPACING = 0.0075
"""Metres between the microphones of one hearing aid."""
OWN_NOISE_DB = 45.0
"""How far a microphone's own noise is below the talkers."""
MOST_REFLECTIONS = 170
"""The image sources grow with the cube of this, and would soon fill the memory."""

Placement = list[tuple[float, tuple[float, ...]]]
"""For each stretch in which nobody moves, its start in seconds and every talker's azimuth."""


def room_acoustics() -> ModuleType:
    try:
        import pyroomacoustics
    except ImportError as error:
        raise InputError(
            f"Rooms and the built-in separators need pyroomacoustics, which failed to load ({error}). In the clone of "
            'aad, run: pip install ".[separation]"'
        ) from error
    return pyroomacoustics


@dataclass(frozen=True)
class Scene:
    """The keys of `scene`, which `conf/config.yaml` explains. Equal scenes compare equal, however they were typed."""

    reverberation: float = 0.3
    snr: float | None = None
    azimuths: tuple[float, ...] | None = None
    distance: float = 1.0
    room: tuple[float, ...] = (6.0, 5.0, 3.0)
    microphones: int | tuple[tuple[float, ...], ...] = 3
    fs: int = 16000
    seed: int = 0

    def __post_init__(self) -> None:
        check_number("scene.reverberation (in seconds)", self.reverberation, at_least=0, at_most=5)
        check_number("scene.fs", self.fs, at_least=8000, at_most=48000, whole=True)
        check_number("scene.seed", self.seed, at_least=0, whole=True)
        room = _numbers("scene.room", self.room, "[6,5,3], in metres", 3, at_least=2, at_most=100)
        limit = min(room[:2]) / 2 - 0.2
        check_number("scene.distance (in metres, within scene.room)", self.distance, at_least=0.3, at_most=limit)
        typed: dict[str, Any] = {"room": room, "reverberation": float(self.reverberation)}
        typed["distance"] = float(self.distance)
        if self.snr is not None:
            check_number("scene.snr (in dB, or null)", self.snr, at_least=-40, at_most=100)
            typed["snr"] = float(self.snr)
        if self.azimuths is not None:
            typed["azimuths"] = _numbers("scene.azimuths", self.azimuths, "[-60,60]", at_least=-180, at_most=180)
        if isinstance(self.microphones, list | tuple) and self.microphones:
            example = "[0,0.08,0], in metres ahead of, left of and above the middle of the head"
            typed["microphones"] = tuple(
                _numbers("A position in scene.microphones", row, example, 3, at_least=-0.25, at_most=0.25)
                for row in self.microphones
            )
        else:
            check_number("scene.microphones (behind each ear)", self.microphones, at_least=1, at_most=8, whole=True)
        for key, value in typed.items():
            object.__setattr__(self, key, value)

    @property
    def positions(self) -> np.ndarray:
        """(microphone, 3): metres ahead, to the left and up. The left ear's come first, each ear's from the front."""
        if isinstance(self.microphones, tuple):
            return np.array(self.microphones)
        ahead = SPACING * ((self.microphones - 1) / 2 - np.arange(self.microphones))
        return np.array([[x, y, 0.0] for y in (EAR, -EAR) for x in ahead])

    def hear(self, sounds: np.ndarray, placement: Placement, rng: np.random.Generator) -> np.ndarray:
        """The microphones' signals (microphone, time) for the talkers' `sounds` (talker, time), both at `fs`.

        The direct sound reaches the middle of the head without delay, so that it stays in step with the EEG.
        """
        n_samples = sounds.shape[1]
        heard = np.zeros((len(self.positions), n_samples), dtype=np.float32)
        for stretch, azimuths in stretches(placement, self.fs, n_samples):
            for sound, azimuth in zip(sounds, azimuths, strict=True):
                responses, delay = _responses(self, azimuth)
                image = scipy.signal.oaconvolve(sound[None, stretch], responses, axes=1)
                image = image[:, delay : delay + n_samples - stretch.start]
                heard[:, stretch.start : stretch.start + image.shape[1]] += image
        level = heard.std()
        if self.snr is not None and level:
            heard += level * 10 ** (-self.snr / 20) * self._diffuse_noise(heard[0], rng)
        return heard + level * 10 ** (-OWN_NOISE_DB / 20) * rng.standard_normal(heard.shape, dtype=np.float32)

    def _diffuse_noise(self, like: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Steady noise (microphone, time) of unit variance that comes from all around, with the spectrum of `like`."""
        frequencies, power = scipy.signal.welch(like, self.fs, nperseg=min(1024, len(like)))
        apart = np.linalg.norm(self.positions[:, None] - self.positions, axis=-1)
        coherence = np.sinc(2 * frequencies[:, None, None] * apart / SOUND_SPEED) + 1e-9 * np.eye(len(apart))
        mixing = (np.linalg.cholesky(coherence) * np.sqrt(power)[:, None, None]).astype(np.float32)
        width = scipy.fft.next_fast_len(len(like) // (2 * len(mixing) - 2) + 1)  # The noise's bins in one of these.
        spectrum = (mixing @ rng.standard_normal((*mixing.shape[:2], 2 * width), dtype=np.float32)).view(np.complex64)
        spectrum = np.concatenate(spectrum, axis=1)[:, width // 2 :]
        noise = scipy.fft.irfft(spectrum, width * (2 * len(mixing) - 2))[:, : len(like)]
        return noise / noise.std()


def stretches(placement: Placement, fs: int, n_samples: int) -> list[tuple[slice, tuple[float, ...]]]:
    """The samples and the azimuths of each stretch."""
    edges = [*(min(round(start * fs), n_samples) for start, _ in placement), n_samples]
    return [(slice(a, b), where) for a, b, (_, where) in zip(edges, edges[1:], placement, strict=False) if a < b]


def direction(azimuth: float) -> np.ndarray:
    """The unit vector (3,) towards an azimuth, in the frame of `Scene.positions`."""
    return np.array([np.cos(np.radians(azimuth)), -np.sin(np.radians(azimuth)), 0.0])


@lru_cache(maxsize=256)
def _responses(scene: Scene, azimuth: float) -> tuple[np.ndarray, int]:
    """Impulse responses (microphone, time) that keep a talker's level, and the delay of the direct sound in samples."""
    responses = _simulate(scene, *_walls(scene), azimuth, scene.positions)
    responses /= np.sqrt(np.square(responses).sum(axis=1).mean())
    delay = round(scene.distance / SOUND_SPEED * scene.fs) + room_acoustics().constants.get("frac_delay_length") // 2
    return responses.astype(np.float32), delay


def _simulate(scene: Scene, absorption: float, order: int, azimuth: float, positions: np.ndarray) -> np.ndarray:
    pra = room_acoustics()
    room = pra.ShoeBox(scene.room, fs=scene.fs, materials=pra.Material(absorption), max_order=order)
    # A seat a little off the middle, where reflections from opposite walls would arrive together.
    head = np.array([scene.room[0] / 2 - 0.1, scene.room[1] / 2 - 0.15, 1.3])
    room.add_source(head + scene.distance * direction(azimuth))
    room.add_microphone_array((head + positions).T)
    room.compute_rir()
    length = min(len(row[0]) for row in room.rir)
    return np.array([row[0][:length] for row in room.rir])


@lru_cache
def _walls(scene: Scene) -> tuple[float, int]:
    """The share of energy that the walls absorb, and the most reflections to follow."""
    if not scene.reverberation:
        return 1.0, 0
    problem = f"scene.reverberation is {scene.reverberation:g} s, too {{}} for a room of {list(scene.room)} m."
    try:
        absorption, order = room_acoustics().inverse_sabine(scene.reverberation, scene.room)
    except ValueError:
        raise InputError(f"{problem.format('short')} Raise it, or set it to 0 for no walls.") from None
    if order > MOST_REFLECTIONS:
        raise InputError(f"{problem.format('long')} Lower it, or make scene.room larger.")
    for _ in range(2):  # Sabine's formula misses by up to a third, so the room is measured and its walls corrected.
        response = _simulate(scene, absorption, order, 45.0, np.zeros((1, 3)))[0]
        found = room_acoustics().experimental.measure_rt60(response, scene.fs, decay_db=30)
        absorption = 1 - (1 - min(absorption, 0.9)) ** (found / scene.reverberation)
    return absorption, order


def _numbers(key: str, values: Any, example: str, count: int | None = None, **limits: Any) -> tuple[float, ...]:
    if not isinstance(values, Sequence) or isinstance(values, str) or not values or count not in (None, len(values)):
        raise InputError(f"{key} is {values!r}, but must be a list such as {example}.")
    for value in values:
        check_number(f"A number of {key[0].lower()}{key[1:]}", value, **limits)
    return tuple(map(float, values))
