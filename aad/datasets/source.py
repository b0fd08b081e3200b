"""What every source of trials offers."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

from aad.errors import InputError, suggest
from aad.trial import Trial

Subjects = Sequence[str | int] | str | int | None
"""The value of `data.subjects`: names, numbers, or None for everyone."""


class Source(ABC):
    """A dataset, read a subject at a time.

    All but `read` are quick and load no signal, so that cached data never touches the originals.
    The arguments of a source's constructor are the keys of its file in `conf/data`.
    """

    name: ClassVar[str]
    citation: ClassVar[str] = ""
    simulated: ClassVar[bool] = False
    where_sides_are: ClassVar[str] = "Give each talker's azimuth."
    """Said to a user whose model needs sides that the trials lack."""
    where_stories_are: ClassVar[str] = "Give each trial a story."

    @abstractmethod
    def subjects(self) -> list[str]:
        """The selected subjects, in their natural order. Raises `InputError` if the data is not there."""

    @abstractmethod
    def files(self, subject: str) -> list[Path]:
        """Every file that the subject's trials depend on, sound files included."""

    @abstractmethod
    def settings(self, subject: str) -> dict[str, Any]:
        """Everything else that they depend on, as values that JSON can hold."""

    @abstractmethod
    def read(self, subject: str) -> Iterator[Trial]:
        """The subject's trials as recorded."""

    def remarks(self) -> list[str]:
        """Warnings about the dataset as a whole, for a run's record."""
        return []

    def reading(self) -> dict[str, Any]:
        """What the user said about how to read the files, which `aad decode` assumes of new ones too."""
        return {}


def select_subjects(available: Sequence[str], wanted: Subjects) -> list[str]:
    """Resolve `data.subjects`. A number stands for the one subject whose name ends in it: 1 is S1, 01 or sub01."""
    if wanted is None:
        return list(available)
    items = [wanted] if isinstance(wanted, str | int) else list(wanted)
    if not items:
        raise InputError("data.subjects is empty. Name at least one subject, or leave it out to use all.")
    chosen = {_find_subject(available, str(item)) for item in items}
    return [subject for subject in available if subject in chosen]


def _find_subject(available: Sequence[str], typed: str) -> str:
    if typed in available:
        return typed
    if typed.isdecimal():
        matches = [name for name in available if re.fullmatch(rf"\D*0*{int(typed)}", name)]
    else:
        matches = [name for name in available if name.lower() == typed.lower()]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"data.subjects names {typed}, which could be {' or '.join(matches)}. Quote the full name.")
    listed = ", ".join(available)
    raise InputError(f"data.subjects names {typed}, but the data has {listed}.{suggest(typed, available)}")
