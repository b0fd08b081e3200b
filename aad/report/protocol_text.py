"""A run's account in words: what its folds trained on, tested and held out."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from aad.runs.account import Account, folds_by_subject, held_out, recover
from aad.runs.reader import Run

_TRAINING = {
    "own": "Each subject's models were trained on that subject's data alone",
    "pooled": "Models were trained on the subjects' training data together, and scored for each subject",
    "others": "Each subject was tested with models trained on other subjects only",
    "finetune": "Models trained on other subjects were trained further on each subject's own training data",
    "other_dataset": "The model was trained on another dataset, on the channels that both have",
}
_JOINT = "Each subject's models were fitted on that subject's training data together with other subjects' data"
_HELD_OUT = {
    "subjects": "subjects",
    "trials": "trials",
    "stories": "attended stories",
    "talkers": "attended talkers",
    "audio": "audio",
}
_VALIDATION = {
    "subjects": "the data of other subjects",
    "audio": "whole trials with other audio",
    "trials": "whole trials",
    "segments": "other segments of the training recordings",
    "ends": "the ends of the training trials",
}
_CUT_VALIDATION = {
    "audio": "segments of trials with other audio",
    "trials": "segments of other trials",
    "ends": "the ends of the training segments",
}


def account_of(run: Run) -> Account | None:
    """The run's account or, for a folder without one, as much of it as its folds still tell."""
    if "account" in run.info:
        return run.info["account"]
    try:
        return recover(run.info, refitted=not any((run.path / "folds").glob("*/curve*.csv")))
    except (KeyError, TypeError, ZeroDivisionError):
        return None


def what_was_held_out(run: Run) -> str:
    """One short sentence; empty if the record does not tell."""
    if not (account := account_of(run)):
        return ""
    kinds = [{"trials": "whole trials"}.get(kind, kind) for kind in _held_out(account)]
    return f"Held out: {joined(kinds) if kinds else 'no whole trials'} ({_folds(run, account)})."


def protocol_sentences(run: Run) -> Iterator[str]:
    protocol, account = run.config["protocol"], account_of(run)
    if not account:
        yield f"{_TRAINING[protocol['training']]}."
        return
    folds = list(account["folds"].values())
    yield f"{_JOINT if account.get('joint') else _TRAINING[protocol['training']]}, in {_folds(run, account)}."
    if trim := protocol.get("trim"):
        yield f"Trials longer than {trim:g} s were shortened to a whole multiple of that."
    cut = any(not isinstance(item, int) and item[1] for fold in run.info["folds"].values() for item in fold["test"])
    yield _tested_segments(protocol, folds) if cut else _tested_trials(run, protocol, folds)
    if (count := len(set(account["blocks"]))) < len(account["blocks"]) and held_out(account, "trials"):
        yield f"The trials formed {count} blocks of recording, and no fold tested a block that it trained on."
    if kinds := _held_out(account):
        yield f"A fold's training and validation data had none of its tested {joined(kinds, 'or')}."
    heard = [fold for fold in folds if any(s["shared_audio"] for s in (fold, fold.get("pretraining")) if s)]
    if heard and "shares audio" not in run.caveats:
        yield f"{_in(heard, folds)}, test audio also occurred in training, but it did not predict the label."
    if all(fold["sides"] == [["left", "right"]] * 2 for fold in folds):
        yield "Every fold had both sides in its training and its test data."
    yield from _fitted(protocol, account, cut)


def _folds(run: Run, account: Account) -> str:
    if (
        run.config["protocol"]["training"] in ("pooled", "other_dataset")
        or len(counts := folds_by_subject(account)) < 2
    ):
        return counted([len(account["folds"])], "fold")
    return f"{counted(counts.values(), 'fold')} for each subject"


def _held_out(account: Account) -> list[str]:
    return [name for kind, name in _HELD_OUT.items() if held_out(account, kind)]


def _tested_segments(protocol: dict[str, Any], folds: list[dict[str, Any]]) -> str:
    seconds = _span(f"{round(each, 1):g}" for each in sorted(fold["seconds"] for fold in folds))
    return f"Trials were cut into segments of about {protocol['segment']:g} s, and each fold tested {seconds} s."


def _tested_trials(run: Run, protocol: dict[str, Any], folds: list[dict[str, Any]]) -> str:
    text = f"Each fold tested {counted([fold['trials'] for fold in folds], 'whole trial')}"
    subjects = {subject for fold in folds for subject in fold["subjects"]}
    total = sum(trial["subject"] in subjects for trial in run.info["trials"])
    if (tested := sum(fold["trials"] for fold in folds)) < total:
        last = ", the last of each subject" if protocol["split"] == "holdout" and all(f["last"] for f in folds) else ""
        text += f"; {tested} of the {total} trials ({tested / total:.0%}) were tested{last}"
    return f"{text}."


def _fitted(protocol: dict[str, Any], account: Account, cut: bool) -> Iterator[str]:
    folds = list(account["folds"].values())
    whose = "its subject's" if protocol["training"] in ("own", "finetune") else "its training subjects'"
    kinds = Counter(fold["validation"] for fold in folds)
    names = _VALIDATION | (_CUT_VALIDATION if cut else {})
    used = [names[kind] + f" (in {counted([n], 'fold')})" * (len(kinds) > 1) for kind, n in kinds.most_common()]
    trained, validated = (_percent(fold[key] for fold in folds) for key in ("trained", "validated"))
    yield f"Each model was trained on {trained} of {whose} data and validated on another {validated}: {joined(used)}."
    if account["refitted"]:
        yield "It was then fitted on both parts together before it was tested."
    if heard := [fold for fold in folds if fold["validation_heard"]]:
        yield f"{_in(heard, folds)}, validation audio also occurred in training."
    if before := [fold["pretraining"] for fold in folds if "pretraining" in fold]:
        how = "Its fits also used" if account.get("joint") else "Before that, it was trained and validated on"
        share = _percent(stage["trained"] + stage["validated"] for stage in before)
        yield f"{how} {share} of the other subjects' data."


def _in(some: Sequence[object], folds: Sequence[object]) -> str:
    return "In every fold" if len(some) == len(folds) else f"In {len(some)} of the {len(folds)} folds"


def _span(ordered: Iterable[str]) -> str:
    values = list(ordered)
    return values[0] if values[0] == values[-1] else f"{values[0]} to {values[-1]}"


def _percent(shares: Iterable[float]) -> str:
    return _span(f"{100 * share:.0f}" for share in sorted(shares)) + "%"


def counted(counts: Iterable[int], noun: str) -> str:
    """As in "1 fold" or "2 to 5 folds"."""
    ordered = sorted(counts)
    return f"{_span(map(str, ordered))} {noun}{'s' * (ordered[-1] != 1)}"


def joined(items: Sequence[str], word: str = "and") -> str:
    *first, last = dict.fromkeys(items)
    return f"{', '.join(first)} {word} {last}" if first else last
