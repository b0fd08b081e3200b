"""A run at a glance, for notebooks."""

from html import escape

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from aad.evaluation.statistics import accuracy_summary
from aad.report.blocks import Picture, number, percent
from aad.report.style import COLOURS, GREY, styled, wrap
from aad.runs.reader import Run

SIZE = (4.8, 3.2)
MOST_WARNINGS = 8


def plot_accuracy(run: Run, axes: Axes | None = None) -> Figure:
    """Accuracy against the window length: each subject, and the mean with its standard error."""
    accuracy, summary = run.accuracy, accuracy_summary(run.accuracy, run.info.get("hop"))
    with styled():
        if axes is None:
            from matplotlib import pyplot as plt

            axes = plt.subplots(figsize=SIZE, layout="constrained")[1]
        colour = COLOURS[len(axes.containers) % len(COLOURS)]
        for _, rows in accuracy.groupby("subject"):
            axes.plot(rows["window"], 100 * rows["accuracy"], ".-", color=colour, alpha=0.25, linewidth=0.7)
        label = wrap(_title(run) + (f" [{', '.join(_labels(run))}]" if _labels(run) else ""), 56)
        mean, error = 100 * summary["mean"], 100 * summary["error"].fillna(0)
        axes.errorbar(summary["window"], mean, error, color=colour, marker="o", label=f" {label}")
        axes.axhline(100 * accuracy["chance"].mean(), color=GREY, linestyle="--", linewidth=0.8)
        axes.set(xscale="log", xlabel="Decision window (s)", ylabel="Accuracy (%)")
        axes.set_xticks(summary["window"], [f"{seconds:.3g}" for seconds in summary["window"]])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1))
    return axes.figure  # type: ignore[return-value]


def summary_html(run: Run) -> str:
    """What was run, what must be said about it, and its accuracy as a table and a figure."""
    info = run.info
    parts = [f"<b>{escape(_title(run))}</b>"]
    parts += [f"<b>[{escape(label)}]</b> {escape(text)}" for label, text in run.caveats.items()]
    notes = [*(f"Fold {item['fold']} failed. {item['reason']}" for item in info["failed"]), *info["warnings"]]
    parts += map(escape, notes[:MOST_WARNINGS])
    if len(notes) > MOST_WARNINGS:
        parts.append(f"... and {len(notes) - MOST_WARNINGS} more, in <code>run.info</code>.")
    if info["missing"]:
        parts.append(f"<b>[incomplete]</b> {len(info['missing'])} folds have not been run yet.")
    if (run.path / "scores.parquet").exists() and run.accuracy["n"].any():
        summary = accuracy_summary(run.accuracy, info.get("hop"))
        columns = {
            "Window (s)": summary["window"].map("{:g}".format),
            "Accuracy (%)": summary["mean"].map(percent),
            "Standard error": summary["error"].map(percent),
            "Chance (%)": summary["window"].map(run.accuracy.groupby("window")["chance"].mean()).map(percent),
            "Subjects": summary["subjects"],
        }
        parts.append(summary.assign(**columns)[list(columns)].to_html(index=False, border=0))
        parts.append(f"Median MESD: {number(run.mesd['mesd'].median())} s")
        with styled():
            figure = plot_accuracy(run, Figure(SIZE, layout="constrained").subplots())
            parts.append(f'<img alt="Accuracy by window length" src="{Picture("", "", figure).for_page(str)[0]}">')
    parts.append(f"Run folder: <code>{escape(str(run.path))}</code>")
    return "".join(f"<div>{part}</div>" for part in parts)


def _title(run: Run) -> str:
    info = run.info
    return f"{info['label'] or info['model']['name']} on {info['data']['name']} data, {info['protocol']}"


def _labels(run: Run) -> list[str]:
    return [*run.caveats, *(["incomplete"] if run.info["missing"] or run.info["failed"] else [])]
