"""Who is heard where, and who is attended, in each trial of a simulated experiment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

N_CASTS = 2
"""Groups of talkers who are heard together. With two, a split can hold out talkers and stories."""


@dataclass(frozen=True)
class Condition:
    name: str
    azimuths: tuple[float, ...]
    switch_every: float | None


@dataclass(frozen=True)
class Plan:
    """One trial. Stream k is `talkers[k]` at `azimuths[k]`, telling part number `part` of that talker's story."""

    condition: Condition
    talkers: tuple[int, ...]
    azimuths: tuple[float, ...]
    attended: int
    part: int


def conditions(layouts: Sequence[tuple[float, ...]], intervals: Sequence[float | None]) -> list[Condition]:
    """Every layout of azimuths with every interval between switches; two alike, A and B, if there is only one."""
    if len(layouts) == len(intervals) == 1:
        return [Condition(name, layouts[0], intervals[0]) for name in "AB"]
    crossed = []
    for interval in intervals:
        for layout in layouts:
            names = [" vs ".join(f"{azimuth:+g}" for azimuth in layout)] * (len(layouts) > 1)
            names += [f"switch every {interval:g} s" if interval else "no switch"] * (len(intervals) > 1)
            crossed.append(Condition(", ".join(names), layout, interval))
    return crossed


def plan_trials(
    rng: np.random.Generator,
    subject: int,
    n_trials: int,
    conditions: Sequence[Condition],
    *,
    repeats: int,
    attend_first: bool,
    one_talker: bool,
    blocked: bool,
) -> list[Plan]:
    """A subject's trials in recording order.

    The attended talker, place and stream are sums of different digits of the trial's number, counted in the base of
    the number of talkers. That crosses them as fully as the number of trials allows.
    """
    n = len(conditions[0].azimuths)
    plans = []
    for number in range(n_trials):
        digits = [number // n**power % n for power in range(4)]
        part = number // repeats
        voice = 0 if one_talker else (digits[0] + subject) % n
        place = (digits[0] + digits[1] + subject // n) % n
        stream = 0 if attend_first else sum(digits[1:]) % n
        cast = 0 if one_talker else part * repeats // n**2 % N_CASTS
        condition = conditions[number // n % len(conditions)]
        talkers = tuple(cast * n + (voice + k - stream) % n for k in range(n))
        azimuths = tuple(condition.azimuths[(place + k - stream) % n] for k in range(n))
        plans.append(Plan(condition, talkers, azimuths, stream, part))

    # Shuffling within balanced blocks keeps the labels from following the order by chance. Repeats stay together.
    draws = rng.random(n_trials)
    plans.sort(key=lambda plan: (plan.part * repeats // (N_CASTS * n**2), draws[plan.part]))
    if blocked:
        plans.sort(key=lambda plan: plan.azimuths[plan.attended])
    return plans


def attention(rng: np.random.Generator, plan: Plan, n_samples: int, fs: float) -> np.ndarray:
    """The attended stream (time,). At each switch, attention moves to one of the other talkers."""
    if not plan.condition.switch_every:
        return np.full(n_samples, plan.attended)
    stretch = (np.arange(n_samples) / fs / plan.condition.switch_every + 1e-9).astype(int)
    steps = rng.integers(1, len(plan.talkers), size=stretch[-1])
    return (np.cumsum([plan.attended, *steps]) % len(plan.talkers))[stretch]
