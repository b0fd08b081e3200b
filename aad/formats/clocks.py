"""When a recording's samples were taken: at an even rate, in one run or in several with gaps between them."""

from bisect import bisect, insort
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

USUAL_RATES = (
    *(10, 16, 20, 25, 32, 40, 50, 60, 64, 70, 80, 100, 120, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512),
    *(1000, 1024, 2000, 2048, 4096, 5000, 8000, 8192, 16000, 16384, 22050, 32000, 44100, 48000),
)
_SHORTEST_GAP = 0.01
_SETTLED = 2.0  # Seconds in which some packet arrives without delay.


@dataclass(frozen=True)
class Run:
    """The `count` samples from the file's sample `first` on, which begin at `start` seconds."""

    first: int
    count: int
    start: float
    fs: float

    @property
    def stop(self) -> float:
        return self.start + self.count / self.fs


Clock = tuple[Run, ...]


def time_of(clock: Clock, samples: np.ndarray) -> np.ndarray:
    """Seconds."""
    firsts, starts, rates = np.array([(run.first, run.start, run.fs) for run in clock]).T
    which = np.maximum(np.searchsorted(firsts, samples, "right") - 1, 0)
    return starts[which] + (samples - firsts[which]) / rates[which]


def from_stamps(stamps: np.ndarray, nominal: float | None, precision: float) -> Clock:
    """Fit runs to a time stamp for each sample. The clock is the stamps' own.

    A `nominal` or a usual rate is kept unless the stamps drift from it by more than `precision` seconds.
    """
    lag = max(1, min(len(stamps) // 10, 5000))
    period = float(np.median(stamps[lag:] - stamps[:-lag])) / lag
    edges = _gaps(stamps, period)
    fits = []
    for first, last in pairwise(edges):
        counts, times = np.arange(last - first) - (last - first - 1) / 2, stamps[first:last] - stamps[first]
        slope = float(counts @ times / (counts @ counts)) if len(times) > 2 else period
        fits.append((first, last - first, stamps[first] + times.mean(), slope))
    _, longest, _, typical = max(fits, key=lambda fit: fit[1])
    usual = [rate for rate in (nominal, min(USUAL_RATES, key=lambda rate: abs(rate * typical - 1))) if rate]
    kept = [rate for rate in usual if abs(typical - 1 / rate) <= min(precision / longest, 0.01 * typical)]
    typical = 1 / kept[0] if kept else typical

    clock: list[Run] = []
    for first, count, middle, slope in fits:
        # A short run says little about its rate.
        own = abs(slope - typical) * count > precision and count * typical > 10 and slope > 0
        fs = 1 / slope if own or not typical > 0 else float(kept[0]) if kept else 1 / typical
        start = float(middle - (count - 1) / 2 / fs)
        clock.append(Run(first, count, max(start, clock[-1].stop) if clock else start, fs))
    return tuple(clock)


def shifted(clock: Clock, seconds: float) -> Clock:
    return tuple(replace(run, start=run.start + seconds) for run in clock)


def _gaps(stamps: np.ndarray, period: float) -> list[int]:
    """0, each sample that follows a gap, and the number of samples.

    Wireless samples arrive in bursts, and late but never early. So a gap is a lasting rise of the least delay.
    """
    from scipy.ndimage import minimum_filter1d

    n = len(stamps)
    delays, width = stamps - stamps[0] - period * np.arange(n), max(1, min(round(_SETTLED / period), n // 8))
    jumps = np.diff(delays)
    least = minimum_filter1d(delays, width, origin=-(width // 2), mode="nearest")  # Over the coming samples.
    rises = least[width:] - least[:-width]
    drift = np.median(rises)
    threshold = max(_SHORTEST_GAP, 1.5 * period, 16 * np.percentile(np.abs(rises - drift), 25))
    near = np.abs(np.r_[np.full(width, rises[0]), rises][1:] - drift) > threshold / 2
    edges = [0, n]
    for at in sorted(np.flatnonzero(near & (np.abs(jumps) > threshold)) + 1, key=lambda at: -abs(jumps[at - 1])):
        place = bisect(edges, at)
        before, after = delays[max(edges[place - 1], at - width) : at], delays[at : min(edges[place], at + width)]
        rise, jump = after.min() - before.min() - drift, jumps[at - 1]
        cut_short = min(len(before), len(after)) < width
        # Beside another edge there are too few samples to find the least delay.
        needed = threshold + cut_short * np.percentile(delays - least, 90)
        if abs(rise) > needed and jump / rise > 0.5:
            insort(edges, int(at))
    return edges
