"""The labels and the lesser warnings that follow from a fold's account."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from aad.splits.account import FoldAccount

if TYPE_CHECKING:
    from aad.splits.protocols import Protocol

_SAME_TRIALS = "Training and test data come from the same trials, so a model can score by recognising the trial."
_SAME_RECORDING = (
    "Training and test trials are pieces of one stretch of recording, so a model can score by recognising it. Add "
    "separate recordings of each label or, if these trials are separate, say so in the column block."
)
_PREDICTS = (
    "The test audio is also in the training data and predicts the label, so a model can score by recognising the audio."
)


def caveats(account: FoldAccount, protocol: "Protocol") -> dict[str, str]:
    """The leaks that stay open. Each is a sentence on what happened, and one on what to do."""
    found = {}
    if account.shared_trials:
        found["shares trials"] = f"{_SAME_TRIALS} To hold out whole trials, set protocol.split=trials."
        if account.whole and not protocol.splits_trials:
            found["shares trials"] = _SAME_RECORDING
    if account.shared_audio and (account.audio_predicts or protocol.hold_out_audio is True):
        fact = _PREDICTS if account.audio_predicts else "The test audio could not be kept out of the training data."
        remedy = "Add trials with other audio, for each label."
        if protocol.hold_out_audio is False or protocol.split != "trials":
            remedy = "To hold it out, set protocol.split=trials and protocol.hold_out_audio=auto."
        found["shares audio"] = f"{fact} {remedy}"
    # A single segment has one side by design.
    if account.sides[0] != account.sides[1] and protocol.split != "segments":
        remedy = "Add trials of each side." if protocol.split == "trials" else "Deal them with protocol.split=trials."
        found["one-sided folds"] = f"Not every fold has both sides in its training and its test data. {remedy}"
    return found


def remarks(account: FoldAccount, protocol: "Protocol") -> Iterator[str]:
    """Where the fold is not what was asked for, though its test data is safe."""
    if protocol.split == "stories" and account.held_out["talkers"] is None:
        yield "Not every attended talker is named, so only the story is surely held out. Name the talkers."
    elif protocol.split == "stories" and not account.held_out["talkers"]:
        yield "Attention switches to talkers who are attended in training too, so not every narrator is held out."
    held_audio = protocol.holds_audio(account.audio_predicts) and not account.shared_audio
    if protocol.split in ("trials", "holdout") and account.validation in ("ends", "segments"):
        used = "the ends of the training trials" if account.validation == "ends" else "pieces of the same recordings"
        yield f"Too few trials to hold some out for validation: {used} were used instead."
    elif held_audio and account.validation_heard:
        yield "The validation data shares audio with the training data, so its accuracy may be too high."
    elif protocol.split == "trials" and account.validated >= account.trained and protocol.validation < 0.3:
        yield "With so few trials, validation took half of the training data in some folds."
