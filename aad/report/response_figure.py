"""A forward model's temporal response functions: time courses, global field power, and maps at its peaks."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aad.report.style import COLOURS, GREY

if TYPE_CHECKING:
    from aad.models.base.kernels import Kernels

PEAKS = 3


def field_power(response: np.ndarray) -> np.ndarray:
    """The deviation over channels of (channel, lag), which no reference changes; of one channel, its size."""
    return response.std(0) if len(response) > 1 else np.abs(response[0])


def peaks(power: np.ndarray, lags: np.ndarray) -> list[int]:
    """The highest local maxima after the sound, in their order in time."""
    rim = np.pad(power, 1, constant_values=np.inf)
    found = np.flatnonzero((power > rim[:-2]) & (power >= rim[2:]) & (lags >= 0))
    return sorted(found[np.argsort(-power[found])[:PEAKS]].tolist()) or [int(power.argmax())]


def draw_responses(
    new_figure: Callable[..., Figure], responses: "Kernels", draw_map: Callable[[Axes, np.ndarray], None] | None
) -> Figure:
    """A row for each response, on shared scales. Without `draw_map`, a channel-by-lag image replaces the maps."""
    values, lags = responses.weights.detach().cpu().double().numpy(), 1000 * np.array(responses.lags)
    height, top = 1.7 * len(values) + 1.3, np.abs(values).max() or 1
    figure = new_figure(figsize=(9, height))
    margins = {"left": 0.09, "right": 0.98, "top": 1 - 0.8 / height, "bottom": 0.5 / height}
    grid = figure.add_gridspec(len(values), 2 + PEAKS, width_ratios=[2.4, 2.4] + [1] * PEAKS, wspace=0.3, **margins)
    most_power = max(field_power(response).max() for response in values) or 1
    for row, (name, response) in enumerate(zip(responses.names, values, strict=True)):
        course, field, power = figure.add_subplot(grid[row, 0]), figure.add_subplot(grid[row, 1]), field_power(response)
        course.plot(lags, response.T, color=GREY, linewidth=0.3, alpha=0.6)
        course.plot(lags, response[np.square(response).sum(1).argmax()], color=COLOURS[0])
        course.set(ylim=(-1.05 * top, 1.05 * top), ylabel=f"{name.capitalize()}\n(µV per SD)")
        found = peaks(power, lags)
        field.fill_between(lags, power, color=COLOURS[0], alpha=0.25, linewidth=0)
        field.plot(lags, power, color=COLOURS[0], marker="o", markersize=3, markevery=found)
        field.set_ylim(0, 1.1 * most_power)
        for axes, title in ((course, "Each channel's response"), (field, "Global field power")):
            axes.axvline(0, color=GREY, linewidth=0.5)
            axes.tick_params(labelsize=7, labelbottom=row == len(values) - 1)
            axes.set(title=title if row == 0 else "", xlabel="Lag (ms)" if row == len(values) - 1 else "")
        if draw_map is None:
            image = figure.add_subplot(grid[row, 2:])
            image.imshow(response, "RdBu_r", aspect="auto", vmin=-top, vmax=top, extent=(lags[0], lags[-1], 0, 1))
            image.set(yticks=[], ylabel="Channel", xlabel=field.get_xlabel())
            image.tick_params(labelsize=7, labelbottom=row == len(values) - 1)
            continue
        for column, peak in enumerate(found, 2):
            draw_map(axes := figure.add_subplot(grid[row, column]), response[:, peak])
            axes.set_xlabel(f"{lags[peak]:.0f} ms", fontsize=8)
    return figure
