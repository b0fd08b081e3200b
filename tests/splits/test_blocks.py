from dataclasses import replace

import numpy as np
import pytest

from aad.splits.blocks import Blocks
from aad.splits.protocols import Protocol
from aad.trial import Origin, Stream, Trial


def rows(sides, step=10, file="a", **fields):
    """Trials of 10 s, one every `step` seconds of a recording."""
    return [
        Trial(
            *("S1", f"{file}{k}", np.zeros((1, 20)), 2, ("Cz",)),
            **{"attended": "LR".index(side), "azimuths": [-90, 90]} | fields,
            recordings=(Origin(file, k * step, k * step + 10),),
        )
        for k, side in enumerate(sides)
    ]


@pytest.mark.parametrize(
    ("sides", "step", "blocks"),
    [
        ("LLRRL", 10, [0, 0, 2, 2, 4]),
        ("LLRRL", 20, [0, 0, 2, 2, 4]),
        ("LLRRL", 40, [0, 1, 2, 3, 4]),
        ("LRLRL", 10, [0, 1, 2, 3, 4]),
        ("LRLRL", 8, [0, 0, 0, 0, 0]),
    ],
)
def test_rows_are_joined_by_time_and_label(sides, step, blocks):
    assert Blocks(rows(sides, step)).of == blocks
    assert len(set(Blocks(rows(sides, step)[::-1]).of)) == len(set(blocks))


def test_a_stated_block_parts_neighbours_and_joins_files_but_not_subjects():
    trials = [*rows("LLR"), *rows("R", file="b"), replace(rows("L", file="c")[0], subject="S2")]
    assert Blocks([replace(t, block=name) for t, name in zip(trials, "12211", strict=True)]).of == [0, 1, 1, 0, 4]


def test_where_the_first_stream_is_always_attended_a_pause_and_a_new_sound_begin_a_trial():
    def listed(step, sound, files="abc"):
        trials = [trial for file in files for trial in rows("LL", step, file, azimuths=[np.nan] * 2)]
        streams = [(Stream(origins=(Origin(sound or trial.name, 0, 10),)), Stream()) for trial in trials]
        return Blocks([replace(trial, streams=own) for trial, own in zip(trials, streams, strict=True)]).of

    assert listed(14, None) == [0, 1, 2, 3, 4, 5]
    assert listed(10, None) == listed(14, "book") == [0, 0, 2, 2, 4, 4]
    assert listed(10, "book", files="ab") == [0, 1, 2, 3]


def test_one_block_of_each_side_is_split_under_a_label_that_names_the_column():
    folds = Protocol().make_folds(rows("LLLLLRRRRR"))
    assert len(folds) == 5 and all("column block" in fold.caveats["shares trials"] for fold in folds)


def test_validation_holds_out_blocks_too():
    trials = [trial for k in range(16) for trial in rows("LR"[k % 2] * 3, file=f"{k}-")]
    for fold in Protocol().make_folds(trials):
        parts = [{s.trial // 3 for s in part} for part in (fold.train, fold.validation, fold.test)]
        assert sum(map(len, parts)) == 16


def test_a_chain_of_overlapping_rows_keeps_its_tested_samples_out_of_training():
    for fold in Protocol().make_folds(rows("LR" * 15, step=9)):
        assert all(abs(a.trial - b.trial) > 1 for a in fold.test for b in fold.train + fold.validation)


def test_pooled_validation_stays_small_where_each_subject_has_few_trials():
    trials = [replace(t, subject=f"S{k}") for k in range(10) for t in rows("LRLRLR", step=60, file=f"{k}-")]
    assert all(fold.account.validated < 0.15 for fold in Protocol(training="pooled").make_folds(trials))
