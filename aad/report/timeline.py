"""The decisions of whole recordings over time."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from aad.files import atomic
from aad.online.whole_recordings import Decoded
from aad.report.style import COLOURS, GREY, legend, panels, stamp, styled, wrap
from aad.trial import UNKNOWN

ROW = (9.0, 1.5)
"""A row's width and height in inches."""

ROW_SECONDS = 900
"""A subject's trials follow each other in a row until it holds this much."""

MOST_ROWS = 24
BARS = {"attended": 1.27, "decided": 1.13}
"""The heights of the two bars above the probabilities."""


def write_timeline(decoded: Sequence[Decoded], path: Path, caveats: str = "") -> None:
    with styled(), atomic(path) as scratch:
        timeline_figure(decoded, caveats).savefig(scratch, dpi=130, bbox_inches="tight")


def timeline_figure(decoded: Sequence[Decoded], caveats: str = "") -> Figure:
    """The probabilities as they become known, under bars for what was decided and what was attended."""
    rows = _rows(decoded)
    figure, grid = panels(min(len(rows), MOST_ROWS), size=ROW)
    candidates = max((each.candidates for each in decoded), key=len)
    for axes, row in zip(grid, rows, strict=False):
        _draw_row(axes, row, candidates)
    series = [(Patch(color=_colour(index)), name) for index, name in enumerate(candidates)]
    lines = [(Line2D([], [], color="black"), f"probability of {candidates[0]}"), (Patch(color="0.88"), "its gain")]
    legend(grid[0], series + (lines if len(candidates) == 2 else []))
    if len(rows) > MOST_ROWS:
        shown = sum(map(len, rows[:MOST_ROWS]))
        caveats = "; ".join(filter(None, [caveats, f"the first {shown} of {len(decoded)} trials (see --subjects)"]))
    stamp(figure, caveats)
    return figure


def _rows(decoded: Sequence[Decoded]) -> list[list[Decoded]]:
    rows: list[list[Decoded]] = []
    for each in decoded:
        same = rows and rows[-1][0].trial.subject == each.trial.subject
        if not same or sum(other.trial.duration for other in [*rows[-1], each]) > ROW_SECONDS:
            rows.append([])
        rows[-1].append(each)
    return rows


def _draw_row(axes: Axes, row: Sequence[Decoded], candidates: Sequence[str]) -> None:
    offsets = np.cumsum([0, *(each.trial.duration for each in row)])
    for each, offset in zip(row, offsets, strict=False):
        trial, attended = each.trial, each.attended
        _bar(axes, offset + np.arange(trial.n_samples + 1) / trial.fs, attended, BARS["attended"])
        if offset:
            axes.axvline(offset, color=GREY, linewidth=0.6)
        if each.decisions:
            edges = offset + np.r_[each.times, np.inf].clip(max=trial.duration)
            _bar(axes, edges, each.choices, BARS["decided"])
            probabilities = each.stacked("probabilities").T
            if len(candidates) == 2:
                axes.stairs(each.stacked("gains")[:, 0], edges, fill=True, color="0.88", linewidth=0)
                axes.stairs(probabilities[0], edges, baseline=None, color="black", linewidth=0.8)
            else:
                for index, values in enumerate(probabilities):
                    axes.stairs(values, edges, baseline=None, color=_colour(index), linewidth=0.8)

    labelled = any((each.attended != UNKNOWN).any() for each in row)
    bars = {name: height for name, height in BARS.items() if labelled or name != "attended"}
    axes.hlines(1 / len(candidates), 0, offsets[-1], color=GREY, linewidth=0.6, linestyle=":")
    axes.set_yticks([0, 0.5, 1, *bars.values()], ["0", "0.5", "1", *bars])
    axes.set(xlim=(0, offsets[-1]), ylim=(-0.03, 1.35), xlabel="Time (s)")
    axes.set_ylabel("Probability", y=0.38, labelpad=-18)
    first, last = row[0].trial, row[-1].trial
    trials = f"trial {first.name}" if len(row) == 1 else f"trials {first.name} to {last.name}"
    axes.set_title(wrap(f"{first.subject}, {trials}", 120), loc="left")


def _bar(axes: Axes, edges: np.ndarray, values: np.ndarray, height: float) -> None:
    """Colour the stretches between edges by the candidate that `values` gives each."""
    runs = list(pairwise([0, *(np.flatnonzero(np.diff(values)) + 1), len(values)]))
    runs = [(first, stop) for first, stop in runs if values[first] != UNKNOWN]
    spans = [(edges[first], edges[stop] - edges[first]) for first, stop in runs]
    axes.broken_barh(spans, (height - 0.05, 0.1), facecolors=[_colour(values[first]) for first, _ in runs], linewidth=0)


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]
