import os
from dataclasses import replace

import numpy as np
import pytest

from aad.errors import InputError
from aad.separation.algorithms import beamformer
from aad.separation.hearing_aid import PLACED, UNSCORED, Separation
from aad.separation.quality import envelope_quality
from aad.separation.scene import Scene
from aad.separation.separator import Separator
from aad.trial import UNKNOWN, Stream
from tests.separation.talkers import FS, LINEAR, first_channels, saved, trial, voices

DRY = Scene(0, fs=8000)


@pytest.fixture
def origins(tmp_path):
    return saved(tmp_path / "two.wav", voices())


def separate(heard, method=beamformer, scene=DRY, settings=LINEAR, progress=None):
    return Separation("mine", Separator(method), scene).apply([heard], settings, progress)[0]


def test_sound_is_separated_once_for_all_presets_and_orders_and_again_if_damaged(origins):
    made, scene, wide = [], replace(DRY, seed=17), replace(LINEAR, fs=64)
    first = separate(trial(origins, seconds=7.52, azimuths=[-40, 60]), scene=scene, progress=made.append)
    other = trial(origins[::-1], wide, seconds=7.52, azimuths=[60, -40])
    second = separate(other, scene=scene, settings=wide, progress=made.append)
    assert len(made) == 1 and first.separated[0].origins[0].channel == second.separated[1].origins[0].channel
    os.truncate(first.separated[0].origins[0].path, 1000)
    again = separate(other, scene=scene, settings=wide, progress=made.append)
    assert len(made) == 2 and np.array_equal(again.as_tested().envelopes, second.as_tested().envelopes)
    separate(other, scene=replace(scene, snr=10), settings=wide, progress=made.append)
    assert len(made) == 3


@pytest.mark.parametrize("change", [{"shift": -1.5}, {"shift": 0.5}, {"causal": True}, {"normalise": "channel"}])
def test_separated_streams_are_preprocessed_as_the_clean_ones(origins, change):
    """The recording holds the clean sounds themselves, in the other order."""
    settings = replace(LINEAR, **change)
    heard = trial(origins[::-1], settings, mixture=replace(origins[0], channel=None))
    done = separate(heard, first_channels, Scene(), settings)
    inner = np.s_[:, 30:-30]
    assert np.allclose(done.as_tested().envelopes[inner], heard.envelopes[inner], atol=0.05 * heard.envelopes.std())


def test_the_beamformer_follows_talkers_who_change_places(origins):
    azimuths = np.repeat([[-60.0, 60], [60, -60]], 256, axis=1)
    azimuths[:, 250:256] = np.nan
    assert envelope_quality(separate(trial(origins, azimuths=azimuths)))["correlation"] > 0.9


def test_talkers_without_azimuths_are_placed_whatever_their_order_and_that_is_said(origins):
    first, second = separate(trial(origins)), separate(trial(origins[::-1]))
    assert PLACED in first.notes and np.array_equal(first.as_tested().envelopes, second.as_tested().envelopes[::-1])
    assert not separate(trial(origins), scene=replace(DRY, azimuths=[-20, 20])).notes


def test_a_recording_alone_keeps_its_labels_only_if_the_outputs_have_places(tmp_path, origins):
    microphones = Scene(0).hear(voices(), [(0.0, (70.0, -30.0))], np.random.default_rng(0))
    mixture = replace(saved(tmp_path / "aid.wav", microphones, FS)[0], channel=None)
    alone = trial([], mixture=mixture, azimuths=[70, -30], attended=1)
    steered, unplaced = separate(alone), separate(alone, first_channels)
    assert np.diag(np.corrcoef(steered.envelopes, trial(origins).envelopes)[:2, 2:]).min() > 0.9
    assert (steered.attended == 1).all() and (unplaced.attended == UNKNOWN).all() and UNSCORED in unplaced.notes
    with pytest.raises(InputError, match=r"6 channel.*4 microphones"):
        separate(alone, scene=Scene(microphones=2))
    with pytest.raises(InputError, match="where the talkers are"):
        separate(trial([], mixture=mixture))


def test_data_that_cannot_be_separated_is_refused(origins):
    heard = trial(origins)
    with pytest.raises(InputError, match=r"trial 1: separation=mine .*only their envelopes.*waveform"):
        separate(replace(heard, streams=tuple(Stream(row, 20) for row in heard.envelopes)))
    with pytest.raises(InputError, match="two talkers or more"):
        separate(trial(origins[:1]))
    with pytest.raises(InputError, match="places 3 talkers"):
        separate(heard, scene=Scene(azimuths=[-60, 0, 60]))
