import numpy as np
import pytest

from aad.separation.quality import envelope_quality, match, talker_shares
from aad.separation.scene import Scene
from aad.trial import Stream, Trial
from tests.separation.talkers import FS, voices


def test_each_talker_gets_another_output_even_if_one_is_silent():
    clean = np.random.default_rng(0).standard_normal((3, 200))
    outputs = np.array([clean[2] + 0.5 * clean[1], np.zeros(200), 100 * clean[0] + 7])
    assert match(clean, outputs).tolist() == [2, 1, 0]


def test_what_leaks_into_both_streams_alike_leaves_the_contrast_whole():
    clean = np.random.default_rng(0).standard_normal((2, 20000))
    streams, mixed = (tuple(Stream(row, 20) for row in rows) for rows in (clean, [[0.8, 0.6], [6, 8]] @ clean))
    found = envelope_quality(Trial("S1", "1", clean[:1], 20, ("Cz",), streams=streams, separated=mixed))
    assert found == pytest.approx({"correlation": 0.8, "crosstalk": 0.6, "contrast": 1}, abs=0.02)


def test_a_talkers_share_is_what_the_room_made_of_that_talker_alone():
    clean, scene = voices(20), Scene(0.3, microphones=1)
    images = [scene.hear(clean[[k]], [(0.0, (z,))], np.random.default_rng(k)) for k, z in enumerate((-60.0, 60.0))]
    noise = 0.01 * np.random.default_rng(2).standard_normal(images[0].shape)
    outputs = images[0] + 0.2 * images[1] + noise
    for share, truth in zip(talker_shares(clean, outputs, FS), (images[0], 0.2 * images[1]), strict=True):
        found, true = (20 * np.log10(part.std() / (outputs - part).std()) for part in (share, truth))
        assert found == pytest.approx(true, abs=0.5)
