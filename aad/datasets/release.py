"""What a public dataset's Zenodo record holds."""

import re
from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class Part:
    """Files of one kind.

    Attributes:
        pattern: Matches their names (in a tar file, their paths) in any case. A group `subject` says whose a file is.
        size: Roughly the bytes of them all, for messages that are written without asking Zenodo.
        archive: The zip or tar file that holds them, if they are not files of the record themselves.
        folder: Where they go, below the dataset's root.
    """

    pattern: str
    size: float
    archive: str | None = None
    folder: str = ""

    @property
    def per_subject(self) -> bool:
        return "subject" in re.compile(self.pattern).groupindex

    def includes(self, name: str, subjects: Collection[str] | None = None) -> bool:
        """Whether a file belongs to this part and is needed for `subjects` (by default for anyone)."""
        match = re.fullmatch(self.pattern, name, re.IGNORECASE)
        if match is None or subjects is None or not match.groupdict().get("subject"):
            return match is not None
        # One archive may spell a subject both sub-001 and sub001.
        return match["subject"].lower().replace("-", "") in {each.lower().replace("-", "") for each in subjects}


@dataclass(frozen=True)
class Release:
    """One pinned version of a dataset."""

    title: str
    record: int
    licence: str
    subjects: tuple[str, ...]

    @property
    def doi(self) -> str:
        return f"https://doi.org/10.5281/zenodo.{self.record}"


def format_size(size: float) -> str:
    """Bytes in decimal units, as Zenodo gives them."""
    if size >= 1e9:
        return f"{size / 1e9:.1f} GB"
    return f"{size / 1e6:.0f} MB" if size >= 1e6 else f"{size / 1e3:.0f} kB"
