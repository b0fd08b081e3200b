"""Topographies of a model's spatial weights and of their forward patterns."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from aad.errors import InputError
from aad.report.response_figure import draw_responses
from aad.report.style import COLOURS, GREY, styled, wrap

if TYPE_CHECKING:
    from aad.models.base.decoder import Decoder

MOST_KERNELS = 6
HEAD_CENTRE = np.array([0, 0, 0.04])  # Metres, in MNE's head frame, whose origin lies between the ears.
HEAD_RADIUS = 0.095
SIGNED, UNSIGNED = "RdBu_r", "Reds"


class _Kernel(NamedTuple):
    name: str
    weights: np.ndarray
    pattern: np.ndarray | None


def plot_kernels(model: "Decoder", kernels: Sequence[int] | None = None) -> Figure:
    """Draw a model's weights on the EEG, and the forward patterns that say where its signal comes from.

    A kernel with lags gets a column: its mean and RMS over lags (Fu et al., 2021), its time course, and its forward
    pattern (Haufe et al., 2014) at the lag where that is strongest. Purely spatial filters, such as CSP's, get a row
    for each band. Each map has its own scale. Without electrode positions, channel-by-lag images replace the maps.

    Of a forward model it draws the temporal response functions instead, unless `kernels` are asked for: each channel's
    time course, the global field power, and the topographies at its peaks.

    Args:
        model: A trained model, as `load_model` returns it.
        kernels: Which to draw, counted from 0. By default, all spatial filters, or the first six kernels with lags.
    """
    from matplotlib import pyplot as plt

    return draw_kernels(model, plt.figure, kernels)


def draw_kernels(
    model: "Decoder",
    new_figure: Callable[..., Figure] = Figure,
    kernels: Sequence[int] | None = None,
    brief: bool = False,
    caveats: Sequence[str] | None = None,
) -> Figure:
    """As `plot_kernels`. A `brief` figure is one row of patterns, which is much quicker to draw."""
    if not hasattr(model, "kernels"):
        raise InputError(
            f"plot_kernels needs a model, but got a {type(model).__name__}. Use load_model or run.model()."
        )
    found = model.kernels()
    if found is None:
        raise InputError(f"{type(model).__name__} has no weights that span the EEG channels, so nothing can be drawn.")
    weights = found.weights.detach().cpu().double().numpy()
    patterns = None if found.patterns is None else found.patterns.detach().cpu().double().numpy()
    lags = 1000 * np.array(found.lags)
    chosen = _choose(weights, found.names, kernels, brief)
    shown = [_Kernel(found.names[k], weights[k], None if patterns is None else patterns[k]) for k in chosen]
    scalp = _Scalp(model.signal.positions)

    responses = model.responses() if kernels is None else None

    with styled():
        if responses is not None:
            figure = draw_responses(new_figure, responses, scalp.draw if scalp.drawable else None)
        elif not scalp.drawable:
            figure = _images(new_figure, shown, lags, model.signal.channels)
        elif brief:
            figure = _strongest(new_figure, shown, lags, scalp)
        else:
            figure = _with_lags(new_figure, shown, lags, scalp) if len(lags) > 1 else _by_band(new_figure, shown, scalp)
        name = type(getattr(model, "members", [model])[0]).__name__
        if responses is not None:
            name += ", temporal response functions"
        elif len(shown) < len(weights):
            name += f", {len(shown)} of {len(weights)} kernels"
        labels = [*model.provenance.get("caveats", ()), *model.caveats] if caveats is None else caveats
        top = 1 - 0.05 / figure.get_figheight()
        figure.text(0.01, top, name, va="top", fontweight="bold")
        text = wrap(", ".join(dict.fromkeys(labels)), 100)
        figure.text(0.01, top - 0.17 / figure.get_figheight(), text, va="top", color=COLOURS[1], fontweight="bold")
    return figure


def _choose(weights: np.ndarray, names: Sequence[str], kernels: Sequence[int] | None, brief: bool) -> list[int]:
    count = len(weights)
    if kernels is not None:
        if not len(kernels) or not all(0 <= index < count for index in kernels):
            raise InputError(f"kernels is {list(kernels)}, but must list numbers from 0 to {count - 1}.")
        return list(kernels)
    if weights.shape[-1] > 1:  # Where kernels have an order, as CCA's do, the best come first.
        return list(range(min(count, MOST_KERNELS)))
    if not brief or count <= MOST_KERNELS:
        return list(range(count))
    # A band's outer filters separate best, so take those of three bands.
    bands = _bands(names)
    spread = [bands[round(share * (len(bands) - 1))] for share in (1 / 3, 2 / 3, 1)]
    return sorted({index for band in spread for index in (band[0], band[-1])})


def _bands(names: Sequence[str]) -> list[list[int]]:
    """The kernels of each frequency band, which their names begin with."""
    bands: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        bands.setdefault(name.partition(" Hz")[0] if " Hz" in name else "", []).append(index)
    return list(bands.values())


class _Scalp:
    """The electrodes with known positions, seen from above with the nose up."""

    def __init__(self, positions: Sequence[Sequence[float]] | None) -> None:
        points = np.array(positions or (), dtype=float).reshape(-1, 3)
        known = np.flatnonzero(np.isfinite(points).all(1))
        self.rows = known[np.unique(points[known].round(5), axis=0, return_index=True)[1]]
        x, y, z = (points[self.rows] - HEAD_CENTRE).T
        radius, angle = HEAD_RADIUS * np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
        self.xy = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=1)
        self.drawable = len(self.rows) >= 4 and np.linalg.matrix_rank(self.xy - self.xy.mean(0), tol=1e-3) == 2

    def draw(self, axes: Axes, values: np.ndarray, signed: bool = True) -> None:
        from mne.viz import plot_topomap

        sparse = len(self.rows) < 16  # A few electrodes say nothing about the rest of the head.
        plot_topomap(
            _scaled(values[self.rows]),
            self.xy,
            axes=axes,
            sphere=HEAD_RADIUS,
            vlim=(-1 if signed else 0, 1),
            cmap=SIGNED if signed else UNSIGNED,
            extrapolate="local" if sparse else "head",
            sensors=sparse,
            contours=0,
            res=48,
            show=False,
        )


def _scaled(values: np.ndarray) -> np.ndarray:
    values = np.nan_to_num(values)
    return values / (np.abs(values).max() or 1)


def peak_lag(kernel: np.ndarray) -> int:
    """The tap at which a (channel, lag) kernel has the most power."""
    return int(np.square(kernel).sum(0).argmax())


def _grid(
    new_figure: Callable[..., Figure], rows: int, columns: int, cell: tuple[float, float], gap: float = 0.35
) -> tuple[Figure, np.ndarray]:
    """Axes with margins in inches for the labels, and the colour bar to their right."""
    left, right, top, bottom = 0.9, 1.0, 0.75, 0.45
    width, height = left + columns * cell[0] + right, top + rows * cell[1] + bottom
    figure = new_figure(figsize=(width, height))
    margins = {"left": left / width, "right": 1 - right / width, "top": 1 - top / height, "bottom": bottom / height}
    axes = figure.subplots(rows, columns, squeeze=False, gridspec_kw={"hspace": gap, "wspace": gap / 2, **margins})
    bar = figure.add_axes((1 - 0.8 / width, 1 - (top + 0.9) / height, 0.1 / width, 0.9 / height))
    figure.colorbar(ScalarMappable(Normalize(-1, 1), SIGNED), bar, ticks=[-1, 0, 1], label="of the maximum")
    return figure, axes


def _with_lags(new_figure: Callable[..., Figure], kernels: list[_Kernel], lags: np.ndarray, scalp: _Scalp) -> Figure:
    rows = ["Weights,\nmean", "Weights,\nRMS", "Weights\nby channel", "Forward\npattern", "Pattern\nby channel"]
    rows = rows if kernels[0].pattern is not None else rows[:3]
    figure, axes = _grid(new_figure, len(rows), len(kernels), (1.5, 1.35), gap=0.5)
    for column, (name, weights, pattern) in zip(axes.T, kernels, strict=True):
        column[0].set_title(wrap(name, 20))
        scalp.draw(column[0], weights.mean(1))
        scalp.draw(column[1], np.sqrt(np.square(weights).mean(1)), signed=False)
        _time_course(column[2], lags, weights)
        if pattern is not None:
            scalp.draw(column[3], pattern[:, peak_lag(pattern)])
            column[3].set_xlabel(f"at {lags[peak_lag(pattern)]:.0f} ms", fontsize=8)
            _time_course(column[4], lags, pattern)
    for first, label in zip(axes[:, 0], rows, strict=True):
        box = first.get_position(original=True)
        figure.text(0.01, (box.y0 + box.y1) / 2, label, va="center", fontsize=8)
    return figure


def _time_course(axes: Axes, lags: np.ndarray, kernel: np.ndarray) -> None:
    kernel = _scaled(kernel)
    apart = np.pad(kernel, ((0, 0), (0, 1)), constant_values=np.nan).ravel()  # One broken line draws faster than many.
    axes.plot(np.tile([*lags, np.nan], len(kernel)), apart, color=GREY, linewidth=0.3, alpha=0.6)
    axes.plot(lags, kernel[np.square(kernel).sum(1).argmax()], color=COLOURS[0])
    axes.set(yticks=[], ylim=(-1.05, 1.05))
    axes.set_xlabel("Lag (ms)", fontsize=8, labelpad=1)
    axes.tick_params(labelsize=7)
    axes.locator_params(axis="x", nbins=3)


def _by_band(new_figure: Callable[..., Figure], kernels: list[_Kernel], scalp: _Scalp) -> Figure:
    bands = [[kernels[index] for index in band] for band in _bands([kernel.name for kernel in kernels])]
    rows = [band[start : start + 8] for band in bands for start in range(0, len(band), 8)]
    kinds = ["Filters", "Forward patterns"] if kernels[0].pattern is not None else ["Filters"]
    width = max(map(len, rows))
    figure, axes = _grid(new_figure, len(rows), width * len(kinds), (0.95, 1.15), gap=0.4)
    for line, row in zip(axes.reshape(len(rows), len(kinds), width), rows, strict=True):
        for cell in line[:, len(row) :].flat:
            cell.set_axis_off()
        for cells, (name, *maps) in zip(line.T, row, strict=False):
            for cell, values in zip(cells, maps, strict=False):
                scalp.draw(cell, np.asarray(values)[:, 0])
                cell.set_xlabel(wrap(name, 14), fontsize=7, labelpad=1)
    for first, kind in zip(axes[0, ::width], kinds, strict=True):
        first.set_title(kind, loc="left")
    return figure


def _strongest(new_figure: Callable[..., Figure], kernels: list[_Kernel], lags: np.ndarray, scalp: _Scalp) -> Figure:
    figure, axes = _grid(new_figure, 1, len(kernels), (1.2, 1.0))
    for cell, (name, weights, pattern) in zip(axes[0], kernels, strict=True):
        values = weights if pattern is None else pattern
        scalp.draw(cell, values[:, peak_lag(values)])
        cell.set_xlabel(wrap(name, 18) + (f"\nat {lags[peak_lag(values)]:.0f} ms" if len(lags) > 1 else ""), fontsize=8)
    axes[0, 0].set_ylabel("Weights" if kernels[0].pattern is None else "Forward\npattern", fontsize=8)
    return figure


def _images(
    new_figure: Callable[..., Figure], kernels: list[_Kernel], lags: np.ndarray, channels: Sequence[str]
) -> Figure:
    """Channel by lag for each kernel, or one image of channel by filter if there are no lags."""
    kinds = {"Weights": [_scaled(kernel.weights) for kernel in kernels]}
    if patterns := [_scaled(kernel.pattern) for kernel in kernels if kernel.pattern is not None]:
        kinds["Forward pattern"] = patterns
    names, steps, label, width = [kernel.name for kernel in kernels], lags, "Lag (ms)", 1.7
    if len(lags) == 1:
        kinds = {kind: [np.hstack(images)] for kind, images in kinds.items()}
        names, steps, label, width = [""], np.arange(len(kernels)) + 1, "Filter", 4.0
    figure, axes = _grid(new_figure, len(kinds), len(names), (width, 2.2), gap=0.25)
    ticks = range(0, len(channels), -(-len(channels) // 10))
    for row, (kind, images) in zip(axes, kinds.items(), strict=True):
        for cell, image in zip(row, images, strict=True):
            cell.pcolormesh(steps, np.arange(len(channels)), image, cmap=SIGNED, vmin=-1, vmax=1, rasterized=True)
            cell.set_yticks([])
            cell.invert_yaxis()
        row[0].set_yticks(ticks, [wrap(channels[tick], 10) for tick in ticks], fontsize=7)
        row[0].set_ylabel(kind)
    for column, name in zip(axes.T, names, strict=True):
        column[0].set_title(wrap(name, 22))
        column[-1].set_xlabel(label)
    return figure
