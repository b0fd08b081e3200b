import numpy as np
import pytest

from aad.formats.clocks import from_stamps


def stamps(fs, seconds, burst, jitter):
    """Samples arrive `burst` at a time, each packet a little late."""
    times = np.arange(round(seconds * fs) // burst * burst).reshape(-1, burst) / fs
    late = np.random.default_rng(0).exponential(jitter, (len(times), 1))
    return np.maximum.accumulate(1.7e9 + (times[:, -1:] + late).repeat(burst))


@pytest.mark.parametrize(("burst", "jitter"), [(1, 0), (1, 0.002), (12, 0.02), (120, 0.02)])
def test_late_packets_are_no_gaps(burst, jitter):
    (run,) = from_stamps(stamps(250.4, 300, burst, jitter), 250, 0.05)
    assert run.fs == pytest.approx(250.4, abs=0.01)


@pytest.mark.parametrize(("burst", "jitter", "lost"), [(1, 0, 6), (1, 0.002, 12), (12, 0.01, 48), (120, 0.02, 600)])
def test_lost_packets_are(burst, jitter, lost):
    times = np.delete(stamps(250, 300, burst, jitter), np.r_[12000 : 12000 + lost, 48000 : 48000 + 2 * lost])
    first, second, third = from_stamps(times, 250, 0.05)
    assert (second.first, third.first, first.fs) == (12000, 48000 - lost, 250)
    assert [second.start - first.stop, third.start - second.stop] == pytest.approx([lost / 250, lost / 125], abs=0.01)


def test_a_short_recording_keeps_its_round_rate():
    assert from_stamps(stamps(256.1, 20, 12, 0.005), None, 0.05)[0].fs == 256
