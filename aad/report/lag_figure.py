"""The figure of `aad inspect`."""

from collections.abc import Mapping
from pathlib import Path

from aad.evaluation.inspection import PLAUSIBLE, LagProfile
from aad.files import atomic
from aad.report.style import COLOURS, GREY, legend, panels, stamp, styled, wrap


def write_lag_figure(profiles: Mapping[str, LagProfile], reach: float, path: Path, caveat: str = "") -> None:
    """A panel for each profile, over `reach` seconds each way, in the format that the suffix of `path` names."""
    with styled():
        columns = min(len(profiles), 3)
        figure, grid = panels(len(profiles), columns, size=(3.2, 1.6))
        top = 1.15 * max(max(each.attended.max(), each.ignored.max(), each.threshold) for each in profiles.values())
        bottom = min(min(each.attended.min(), each.ignored.min(), 0) for each in profiles.values())
        for axes, (name, profile) in zip(grid, profiles.items(), strict=True):
            band = axes.axvspan(*PLAUSIBLE, color=COLOURS[2], alpha=0.15, linewidth=0)
            limit = axes.axhline(profile.threshold, color=GREY, linestyle=":", linewidth=0.8)
            axes.axhline(0, color=GREY, linewidth=0.4)
            (ignored,) = axes.plot(profile.lags, profile.ignored, color=GREY, linewidth=0.7)
            (attended,) = axes.plot(profile.lags, profile.attended, color=COLOURS[0])
            title = f"{name}: {'peak' if profile.is_clear else 'no clear peak, highest'} at {profile.peak:+.2f} s"
            colour = COLOURS[1] if profile.is_clear and not profile.is_plausible else "black"
            axes.set_title(wrap(title, 50), color=colour)
            axes.set(xlim=(-reach, reach), ylim=(bottom, top), xlabel="Lag of the EEG after the sound (s)")
            axes.set_xticks([-reach, -reach / 2, 0, reach / 2, reach])
            if axes in grid[::columns]:
                axes.set_ylabel("Correlation")
        series = [(attended, "Attended"), (ignored, "Ignored"), (band, "Plausible lags"), (limit, "Limit of noise")]
        legend(grid[columns - 1], series)
        stamp(figure, caveat)
        with atomic(path) as scratch:
            figure.savefig(scratch, dpi=150, bbox_inches="tight")
