"""MNE's failures to read a file, as messages that name the cause."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from aad.errors import InputError
from aad.formats.references import companions

_PACKAGE = re.compile(
    r"(?:pip install|No module named|[Tt]he (?:module|package)) ['`]?([\w-]+)|the (\S+) module is needed"
)


@contextmanager
def reading(path: Path | None) -> Iterator[list[warnings.WarningMessage]]:
    """Collect MNE's warnings, and turn its errors, which are of every kind on damaged files, into ours."""
    with warnings.catch_warnings(record=True) as said, redirect_stdout(io.StringIO()):
        warnings.simplefilter("always")
        try:
            yield said
        except (MemoryError, InputError):
            raise
        except Exception as error:
            raise InputError(_explain(error, path, said)) from error


def _explain(error: Exception, path: Path | None, said: list[warnings.WarningMessage]) -> str:
    reason = " ".join(str(error).split())[:300] or type(error).__name__
    if (named := _PACKAGE.search(reason)) and (isinstance(error, ImportError) or "import" in reason.lower()):
        package = named[1] or named[2]
        return f"this format needs the package {package}. Install it with: pip install {package}"
    if any("Invalid tag with only" in str(warning.message) for warning in said):
        return "the file is truncated. Copy it again."
    if reason.startswith("Unsupported file type"):
        return "its ending is not that of a known EEG format. docs/manifest.md lists them."
    if isinstance(error, FileNotFoundError) and path:
        there = ", ".join(file.name for file in companions(path))
        return (
            f"a file that belongs to it is missing ({reason}). Found: {there}. Keep them together, under their names."
        )
    return f"MNE cannot read it ({reason}). Is it an EEG recording in the format that its ending names?"
