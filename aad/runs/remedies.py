"""What a user can do about each label."""

from collections.abc import Mapping

_UNSCALED = "To do without it, set preprocess.normalise=null."
_REMEDIES = {
    "normalised per trial": _UNSCALED,
    "normalised per segment": _UNSCALED,
    "cleaned on whole recording": "To fit it on the training data alone, set preprocess.clean_on=fold.",
    "bad channels per trial": "To avoid that, name them, as in preprocess.interpolate=[T7].",
    "stand-in channels": "To choose your own, list them, as in preprocess.channels=[Cz,Pz].",
    "overlapping windows": "For independent ones, set hop=null.",
    "adapts": "Report the figure without adaptation beside this one.",
    "separated": "Compare it with separation=clean.",
    "shuffled streams": "Give the azimuths of a design in which the attended place varies.",
    "not converged": "Raise trainer.max_epochs.",
    "did not learn": "Try more training data, as with protocol=pooled, or a closed-form model.",
    "NaN loss": "Lower model.recipe.optimizer.lr.",
    "NaN scores": "Check the model and the scale of the data.",
    "subjects left out": "Choose shorter windows or another protocol, or add trials.",
}
_OWN_ADVICE = (
    *("shares trials", "shares audio", "one-sided folds", "unbalanced", "ties"),
    *("trial order", "talker alone", "story alone", "audio alone", "stimulus in EEG"),
)
"""The labels whose advice depends on the case, and is their last sentence already."""


def with_remedies(caveats: Mapping[str, str]) -> dict[str, str]:
    return {
        label: text if (remedy := _REMEDIES.get(label, "")) in text else f"{text} {remedy}"
        for label, text in caveats.items()
    }


def fact_of(label: str, text: str) -> str:
    """A label's sentences without the advice, which has no place in a paper."""
    if label in _OWN_ADVICE and ". " in text:
        return text.rpartition(". ")[0] + "."
    return text.removesuffix(_REMEDIES.get(label, "")).rstrip()
