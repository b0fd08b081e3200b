"""The figures of results. Call these inside `styled`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from aad.report.blocks import number
from aad.report.style import COLOURS, GREY, legend, look, panels, wrap


class Curve(NamedTuple):
    """A mean over subjects with its standard error, as fractions. `style` picks its colour and marker."""

    label: str
    style: int
    x: pd.Series
    mean: pd.Series
    error: pd.Series
    published: bool = False


class Panel(NamedTuple):
    """Curves that share axes, with the chance levels and the significance level by window length."""

    title: str
    curves: Sequence[Curve]
    chances: Sequence[float] = ()
    level: pd.Series | None = None


def window_figure(contents: Sequence[Panel]) -> Figure:
    """Accuracy against the length of the decision window."""
    figure, grid = panels(len(contents))
    for axes, panel in zip(grid, contents, strict=True):
        axes.set(xscale="log", xlabel="Decision window (s)", ylabel="Accuracy (%)")
        windows = sorted({window for curve in panel.curves for window in curve.x})
        if len(windows) == 1:
            axes.set_xlim(windows[0] / 2, windows[0] * 2)
        _draw(axes, panel, bands=False)
        ticks: list[float] = []
        for window in windows:
            if not ticks or window / ticks[-1] > (windows[-1] / windows[0]) ** 0.085:
                ticks.append(window)
        axes.set_xticks(ticks, [f"{window:.3g}" for window in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
    return figure


def time_figure(contents: Sequence[Panel], xlabel: str, ylabel: str, mark: float | None = None) -> Figure:
    """Curves over time, with a vertical line at `mark`."""
    figure, grid = panels(len(contents), size=(4.2, 2.3))
    for axes, panel in zip(grid, contents, strict=True):
        axes.set(xlabel=xlabel, ylabel=ylabel)
        _draw(axes, panel, bands=True)
        if mark is not None:
            axes.axvline(mark, color=GREY, linewidth=0.8)
    return figure


def _draw(axes: Axes, panel: Panel, bands: bool) -> None:
    series: list[tuple[Artist, str]] = []
    for label, index, x, mean, error, published in panel.curves:
        style, low, high = look(index), 100 * (mean - error), 100 * (mean + error)
        if published:
            style |= {"linestyle": "none", "markerfacecolor": "none", "markersize": 8}
        elif bands:
            axes.fill_between(x, low, high, color=style["color"], alpha=0.13, linewidth=0)
            style |= {"markersize": 3}
        else:
            axes.vlines(x, low, high, color=style["color"], linewidth=1)
        series.append((axes.plot(x, 100 * mean, clip_on=False, **style)[0], label))
    if panel.level is not None:
        marker = "_" if len(panel.level) == 1 else ""
        line = axes.plot(panel.level.index, 100 * panel.level, color=GREY, linestyle=":", marker=marker, markersize=14)
        series.append((line[0], "significance level"))
    lines = [axes.axhline(100 * chance, color=GREY, linestyle="--", linewidth=0.8) for chance in panel.chances]
    series += [(line, "chance") for line in lines[:1]]
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, 0), min(top, 100))
    axes.set_title(wrap(panel.title, 70), loc="left")
    legend(axes, series)


def mesd_figure(
    mesds: Mapping[str, pd.Series],
    indices: Sequence[int],
    published: Mapping[str, float],
    at_chance: Mapping[str, list[str]],
) -> Figure:
    """A row for each run, a dot for each subject and a bar at the median. Infinite values are counted above the row."""
    figure, (axes,) = panels(1, size=(5.2, max(1.9, 0.52 * len(mesds))))
    axes.set(xscale="log", xlabel="Minimal expected switch duration (s)", ylim=(len(mesds) - 0.55, -0.6), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x", color="#e4e4e4")
    beside = axes.get_yaxis_transform()
    for row, ((title, values), index) in enumerate(zip(mesds.items(), indices, strict=True)):
        finite, median = values[np.isfinite(values)], values.median()
        offsets = np.linspace(-0.2, 0.26, len(finite) + 2)[1:-1]
        style = look(index)
        hollow = finite.index.isin(at_chance[title])
        for part, fill in ((~hollow, "full"), (hollow, "none")):
            marks = finite[part], row + offsets[part], style["marker"]
            axes.plot(*marks, color=style["color"], alpha=0.75, markersize=6, fillstyle=fill)
        if np.isfinite(median):
            axes.plot([median, median], [row - 0.2, row + 0.26], color="black", linewidth=1.8)
        note = f"median {number(median)} s"
        if infinite := np.isinf(values).sum():
            note += f", {infinite} of {len(values)} infinite"
        if at_chance[title]:
            note += f", {len(at_chance[title])} of {len(values)} not above chance"
        if title in published:
            axes.plot(published[title], row, marker="*", markersize=11, color="black", markerfacecolor="none")
            note += f"; published (star) {published[title]:g} s"
        axes.text(0, row - 0.24, wrap(f"{title}: {note}", 200), transform=beside, va="bottom")
    low, high = axes.get_xlim()
    low, high = (low, high) if high / low > 5 else (low / 2, high * 2)
    axes.set_xlim(low, high)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_locator(NullLocator())
    return figure


def learning_figure(curves: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each run or stage, with the training and validation loss of every fold and seed."""
    figure, grid = panels(len(curves), columns=3, size=(2.2, 1.6))
    losses: dict[str, Any] = {
        "train_loss": ("training", COLOURS[0], "--"),
        "validation_loss": ("validation", COLOURS[1], "-"),
    }
    for axes, (title, table) in zip(grid, curves.items(), strict=True):
        folds = [rows for _, rows in table.groupby(["fold", "seed"])]
        for column, (_, colour, dashes) in losses.items():
            if column in table:
                lines = [rows[["epoch", column]].to_numpy(dtype=float) for rows in folds]
                alpha = max(0.15, len(lines) ** -0.4)
                axes.add_collection(LineCollection(lines, colors=colour, linestyles=dashes, linewidths=1, alpha=alpha))
                axes.plot(*np.array([line[-1] for line in lines]).T, ".", color=colour, alpha=alpha)
        axes.set(xlabel="Epoch", ylabel="Loss")
        axes.set_title(wrap(title, 36), loc="left", fontsize=8)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    keys = [(Line2D([], [], color=colour, linestyle=dashes), label) for label, colour, dashes in losses.values()]
    legend(grid[min(len(grid), 3) - 1], keys)
    return figure
