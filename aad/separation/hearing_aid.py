"""What stands between the room and the decoder: microphones and a separator, applied to preprocessed trials."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from aad.errors import InputError, check_choice
from aad.files import digest
from aad.preprocessing.cache_entries import code_hash
from aad.preprocessing.pipeline import preprocess_trial
from aad.preprocessing.settings import Preprocess
from aad.separation import waveforms
from aad.separation.algorithms import raw_microphones
from aad.separation.quality import match
from aad.separation.scene import Placement, Scene, stretches
from aad.separation.separator import Separator
from aad.trial import UNKNOWN, Origin, Stream, Trial

SPREAD = 60.0
"""Degrees to either side, over which talkers are placed if nothing says where they were."""

PLACED = f"Where the data gives no azimuths, the scene spreads the talkers from -{SPREAD:g} to {SPREAD:g} degrees."
RECORDED = "A recorded mixture is used as it is: scene.snr and scene.reverberation have no effect on it."
UNSCORED = "Without the clean sounds, nothing tells which output is which talker, so the labels are not used."


@dataclass(frozen=True)
class Separation:
    """The keys of `separation` and of `scene`.

    Attributes:
        train_on: Whether a decoder learns from the "clean" or the "separated" streams.
    """

    name: str
    separator: Separator
    scene: Scene = field(default_factory=Scene)
    train_on: str = "clean"

    def __post_init__(self) -> None:
        check_choice("separation.train_on", self.train_on, ["clean", "separated"])

    @property
    def knows_positions(self) -> bool:
        """Whether the separator is told where the talkers are. If not, nobody knows where an output comes from."""
        return "azimuths" in self.separator.asks

    @property
    def separates(self) -> bool:
        return self.separator.target is not raw_microphones

    def placed(self, trial: Trial) -> Trial:
        """The trial with no azimuths, if only the clean sounds tie the outputs to them."""
        return trial if self.knows_positions else replace(trial, azimuths=np.full(trial.n_talkers, np.nan))

    @property
    def key(self) -> list[Any]:
        """All that the separated sound depends on, beside the trial."""
        return [_code(), self.separator.key, asdict(self.scene)]

    def apply(
        self, trials: Sequence[Trial], settings: Preprocess, progress: Callable[[str], None] | None = None
    ) -> list[Trial]:
        """Fill in `separated` for trials that were preprocessed with `settings`.

        A trial without clean streams gets the separated ones as its `streams` too. `progress` is called with each
        subject whose sound is not in the cache.
        """
        if "dataset" in settings.features:
            raise InputError(
                "preprocess.features=dataset are those of the clean sounds, and cannot be computed from what "
                f"separation={self.name} gives. Choose other features."
            )
        load, tell = cache(self.separator.load), cache(progress or str)

        def announce_and_load(subject: str) -> Callable[..., np.ndarray]:
            tell(f"the separated sound of {subject}")
            return load()

        for trial in trials:  # Before the slow work begins.
            with _naming(trial):
                self._check(trial)
        done = []
        for trial in trials:
            with _naming(trial):
                outputs = self._outputs(trial, partial(announce_and_load, trial.subject))
                done.append(self._attach(trial, _preprocessed(outputs, trial, settings)))
        return done

    def _check(self, trial: Trial) -> None:
        chosen = f"separation={self.name}"
        if trial.mixture is None and not waveforms.playable(trial.streams):
            has = "only their envelopes" if trial.streams else "no streams"
            raise InputError(
                f"{chosen} needs the talkers' sound, but the data has {has}. A room and a separator act on the "
                "waveform at each microphone, which an envelope no longer holds. Give a manifest sound files or a "
                "column mixture, a public dataset its audio, or the simulator data.sound=true."
            )
        n_talkers, typed = self._n_talkers(trial), self.scene.azimuths
        if n_talkers < 2:
            raise InputError(
                f"{chosen} needs two talkers or more, but there is one. Impostors were never in the room, so they do "
                "not count. Leave out such trials, as with select.conditions, or use separation=clean."
            )
        if typed and len(typed) != n_talkers:
            raise InputError(f"scene.azimuths places {len(typed)} talkers, but there are {n_talkers}.")
        if trial.mixture is not None:
            found, expected = len(waveforms.channels(trial.mixture)), len(self.scene.positions)
            if "positions" in self.separator.asks and found != expected:
                raise InputError(
                    f"{chosen} must know where the microphones are, but {trial.mixture.path} has {found} channel(s) "
                    f"and the scene {expected} microphones. Set scene.microphones to the number behind each ear, or "
                    "to their positions."
                )
            if self.knows_positions and not typed and not _located(trial):
                raise InputError(
                    f"{chosen} must know where the talkers are. Fill in azimuth1, azimuth2 and so on, or use "
                    "separation=blind."
                )

    def _n_talkers(self, trial: Trial) -> int:
        return trial.n_talkers or len(self.scene.azimuths or (-SPREAD, SPREAD))

    def _azimuths(self, trial: Trial) -> np.ndarray:
        """(talker, time) in whole degrees. Those of `scene.azimuths` keep the data's order from left to right."""
        typed, n_talkers = self.scene.azimuths, self._n_talkers(trial)
        if not _located(trial):
            places = np.array(typed or np.linspace(-SPREAD, SPREAD, n_talkers))
            if not typed and trial.mixture is None:  # By their sound, since the first stream is often the attended one.
                sounds = [str(waveforms.content(stream.origins)) for stream in trial.streams]
                places = places[np.argsort(sounds).argsort()]
            return np.repeat(places[:, None], trial.n_samples, axis=1)
        known = np.flatnonzero(~np.isnan(trial.azimuths).any(axis=0))
        latest = known[(np.searchsorted(known, np.arange(trial.n_samples), side="right") - 1).clip(0)]
        azimuths = trial.azimuths[:, latest].astype(float)
        return np.sort(typed)[azimuths.argsort(axis=0).argsort(axis=0)] if typed else azimuths.round()

    def _outputs(self, trial: Trial, load: Callable[[], Callable[..., np.ndarray]]) -> list[Stream]:
        """The separated sounds. Those of a separator that is told the azimuths are in the talkers' order."""
        azimuths, fs, seconds = self._azimuths(trial), self.scene.fs, waveforms.seconds_in(trial.duration)
        # From left to right, so that neither the sound nor its place in the cache depends on the order of the streams.
        order = np.argsort(azimuths[:, 0], kind="stable")
        moves = np.r_[0, np.flatnonzero(np.diff(azimuths).any(axis=0)) + 1]
        placement: Placement = [(float(at / trial.fs), tuple(azimuths[order, at].tolist())) for at in moves]
        recorded = trial.mixture is not None
        played = (
            [[o] for o in waveforms.channels(trial.mixture)]
            if trial.mixture
            else [trial.streams[k].origins for k in order]
        )
        inputs = [waveforms.whole_seconds(origins, trial.duration) for origins in played]
        heard = [list(map(waveforms.content, inputs)), seconds, placement]

        def compute() -> np.ndarray:
            separate = load()
            sound = np.array([waveforms.play(origins, fs, seconds * fs) for origins in inputs])
            if not recorded:  # Every separator gets the same noise.
                sound = self.scene.hear(
                    sound, placement, np.random.default_rng([self.scene.seed, int(digest(heard), 16)])
                )
            told = {"n_talkers": len(order), "positions": self.scene.positions}
            parts = stretches(placement if self.knows_positions else placement[:1], fs, seconds * fs)
            return np.hstack([separate(sound[:, part], fs, azimuths=np.array(where), **told) for part, where in parts])

        key = digest([self.key, recorded, heard])[:32]
        path = str(waveforms.cached_sound(key, fs, seconds * fs, compute))
        rows = order.argsort().tolist() if self.knows_positions else range(len(order))
        return [Stream(origins=(Origin(f"{key}:{row}", 0.0, float(seconds), path, row),)) for row in rows]

    def _attach(self, trial: Trial, outputs: tuple[Stream, ...]) -> Trial:
        if trial.mixture and (self.scene.snr, self.scene.reverberation) != (Scene.snr, Scene.reverberation):
            trial = replace(trial, notes=(*trial.notes, RECORDED))
        if trial.streams:
            order = match(trial.envelopes, replace(trial, streams=outputs).envelopes)
            guessed = trial.mixture is None and not self.scene.azimuths and not _located(trial)
            return replace(trial, separated=tuple(outputs[k] for k in order), notes=trial.notes + (PLACED,) * guessed)
        if self.knows_positions:
            azimuths = trial.azimuths if _located(trial) else self._azimuths(trial)
            return replace(trial, streams=outputs, separated=outputs, azimuths=azimuths)
        notes = trial.notes + (UNSCORED,) * bool((trial.attended != UNKNOWN).any())
        unknown: dict[str, Any] = {"attended": np.array(UNKNOWN), "azimuths": np.empty(0)}
        return replace(trial, streams=outputs, separated=outputs, notes=notes, **unknown)


def has_clean_streams(trial: Trial) -> bool:
    """Whether a separated trial also has the talkers' own streams."""
    return bool(trial.streams) and trial.streams is not trial.separated


@contextmanager
def _naming(trial: Trial) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Subject {trial.subject}, trial {trial.name}: {error}") from error


def _located(trial: Trial) -> bool:
    return bool(trial.n_talkers) and not np.isnan(trial.azimuths).any(axis=0).all()


def _preprocessed(outputs: Sequence[Stream], trial: Trial, settings: Preprocess) -> tuple[Stream, ...]:
    """Treat separated sounds as the trial's own were treated. Its shift is in them already."""
    silent = Trial(
        trial.subject, trial.name, np.zeros((1, trial.n_samples)), trial.fs, ("none",), streams=tuple(outputs)
    )
    no_eeg: dict[str, Any] = dict.fromkeys(["interpolate", "channels", "reference"]) | {"clean_on": "fold"}
    return preprocess_trial(silent, replace(settings, shift=0.0, **no_eeg)).streams


@cache
def _code() -> list[str]:
    code = [code_hash(Path(__file__).parent.glob("*.py"))]
    with suppress(PackageNotFoundError):
        code.append(version("pyroomacoustics"))
    return code
