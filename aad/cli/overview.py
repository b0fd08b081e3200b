"""What `aad inspect` shows in the terminal."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from aad.cli.terminal import plain_console
from aad.datasets.source import Source
from aad.evaluation.inspection import PLAUSIBLE, LagProfile, Recorded, balance, mean_profile, sharing
from aad.formats.channel_types import KEPT_APART
from aad.trial import Trial

EVERYONE = "(mean)"
HALF_WIDTH = 20
"""Characters of a lag profile on each side of zero."""

_BARS, _PLAIN_BARS = "▁▂▃▄▅▆▇█", "_.,:=+*#"
_RANGE = f"{PLAUSIBLE[0]:g} to {PLAUSIBLE[1]:g} s"


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows what is going on, at a terminal only."""
    console = plain_console(stderr=True)
    if not console.is_terminal:
        yield lambda _: None
        return
    with console.status("") as spinner:
        yield lambda text: spinner.update(Text(text))


def show_contents(console: Console, source: Source, recorded: Mapping[str, Recorded], trials: Sequence[Trial]) -> None:
    """A row for each subject, and then what is worth knowing about channels and audio."""
    minutes = sum(each.seconds for each in recorded.values()) / 60
    counts = f"{_count(len(recorded), 'subject')}, {_count(len(trials), 'trial')}, {minutes:.1f} minutes"
    console.print(f"{source.name}: {counts}{' (simulated data)' if source.simulated else ''}\n", style="bold")
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    table.add_column("subject", overflow="fold")
    for heading in ("trials", "minutes", "channels", "Hz", "streams", "left/right", "switches"):
        table.add_column(heading, justify="right", overflow="fold")
    for subject, each in recorded.items():
        shares = balance([trial for trial in trials if trial.subject == subject])
        table.add_row(
            Text(subject),
            str(each.n_trials),
            f"{each.seconds / 60:.1f}",
            str(len(each.channels)),
            ", ".join(f"{rate:g}" for rate in sorted(each.rates)),
            _percentages(shares.streams),
            _percentages(shares.sides[::2]),
            str(shares.n_switches),
        )
    console.print(table)
    console.print()
    notes = list(dict.fromkeys(note for trial in trials for note in trial.notes))
    audio = [_audio_line(trials)] if any(trial.streams for trial in trials) else []
    for line in (*_channel_lines(recorded, notes), *audio, *_condition_lines(trials)):
        console.print(line)
    for note in notes:
        console.print(note, style="yellow")


def _channel_lines(recorded: Mapping[str, Recorded], notes: Sequence[str]) -> Iterator[str]:
    channels = {name: placed for each in recorded.values() for name, placed in each.channels.items()}
    aux = {name: eyes for each in recorded.values() for name, eyes in each.aux.items()}
    placed = f"{sum(channels.values())} with a position" + ("" if any(channels.values()) else "; see data.montage")
    yield f"EEG channels ({placed}): {_listed(list(channels), 8)}"
    explained = {name for note in notes if note.startswith(KEPT_APART) for name in aux if f" {name}" in note}
    if others := [f"{name} (EOG)" if eyes else name for name, eyes in aux.items() if name not in explained]:
        yield f"Kept apart: {', '.join(others)}"
    if not any(each.flat or each.noisy for each in recorded.values()):
        yield "No channel is flat or noisy."
    for subject, each in recorded.items():
        for word, counts in (("Flat", each.flat), ("Noisy", each.noisy)):
            if counts:
                names = [f"{name} ({n} of {each.n_trials} trials)" for name, n in counts.most_common()]
                yield f"{word} in {subject}: {_listed(names, 8)}"


def _audio_line(trials: Sequence[Trial]) -> str:
    shared = sharing(trials)
    if not shared.n_known:
        return "Shared audio: unknown, as no stream has a known origin."
    if not shared.with_any:
        return "Shared audio: none; every trial has its own."
    line = (
        f"Shared audio: {shared.with_any} of {len(trials)} trials play audio that another plays too, "
        f"{shared.within_subject} of them within their subject."
    )
    return line + " Which audio is played gives the label away." * shared.predicts_label


def _condition_lines(trials: Sequence[Trial]) -> Iterator[str]:
    for heading, labels in (("Conditions", [t.condition for t in trials]), ("Stories", [t.story for t in trials])):
        if counts := Counter(filter(None, labels)):
            yield f"{heading} (trials): {_listed([f'{name} ({n})' for name, n in counts.items()], 8)}"


