"""Labels against an independent checker, on drawn designs."""

from collections import Counter

import pytest
from hypothesis import HealthCheck, assume, given, seed, settings
from hypothesis import strategies as st

from aad.config.compose import CONF, compose
from aad.errors import InputError
from aad.runs.account import draw_up, imbalance
from aad.splits.directions import Directions
from aad.splits.protocols import Protocol
from tests.splits.designs import designs, find_leaks, seconds, trials_of

KINDS = {"subjects": "subject", "trials": "take", "stories": "story", "talkers": "talker", "audio": "audio"}


def check(protocol, rows, predicts):
    trials, described = trials_of(rows), []
    try:
        folds = protocol.make_folds(
            trials, n_training=sum(row.subject == "S0" for row in rows) * (protocol.name == "cross_dataset")
        )
    except InputError:
        assume(protocol.split != "stories")  # Too few stories or narrators.
        raise
    takes = Counter((subject, right) for subject, right, _ in {(r.subject, r.right, r.take) for r in rows})
    for fold in folds:
        leaks = find_leaks(rows, fold.describe())
        described += seconds(rows, fold.describe()["test"])
        assert ("shares trials" in fold.caveats) == ("take" in leaks)
        assert ("shares audio" in fold.caveats) == ("audio" in leaks and (predicts or protocol.hold_out_audio is True))
        assert ("one-sided folds" in fold.caveats) == ("sides" in leaks and protocol.split != "segments")
        accounts = [each.account for each in (fold, fold.pretraining) if each]
        for name, kind in KINDS.items():
            claims = {account.held_out[name] for account in accounts}
            if kind == "talker" and not rows[0].talker:
                assert claims == {None}
            else:
                assert (claims == {True}) == (kind not in leaks)
        if protocol.split in ("trials", "holdout") and min(takes.values()) > 1:
            assert "take" not in leaks
        if protocol.split == "stories":
            assert "story" not in leaks and ("talker" not in leaks or not rows[0].talker)
        yield from fold.caveats or ["clean"]

    rights = {name: [row.right for row, _ in described if row.subject == name] for name in {r.subject for r in rows}}
    lopsided = any(abs(sum(own) / len(own) - 0.5) > 0.1001 for own in rights.values() if own)
    assert bool(imbalance(draw_up(trials, folds, Directions().fit(trials)))) == lopsided


@pytest.mark.parametrize("examples", [15, pytest.param(150, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", sorted(path.stem for path in (CONF / "protocol").glob("[!_]*.yaml")))
def test_the_labels_are_the_leaks(name, examples):
    preset, seen = dict(compose([f"protocol={name}"]).protocol) | {"segment": 4, "folds": 3, "test_share": 0.4}, set()

    @seed(0)
    @settings(max_examples=examples, deadline=None, database=None, suppress_health_check=list(HealthCheck))
    @given(designs(), st.sampled_from([preset["hold_out_audio"], "auto", True, False]), st.integers(0, 3))
    def holds(design, hold_out_audio, number):
        seen.update(check(Protocol(**preset | {"hold_out_audio": hold_out_audio, "seed": number}), *design))

    holds()
    assert len(seen) > 1 and ("shares trials" if "segments" in preset["split"] else "clean") in seen
