from aad.models.base.inner_folds import inner_folds, pool
from aad.splits.folds import Segment
from tests.models.planted import listening, part, stored


def test_under_loso_a_pool_is_a_subject_and_inner_folds_keep_subjects_whole():
    store, _ = stored(listening(count=24, seconds=1, subjects=6))
    parts = [part(store, [number for number in range(24) if number % 6 != test]) for test in range(6)]
    (pools,) = pool(parts, 3, pool_bytes=1)
    assert sorted([segment.trial for segment in own.segments] for own in pools.pools) == [
        list(range(subject, 24, 6)) for subject in range(6)
    ]
    assert pools.total(pools.held.long()).equal(pools.whole.long())


def test_a_lone_segment_is_cut_between_windows():
    store, _ = stored(listening(count=1))
    folds = inner_folds(store.part([Segment(0, 1, 8.5)]), 10, grain=40)
    assert folds == {Segment(0, 1, 3): 0, Segment(0, 3, 5): 1, Segment(0, 5, 8.5): 2}