def show_lags(console: Console, profiles: Mapping[str, LagProfile | None], has_streams: bool) -> dict[str, LagProfile]:
    """A line of bars for each subject, and a sentence on each doubt. Returns the profiles that were shown."""
    if not has_streams:
        console.print("There are no streams, so EEG and sound cannot be compared.")
        return {}
    shown = {subject: profile for subject, profile in profiles.items() if profile is not None}
    # Where some subjects are clearly aligned and others clearly not, their mean describes nobody.
    if len(shown) > 1 and len({each.is_plausible for each in shown.values() if each.is_clear}) < 2:
        shown[EVERYONE] = mean_profile(list(shown.values()))
    if shown:
        console.print("\nCorrelation of the EEG with the attended envelope, by the EEG's lag", style="bold")
        console.print(_lag_table(shown, _BARS if console.encoding.startswith("utf") else _PLAIN_BARS))
        console.print()
    doubts = [line for name, profile in shown.items() for line in _doubts(name, profile)]
    doubts += [f"{name}: too little labelled EEG for a lag profile." for name in profiles if name not in shown]
    for line in doubts:
        console.print(line, style="yellow")
    if not doubts:
        console.print(f"Every peak lies in the plausible range of {_RANGE}.")
    return shown


def reach(profiles: Mapping[str, LagProfile]) -> int:
    """The seconds to show each way: one, or as many as the furthest clear peak needs."""
    return max([1, *(math.ceil(abs(each.peak) + 0.2) for each in profiles.values() if each.is_clear)])


def _lag_table(profiles: Mapping[str, LagProfile], bars: str) -> Table:
    seconds = reach(profiles)
    axis = f"-{seconds} s".ljust(HALF_WIDTH) + "0" + f"+{seconds} s".rjust(HALF_WIDTH)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    table.add_column("subject", overflow="fold")
    table.add_column(axis, no_wrap=True, min_width=len(axis))
    for heading in ("peak", "r", ""):
        table.add_column(heading, justify="right", no_wrap=True)
    for name, profile in profiles.items():
        peak, verdict = (
            f"{profile.peak:+.2f} s",
            "weak" if not profile.is_clear else "" if profile.is_plausible else "off",
        )
        table.add_row(Text(name), _bars(profile, seconds, bars), peak, f"{profile.attended.max():.3f}", verdict)
    return table


def _bars(profile: LagProfile, seconds: int, bars: str) -> Text:
    """Each character shows the highest correlation among its lags, so that no peak falls between two."""
    step, text = seconds / HALF_WIDTH, Text()
    top = max(profile.attended.max(), profile.threshold)
    for lag in np.arange(-HALF_WIDTH, HALF_WIDTH + 1) * step:
        near = profile.attended[np.abs(profile.lags - lag) <= max(step, profile.lags[1] - profile.lags[0]) / 2 + 1e-9]
        bar = bars[round(max(near.max(), 0) / top * (len(bars) - 1))] if near.size else " "
        text.append(bar, "green" if PLAUSIBLE[0] <= round(lag, 6) <= PLAUSIBLE[1] else "")
    return text


def _doubts(name: str, profile: LagProfile) -> Iterator[str]:
    name = "The mean over subjects" if name == EVERYONE else name
    if profile.favours_ignored:
        yield f"{name}: the EEG follows the ignored stream more than the attended one. Are the labels swapped?"
    elif profile.is_clear and not profile.is_plausible:
        off = profile.peak - 0.1  # Where the response of a well-aligned recording usually peaks.
        yield (
            f"{name}: the peak at {profile.peak:+.2f} s is outside the plausible range of {_RANGE}. "
            f"The EEG seems misaligned: about {abs(off):.1f} s {'late' if off > 0 else 'early'}."
        )
    elif not profile.is_plausible:
        yield (
            f"{name}: no clear peak, and the highest, at {profile.peak:+.2f} s, is outside the plausible range of "
            f"{_RANGE}. The response is weak, the data is short, or EEG and sound are misaligned."
        )


def _percentages(shares: Sequence[float]) -> str:
    return "/".join(f"{100 * share:.0f}" for share in shares) + " %" if shares else "-"


def _listed(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _count(n: int, noun: str) -> str:
    return f"{n} {noun}{'s' * (n != 1)}"
