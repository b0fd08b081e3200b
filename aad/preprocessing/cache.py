"""Preprocessed trials, kept on disk with one entry for each subject.

An entry's name is a hash of all that it depends on: the contents of the source files, the reader's and the
preprocessing settings, and their code. Entries never change, so any number of jobs can read them without a lock.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache, partial
from pathlib import Path

from aad import cache_space
from aad.datasets.memory import InMemory
from aad.datasets.source import Source
from aad.digests import object_digest
from aad.errors import InputError
from aad.files import cache_dir, digest
from aad.preprocessing.cache_entries import (
    PACKAGE,
    code_hash,
    content_hash,
    explaining_write_errors,
    preprocessing_code,
    writing,
)
from aad.preprocessing.features import speech_model_key
from aad.preprocessing.montage import common_channels, pick_channels
from aad.preprocessing.packing import pack, unpack
from aad.preprocessing.pipeline import Preprocess, preprocess_in_turn
from aad.trial import Trial


@dataclass(frozen=True)
class Prepared:
    """Preprocessed trials, read-only and all with the same channels, and a hash of everything that made them."""

    trials: list[Trial]
    fingerprint: str


@dataclass(frozen=True)
class _Entry:
    key: str
    files: list[Path]

    @property
    def folder(self) -> Path:
        return cache_dir() / "trials" / self.key[:32]

    def read(self) -> list[Trial] | None:
        cache_space.use(self.folder)
        return unpack(self.folder, self.files)

    def fill(self, make: Callable[[], Iterable[Trial]], wait: bool = True) -> list[Trial]:
        """Read the entry, after making it if nobody has. Empty if another job is at it and `wait` is false."""
        if trials := self.read():
            return trials
        with writing(self.folder, wait) as mine:
            if not mine:
                return []
            if trials := self.read():
                return trials
            with explaining_write_errors():
                pack(self.folder, make(), self.files)
            return self.read() or list(make())


def load(source: Source, settings: Preprocess, progress: Callable[[str], None] | None = None) -> Prepared:
    """The source's trials, preprocessed. `progress` is called with each subject that has to be prepared first."""
    subjects = source.subjects()
    if not subjects:
        raise InputError(f"The data ({source.name}) has no subjects.")
    _allow_open_files(2 * len(subjects))
    check = cache(getattr(source, "check", lambda: None))
    try:
        entries = _entries(source, subjects, settings)
    except InputError:
        check()  # The source says more about a missing file, and about all of them at once.
        raise

    for entry in entries.values():  # Room for one subject is never made by dropping the next.
        cache_space.use(entry.folder)

    def prepare(subject: str) -> Iterator[Trial]:
        check()
        if progress:
            progress(subject)
        finished = source.preprocessed(subject, asdict(settings)) if isinstance(source, InMemory) else []
        trial = None
        try:
            for trial in finished or preprocess_in_turn(source.read(subject), settings):
                yield trial
        except OSError as error:  # It would be blamed on the cache, which is being written meanwhile.
            raise InputError(f"Subject {subject} cannot be read: {error}.") from error
        if trial is None:
            raise InputError(f"Subject {subject} has no trials. Leave the subject out with data.subjects.")

    # Passing over subjects that another job is preparing lets jobs that start together share the work.
    trials = {subject: entry.fill(partial(prepare, subject), wait=False) for subject, entry in entries.items()}
    trials = {subject: trials[subject] or entry.fill(partial(prepare, subject)) for subject, entry in entries.items()}

    channels, note = common_channels([trial for own in trials.values() for trial in own])
    pick = partial(pick_channels, channels=channels)
    for subject, own in trials.items():
        if any(trial.channels != channels for trial in own):  # Stored as well, or the copies would fill the memory.
            aligned = _Entry(digest([entries[subject].key, channels]), entries[subject].files)
            trials[subject] = aligned.fill(partial(map, pick, own))
    every = [pick(trial, note=note) if note else trial for own in trials.values() for trial in own]
    return Prepared(every, digest([entry.key for entry in entries.values()]))


def _entries(source: Source, subjects: list[str], settings: Preprocess) -> dict[str, _Entry]:
    readers = [*PACKAGE.glob("datasets/**/*.py"), *PACKAGE.glob("formats/**/*.py")]  # They share code.
    code = code_hash([*preprocessing_code(), *readers])
    shared = [source.name, code, object_digest(type(source)), asdict(settings), speech_model_key(settings)]
    hashed = cache(content_hash)  # Subjects share their sound files.
    entries = {}
    for subject in subjects:
        files = [Path(path) for path in source.files(subject)]
        entries[subject] = _Entry(digest([shared, subject, source.settings(subject), [*map(hashed, files)]]), files)
    return entries


def _allow_open_files(n_maps: int) -> None:
    """Each memory map holds a file descriptor, and macOS starts a process with only 256."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 1024 + n_maps
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard))
