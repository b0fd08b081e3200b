from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from aad.errors import InputError
from aad.splits.protocols import Protocol
from aad.trial import Origin, Stream, Trial


def trial(subject, name, audio, attended, side, seconds=120, fs=4, start=0, **fields):
    streams = tuple(
        Stream(talker=fields.pop(f"talker{k}", f"T{k}"), origins=(Origin(f"{audio}-{k}", start, start + seconds),))
        for k in range(2)
    )
    azimuths = np.array([side, -side] if attended == 0 else [-side, side]) * 90.0
    eeg = np.zeros((1, int(seconds * fs)))
    return Trial(subject, str(name), eeg, fs, ("Cz",), streams=streams, attended=attended, azimuths=azimuths, **fields)


def clean(subjects=4, count=12, **fields):
    return [
        trial(f"S{s}", k, f"{s}/{k}", k // 2 % 2, (-1) ** k, order=k, story=f"story{k % 4}", **fields)
        for s, k in product(range(subjects), range(count))
    ]


def das(subjects=4):
    """The design of Das-2015: four parts, each heard five times on one side, and four times with track 1 attended."""
    trials = []
    for s, k in product(range(subjects), range(20)):
        part, track = k % 4, int(4 <= k < 8)
        names = {"talker0": f"narrator{1 + part // 2}", "talker1": "narrator3", "story": f"{track}-{part // 2}"}
        trials.append(trial(f"S{s}", k + 1, part, track, (-1) ** (part + s), 389 if k < 8 else 124, **names))
    return trials


def sides(trials, segments):
    return {float(trials[segment.trial].attended_azimuth[0]) for segment in segments}


def audio(trials, segments):
    return {trials[segment.trial].streams[0].origins[0].source for segment in segments}


def subjects(trials, segments):
    return {trials[segment.trial].subject for segment in segments}


def coverage(trials, segments):
    covered = [np.zeros(trial.n_samples, dtype=int) for trial in trials]
    for segment in segments:
        covered[segment.trial][segment.samples(trials[segment.trial])] += 1
    return np.concatenate(covered)


@pytest.mark.parametrize("training", ["own", "pooled", "others", "finetune"])
@pytest.mark.parametrize("split", ["trials", "segments", "random_segments", "stories", "holdout"])
def test_no_sample_is_on_two_sides_or_tested_twice(training, split):
    trials = clean(3, 8)
    folds = Protocol(training=training, split=split, segment=50).make_folds(trials)
    assert len({fold.name for fold in folds}) == len(folds)
    for fold in folds:
        assert fold.train and fold.validation and fold.test
        assert coverage(trials, fold.train + fold.validation + fold.test).max() == 1
        seen = {segment.trial for segment in fold.train + fold.validation}
        assert ("shares trials" in fold.caveats) == any(segment.trial in seen for segment in fold.test)
        if training == "others":
            assert not subjects(trials, fold.test) & subjects(trials, fold.train + fold.validation)
        if training == "finetune":
            before = fold.pretraining
            assert not subjects(trials, fold.test) & subjects(trials, before.train + before.validation)
    tested = coverage(trials, [segment for fold in folds for segment in fold.test])
    assert tested.max() == 1
    assert tested.min() == (split != "holdout")


def test_default_folds_have_both_sides_everywhere_and_no_caveat():
    trials = clean()
    folds = Protocol().make_folds(trials)
    assert len(folds) == 20
    for fold in folds:
        assert sides(trials, fold.train) == sides(trials, fold.validation) == sides(trials, fold.test) == {-90, 90}
        assert len(subjects(trials, fold.train + fold.validation + fold.test)) == 1
        assert not fold.caveats


def test_folds_follow_the_protocol_seed_and_not_the_rate_or_the_other_subjects():
    folds = Protocol().make_folds(clean())
    assert folds == Protocol().make_folds(clean(fs=7))
    assert folds[:5] == Protocol().make_folds(clean(subjects=1))
    assert folds != Protocol(seed=1).make_folds(clean())


@pytest.mark.parametrize(("count", "validating"), [(5, 1), (40, 3)])
def test_unseen_subjects_are_validated_on_a_few_unseen_subjects(count, validating):
    trials = clean(count, 4)
    for fold in Protocol(training="others").make_folds(trials):
        assert len(subjects(trials, fold.validation)) == validating
        assert len(fold.train + fold.validation + fold.test) == len(trials)
        assert not subjects(trials, fold.validation) & subjects(trials, fold.train)


@pytest.mark.parametrize("training", ["own", "others", "pooled", "finetune"])
@pytest.mark.parametrize("seed", range(3))
def test_das2015_joins_parts_1_and_2_against_3_and_4(training, seed):
    trials = das()
    folds = Protocol(training=training, seed=seed).make_folds(trials)
    assert len(folds) == (2 if training == "pooled" else 8)
    for fold in folds:
        assert audio(trials, fold.test) in ({"0-0", "1-0"}, {"2-0", "3-0"})
        seen = fold.train + fold.validation + (fold.pretraining.train if fold.pretraining else ())
        assert not audio(trials, fold.test) & audio(trials, seen)
        assert sides(trials, fold.train) == {-90, 90}
        assert not fold.caveats


def test_audio_that_is_left_shared_is_labelled():
    for fold in Protocol(hold_out_audio=False).make_folds(das(1)):
        assert "shares audio" in fold.caveats
    one_clip = [trial("S1", k, "clip", 0, (-1) ** k) for k in range(10)]
    folds = Protocol().make_folds(one_clip)
    assert len(folds) == 5
    assert all(list(fold.caveats) == ["shares audio"] for fold in folds)


def test_shared_audio_that_predicts_nothing_is_held_out_only_on_request():
    rng = np.random.default_rng(0)
    trials = [trial(f"S{s}", k, k, rng.integers(2), rng.choice([-1, 1])) for s, k in product(range(12), range(30))]
    folds = Protocol(training="others").make_folds(trials)
    assert len(folds) == 12
    assert not any(fold.caveats for fold in folds)
    for fold in Protocol(training="others", hold_out_audio=True).make_folds(trials):
        assert not audio(trials, fold.test) & audio(trials, fold.train + fold.validation)


def test_stretches_of_one_source_are_the_same_audio_only_where_they_overlap():
    trials = [
        trial("S1", k, "book", 0, (-1) ** k, 60, start=60 * (k % 6) + 20 * (k >= 6) * (k % 2 == 0)) for k in range(12)
    ]
    trials = [replace(t, azimuths=np.full(2, np.nan)) for t in trials]
    for fold in Protocol().make_folds(trials):
        assert not fold.caveats
        for a, b in product(fold.test, fold.train + fold.validation):
            assert abs(trials[a.trial].streams[0].origins[0].start - trials[b.trial].streams[0].origins[0].start) >= 60


def test_a_side_that_one_trial_has_is_labelled():
    trials = [trial("S1", k, k, 0, 1 if k else -1) for k in range(6)]
    assert all("one-sided folds" in fold.caveats for fold in Protocol().make_folds(trials))


def test_story_and_speaker_folds_are_those_of_vandecappelle():
    trials = das(1)[:8]
    folds = Protocol(split="stories", hold_out_audio=False).make_folds(trials)
    assert [[trials[segment.trial].name for segment in fold.test] for fold in folds] == [["1", "2"], ["3", "4"]]
    assert len(folds[0].train) == 6
    assert folds[0].validation[0].start == pytest.approx(0.85 * 389)


def test_holdout_tests_on_the_last_four_of_eighteen_pairs():
    trials = [trial("S1", k, k // 2, k % 2, (-1) ** k, order=k) for k in range(36)]
    (fold,) = Protocol(split="holdout").make_folds(trials)
    assert [segment.trial for segment in fold.test] == list(range(28, 36))


def test_final_models_use_everything_and_leave_the_other_folds_alone():
    trials = clean(2)
    *folds, final = Protocol(training="others").make_folds(trials, final=True)
    assert folds == Protocol(training="others").make_folds(trials)
    assert coverage(trials, final.train + final.validation).min() == 1
    assert [fold.name for fold in Protocol().make_folds(trials, final=True)[-2:]] == ["final-S0", "final-S1"]


def test_names_cannot_leave_the_run_folder():
    trials = [replace(t, subject={"S0": "..", "S1": "a/b"}[t.subject]) for t in clean(2)]
    assert [fold.name for fold in Protocol(training="others").make_folds(trials)] == ["%2E%2E", "a%2Fb"]


@pytest.mark.parametrize(
    ("protocol", "trials", "message"),
    [
        (Protocol(training="others"), clean(1), "only S0"),
        (Protocol(), clean(2, 1), "fold S0-1 with no training data"),
        (Protocol(split="stories"), [trial("S1", k, k, 0, 1) for k in range(4)], "names none"),
    ],
)
def test_data_that_cannot_be_split_is_refused(protocol, trials, message):
    with pytest.raises(InputError, match=message):
        protocol.make_folds(trials)


def test_pooling_holds_out_audio_that_predicts_within_each_subject():
    trials = [trial(f"S{s}", k, k // 2, (s + k // 2) % 2, (-1) ** (k + s)) for s, k in product(range(6), range(20))]
    for fold in Protocol(training="pooled").make_folds(trials):
        assert not audio(trials, fold.test) & audio(trials, fold.train + fold.validation)


def test_validation_has_other_audio_where_it_can_and_says_so_where_not():
    shared = [trial(f"S{s}", k, k, 0, (-1) ** k) for s, k in product(range(5), range(20))]
    for fold in Protocol(training="others").make_folds(shared):
        assert not audio(shared, fold.validation) & audio(shared, fold.train)
        assert not fold.notes
    assert "shares audio" in Protocol().make_folds(das(1))[0].notes[0]
    assert "ends of the training trials" in Protocol().make_folds(clean(1, 4))[0].notes[0]


def test_validation_takes_no_positions_last_trial():
    trials = [replace(trial("S1", k, k, 0, 1), azimuths=np.array([k % 8 * 20 - 70, 0])) for k in range(16)]
    for fold in Protocol().make_folds(trials):
        assert sides(trials, fold.train) == sides(trials, fold.train + fold.validation)


def test_trimming_leaves_whole_segments():
    trials = das(1)
    folds = Protocol(split="segments", trim=60, hold_out_audio=False).make_folds(trials)
    assert [fold.test[0].stop - fold.test[0].start for fold in folds] == [60] * 72


def test_fine_tuning_can_start_from_another_dataset():
    trials = clean(3)
    for fold in Protocol(training="finetune").make_folds(trials, n_training=24):
        assert subjects(trials, fold.pretraining.train + fold.pretraining.validation) == {"S0", "S1"}
        assert subjects(trials, fold.train + fold.test) == {"S2"}


def test_pooling_holds_out_passages_that_are_paired_anew_for_each_listener():
    """As in Fuglsang-2020, a passage is always target or always masker."""
    rng, trials = np.random.default_rng(0), []
    for s in range(8):
        for k, pair in enumerate(zip(rng.permutation(16), 16 + rng.permutation(16), strict=True)):
            streams = tuple(Stream(origins=(Origin(f"passage{n}", 0, 20),)) for n in pair)
            trials.append(replace(trial(f"S{s}", k, "", 0, (-1) ** k, 20), streams=streams))
    folds = Protocol(training="pooled").make_folds(trials)

    def heard(segments):
        return {stream.origins[0].source for segment in segments for stream in trials[segment.trial].streams}

    assert sorted(segment.trial for fold in folds for segment in fold.test) == list(range(len(trials)))
    for fold in folds:
        assert not heard(fold.test) & heard(fold.train + fold.validation)
        assert len(fold.train + fold.validation) >= 0.4 * len(trials)
