"""Whether a subject's name means the same recordings in two runs."""

import os
from typing import Any

from aad.runs.reader import Run


def same_listeners(one: Run, other: Run) -> bool | None:
    """True if every subject that both have has a recording in both, and None if they have no subject in common."""
    ours, theirs = (run.info.get("account", {}).get("listeners") for run in (one, other))
    if not (ours and theirs):
        return _typed_alike(one, other)
    shared = [not set(ours[subject]).isdisjoint(theirs[subject]) for subject in ours.keys() & theirs.keys()]
    return all(shared) if shared else None


def _typed_alike(one: Run, other: Run) -> bool:
    """A record without an account has only a hash of the data and its preprocessing together, and the config."""
    ours, theirs = (run.info["data"].get("fingerprint") for run in (one, other))
    if ours and ours == theirs:
        return True
    same_steps = all(one.config.get(key) == other.config.get(key) for key in ("data", "test_data", "preprocess"))
    same_cohort = one.info["data"]["subjects"] == other.info["data"]["subjects"]
    if ours and same_steps and same_cohort and one.info["versions"] == other.info["versions"]:
        return False
    return _as_typed(one) == _as_typed(other)


def _as_typed(run: Run) -> tuple[str, Any]:
    name, tested = run.info["data"]["name"], run.config.get("test_data") or run.config["data"]
    return name, tested | {"subjects": None} if name == "simulated" else os.path.normpath(str(tested.get("path")))
