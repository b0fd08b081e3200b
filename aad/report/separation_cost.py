"""The report's section on what speaker separation costs: accuracy against its quality."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from aad.evaluation.metrics import accuracy_table
from aad.report.blocks import NOTHING, Block, Columns, Picture, Table, percent
from aad.report.selection import Entry, Selection
from aad.report.style import GREY, legend, look, panels

USUAL_WINDOW = 5.0
NOT_NEEDED = "not needed"

AXES = {
    "correlation": "Correlation with the talker's clean envelope",
    "contrast": "Contrast between the talkers",
}
EXPLANATION = (
    "The quality is that of the envelopes as the decoder gets them: their correlation with the same talker's clean "
    "envelope, and with the other talkers' (crosstalk). What leaks into all streams alike does not sway a choice, so "
    "the contrast correlates the differences between the separated envelopes with those between the clean ones."
)


def separation(selection: Selection) -> Iterator[Block]:
    cohorts = [cohort for cohort in selection.cohorts if any(map(_quality, cohort))]
    if cohorts:
        yield EXPLANATION
    for index, entries in enumerate(cohorts):
        name = "separation" + (f"_{index + 1}" if len(cohorts) > 1 else "")
        separated = [entry for entry in entries if _quality(entry)]
        window = separated[0].nearest_window(USUAL_WINDOW)
        rows = pd.DataFrame([_row(entry, window) for entry in entries if window in entry.windows])
        rows = rows.sort_values(["reverberation", "snr"], ascending=[True, False], na_position="first")
        rows = rows.sort_values(["model", "separation"], kind="stable", ignore_index=True)
        trials = _trials(separated[0], window) if len(separated) == 1 else None
        caption = f"Accuracy on windows of {window:g} s against the quality of separation: "
        caption += "mean and standard error over subjects, with a point for each run."
        caption += " The faint points are single trials." * (trials is not None)
        caption += " A direction decoder needs no sound, and is a line." * (NOT_NEEDED in set(rows["separation"]))
        yield Picture(name, caption, _figure(rows, trials))
        yield _table(name, rows, window)


def _quality(entry: Entry) -> list[dict[str, Any]]:
    return entry.run.info.get("separation", {}).get("quality", [])


def _row(entry: Entry, window: float) -> dict[str, Any]:
    record, summary = entry.run.info.get("separation", {}), entry.summary.set_index("window").loc[window]
    needs_sound = entry.run.info["model"]["decodes"] == "stream"
    row = {
        "run": entry.title,
        "model": entry.model,
        "separation": record.get("name", "clean" if needs_sound else NOT_NEEDED),
        "train_on": record.get("train_on", ""),
        **{key: (record.get("scene") or {}).get(key) for key in ("reverberation", "snr")},
        **dict.fromkeys(AXES, 1.0 if needs_sound and not record else None),
        "crosstalk": None,
        "accuracy": summary["mean"],
        "error": summary["error"],
        "chance": entry.run.accuracy["chance"].mean(),
    }
    if _quality(entry):
        row |= pd.DataFrame(_quality(entry)).groupby("subject")[[*AXES, "crosstalk"]].mean().mean().to_dict()
    return row


def _trials(entry: Entry, window: float) -> pd.DataFrame:
    """The quality and the accuracy of each tested trial."""
    quality = pd.DataFrame(_quality(entry)).reset_index()
    scores = entry.run.scores.query("window == @window").merge(quality[["subject", "trial", "index"]])
    accuracy = accuracy_table(scores.assign(subject=scores["index"].astype(str)))
    return quality.join(accuracy.set_index(accuracy["subject"].astype(int))["accuracy"])


def _figure(rows: pd.DataFrame, trials: pd.DataFrame | None) -> Figure:
    figure, grid = panels(len(AXES), columns=len(AXES), size=(3.2, 2.9))
    kinds = [key for key in ("model", "train_on") if rows.query("train_on != ''")[key].nunique() > 1]
    for axes, (measure, label) in zip(grid, AXES.items(), strict=True):
        axes.set(xlabel=label, ylabel="Accuracy (%)")
        series: list[tuple[Artist, str]] = []
        for index, (_, own) in enumerate(rows.groupby(["model", "separation", "train_on"], sort=False)):
            first, style = own.iloc[0], look(index)
            if first["separation"] == NOT_NEEDED:
                lines = [axes.axhline(100 * mean, color=style["color"], linestyle="--") for mean in own["accuracy"]]
                series.append((lines[0], f"{first['model']}, from the EEG alone"))
                continue
            x, style = own[measure].astype(float), style | {"linestyle": "none", "markersize": 5}
            low, high = (100 * (own["accuracy"] + sign * own["error"]) for sign in (-1, 1))
            axes.vlines(x, low, high, color=style["color"], linewidth=0.8)
            series.append((axes.plot(x, 100 * own["accuracy"], **style)[0], _name(first, kinds)))
        if trials is not None:
            axes.plot(trials[measure], 100 * trials["accuracy"], ".", color=GREY, alpha=0.35, zorder=1)
        chances = [axes.axhline(100 * level, color=GREY, linewidth=0.8) for level in rows["chance"].round(2).unique()]
    legend(grid[-1], [*series, (chances[0], "chance")])
    return figure


def _name(row: pd.Series, kinds: Sequence[str]) -> str:
    parts = [row["model"]] * ("model" in kinds) + [row["separation"]]
    return ", ".join(parts + [f"trained on {row['train_on']}"] * bool("train_on" in kinds and row["train_on"]))


def _table(name: str, rows: pd.DataFrame, window: float) -> Table:
    def shown(form: str) -> Any:
        return lambda value: NOTHING if pd.isna(value) else form.format(value)

    errors = rows["error"].map(percent).radd(" ± ").where(rows["error"].notna(), "")
    columns: Columns = {
        "model": ("Model", str),
        "separation": ("Separation", str),
        "train_on": ("Trained on", str),
        "reverberation": ("Reverberation (s)", shown("{:g}")),
        "snr": ("SNR (dB)", shown("{:g}")),
        "correlation": ("Correlation", shown("{:.2f}")),
        "crosstalk": ("Crosstalk", shown("{:.2f}")),
        "contrast": ("Contrast", shown("{:.2f}")),
        "cell": ("Accuracy (%)", str),
    }
    if rows.duplicated(list(columns)[:5]).any():
        columns = {"run": ("Run", str)} | columns
    caption = f"The quality of separation, and the accuracy on windows of {window:g} s."
    table = Table.of(name, caption, rows.assign(cell=rows["accuracy"].map(percent) + errors), columns)
    table.data = rows
    return table
