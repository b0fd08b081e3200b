import numpy as np
from scipy.special import log_softmax

import aad
from aad.online.smoothing import Smoother
from aad.online.tracker import Tracking
from aad.online.whole_recordings import Listener
from tests.online.runs import CAUSAL, final, new_trial


def decode(names, **options):
    models = [aad.load_model(final(f"model={name}", CAUSAL)) for name in names]
    return Listener(models, [new_trial()]).decode(Tracking(**options))[0][0]


def test_windows_of_two_lengths_end_together_and_count_for_what_is_new_in_them():
    long = np.log(decode(["ridge"], window=5, hop=1).stacked("probabilities"))
    short = np.log(decode(["csp"], window=1).stacked("probabilities"))[4:]
    short = short[:, (new_trial().azimuths[:, 0] > 0).astype(int)]

    fused = decode(["ridge", "csp"], window=5, fuse_window=1)
    np.testing.assert_allclose(np.log(fused.stacked("probabilities")), log_softmax(long + short, axis=1), atol=1e-3)
    smoothed = decode(["csp", "ridge"], window=1, fuse_window=5, smooth="causal", dwell=20)
    np.testing.assert_allclose(
        smoothed.stacked("probabilities"), Smoother(2, 1, 20).filter(long / 5 + short), atol=1e-4
    )
    assert smoothed.candidates == ("stream1", "stream2") and len(smoothed.decisions) == 26
