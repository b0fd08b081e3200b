import numpy as np
import pytest
import torch

import aad
from aad.batches.impostors import add_impostors
from aad.batches.store import Store
from aad.batches.windows import Windows
from aad.errors import InputError
from aad.splits.folds import Segment
from aad.trial import Stream, Trial
from tests.datasets.layout_files import write_sparrkulee

FS = 10


def clock(seconds=103, talkers=1, rows=0):
    """A trial whose signals say which sample they are, counted from 1."""
    ramp = np.arange(1, seconds * FS + 1, dtype=np.float32)
    streams = [Stream(ramp * sign, FS, features=np.tile(ramp * sign, (rows, 1)) if rows else None) for sign in (1, -1)]
    return Trial("S1", "1", ramp[None], FS, ("Cz",), streams=tuple(streams[:talkers]), attended=np.array(0))


def gathered(trials, count, segments=None, spacing=None, **tiling):
    windows = Windows(Store(add_impostors(trials, count, spacing)).part(segments), **tiling)
    return windows.arrange(np.random.default_rng(0)), windows.gather(np.arange(len(windows)))


@pytest.mark.parametrize("count", [1, 2, 4])
@pytest.mark.parametrize(
    ("seconds", "hop", "spacing"), [(1, None, None), (3, 0.7, None), (7, None, None), (3, None, 4)]
)
def test_the_same_candidates_meet_once_for_each_being_right(count, seconds, hop, spacing):
    segments = [Segment(0, 0, 41.3), Segment(0, 41.3)]
    windows, batch = gathered([clock()], count, segments, spacing, seconds=seconds, hop=hop, context=(4, 3))
    true = batch.envelopes[torch.arange(len(windows)), batch.target]
    assert true[:, 4:-3].all() and torch.equal(true, batch.eeg[:, 0] * (true > 0))
    meetings = {}
    for candidates, target in zip(batch.envelopes.tolist(), batch.target, strict=True):
        meetings.setdefault(frozenset(map(tuple, candidates)), []).append(tuple(candidates[target]))
    assert meetings and all(len(met) == count + 1 and sorted(right) == sorted(met) for met, right in meetings.items())
    for segment, heard in zip(windows.segment, batch.envelopes, strict=True):
        assert ((heard[heard > 0] > 413) == bool(segment)).all()
    assert len(set(batch.target.tolist())) > 1


def test_a_spacing_of_4_s_gives_the_impostors_of_the_2023_challenge():
    windows, batch = gathered([clock()], 1, spacing=4, seconds=3)
    rival = batch.envelopes[torch.arange(len(windows)), 1 - batch.target]
    after, before = rival[:, 0] - batch.eeg[:, 0, -1] - 1, batch.eeg[:, 0, 0] - rival[:, 0]
    assert (after[::2] == 1 * FS).all() and (before[1::2] == 4 * FS).all()


def test_whole_segments_agree_with_their_windows_beside_two_talkers_and_with_features():
    windows, batch = gathered([clock(rows=3), clock(20, talkers=2, rows=3)], 2, seconds=2)
    assert windows.part.store.envelopes.shape[1:] == (2, 3)
    signals = list(windows.part)
    for index, (segment, start) in enumerate(zip(windows.segment, windows.start, strict=True)):
        assert torch.equal(
            batch.envelopes[index], signals[segment].envelopes[windows.order[index], :, start:][..., :20]
        )
    assert signals[0].envelopes.all() and not signals[1].envelopes[2].any()


class Loudest(aad.ClosedForm):
    def forward(self, eeg, envelopes):
        return envelopes.amax(-1)

    def fit(self, train):
        pass


def test_the_sound_alone_scores_exactly_chance_and_labels_can_be_permuted(tmp_path, no_report):
    write_sparrkulee(tmp_path, seconds=13, n_trials=4)
    data = ["data=sparrkulee", f"data.root={tmp_path}", "impostors=2", "windows=[1,3]", "protocol.folds=2"]
    data += ["preprocess.channels=[Cz]"]
    heard = aad.train(data, f"output={tmp_path / 'heard'}", model=Loudest)
    assert heard.accuracy["accuracy"].tolist() == pytest.approx([1 / 3, 1 / 3])
    permuted = aad.train(data, "+control._target_=aad.audit.controls.PermutedStreams", f"output={tmp_path / 'drawn'}")
    assert permuted.scores["target"].max() > 0


def test_impostors_need_a_trial_with_one_talker_and_a_model_of_streams():
    with pytest.raises(InputError, match="no such trial"):
        add_impostors([clock(talkers=2)], 1)
    with pytest.raises(InputError, match="decodes a direction"):
        aad.train("model=csp", "impostors=1")


def test_the_edges_of_a_segment_do_not_tell_which_candidate_goes_with_the_eeg():
    _, batch = gathered([clock(12)], 2, seconds=2, context=(4, 3))
    blank = batch.envelopes == 0
    assert blank.any() and (blank == blank[:, :1]).all()
