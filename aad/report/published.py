"""Published figures, for the runs that repeat a published study."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from aad.evaluation.metrics import accuracy_table, mesd_table
from aad.report.blocks import Block, Columns, Table, number
from aad.report.literature import Result, about, departures
from aad.report.selection import Entry, Selection


class Published(NamedTuple):
    """One figure. `window` is NaN for one that covers all windows; `value` is in per cent, or seconds for an MESD.

    `part` is the column of the scores and its value, for a figure that covers only some windows.
    """

    measure: str
    window: float
    value: float
    data: str
    source: str
    part: tuple[str, str | int] | None = None


def figures(result: Result) -> Iterator[Published]:
    origin = result["data"], result["source"]
    for key, measure in (("accuracy", "mean accuracy"), ("median_accuracy", "median accuracy")):
        for window, value in result.get(key, {}).items():
            yield Published(measure, math.nan if window == "all" else window, value, *origin)
    if "mesd" in result:
        yield Published("median MESD", math.nan, result["mesd"], *origin)
    for name, value in result.get("mesd_by_condition", {}).items():
        yield Published(f"median MESD, {name}", math.nan, value, *origin, ("condition", name))
    for index, value in enumerate(result.get("mesd_by_class", ())):
        yield Published(f"median MESD, sector {index + 1}", math.nan, value, *origin, ("target", index))


def by_subject(entry: Entry, figure: Published) -> pd.Series:
    """Each subject's value of what a figure sums up."""
    if figure.part:
        scores = entry.run.scores
        return mesd_table(accuracy_table(scores[scores[figure.part[0]] == figure.part[1]])).set_index("subject")["mesd"]
    return entry.mesd(entry.windows).dropna() if "MESD" in figure.measure else percentages(entry, figure.window)


def percentages(entry: Entry, window: float) -> pd.Series:
    """Each subject's accuracy at a window length or, for NaN, its mean over all."""
    table = entry.run.accuracy
    table = table if math.isnan(window) else table[table["window"] == window]
    return 100 * table.groupby("subject")["accuracy"].mean().dropna()


def _measurable(entry: Entry, result: Result) -> Iterator[Published]:
    for figure in figures(result):
        if "MESD" not in figure.measure:
            if math.isnan(figure.window) or figure.window in entry.windows:
                yield figure
        # The MESD depends on the shortest window above all.
        elif math.isclose(result.get("shortest", 1), entry.windows[0], rel_tol=0.05) and (
            not figure.part or (entry.run.scores[figure.part[0]] == figure.part[1]).any()
        ):
            yield figure


def matching(entry: Entry, other_data: bool = False) -> list[Published]:
    """The figures of the studies that this run repeats. With `other_data`, a run on other data gets its `paper`'s."""
    results = about(entry)
    if same := [result for result in results if result["data"] == entry.data]:
        results = [result for result in same if not departures(entry, result)]
    else:
        results = [result for result in results if other_data and result["paper"] == entry.run.config.get("paper")]
    return [figure for result in results for figure in _measurable(entry, result)]


def headline_figures(entry: Entry) -> dict[float | str, float]:
    """The published mean accuracies by window length, and the median under "MESD"."""
    found: dict[float | str, float] = {}
    for figure in matching(entry, other_data=True):
        if figure.measure == "median MESD":
            found.setdefault("MESD", figure.value)
        elif figure.measure == "mean accuracy" and not math.isnan(figure.window):
            found.setdefault(figure.window, figure.value)
    return found


def withheld(entry: Entry) -> str:
    """How a run falls short of the nearest study on its dataset. Empty if it repeats one, or if there is none."""
    nearest = [result for result in about(entry) if result["data"] == entry.data and any(_measurable(entry, result))]
    reasons = sorted((departures(entry, result) for result in nearest), key=len)
    return "; ".join(reasons[0]) if reasons else ""


def published(selection: Selection) -> Iterator[Block]:
    rows = []
    unshown: dict[str, list[str]] = {}
    for entry in selection.entries:
        for figure in matching(entry, other_data=True):
            measured = by_subject(entry, figure).agg(figure.measure.partition(" ")[0])
            rows.append({"run": entry.title, "measured": measured, "same_data": figure.data == entry.data})
            rows[-1] |= figure._asdict()
        if reason := withheld(entry):
            unshown.setdefault(reason, []).append(entry.name)
    for reason, names in unshown.items():
        yield f"No published figure is shown for {'; '.join(names)}. The study is not repeated: {reason}."
    if not rows:
        return
    table = pd.DataFrame(rows).rename(columns={"value": "published"})
    sources = {source: index + 1 for index, source in enumerate(table["source"].unique())}
    table["measure"] += table["measure"].map(lambda measure: " (s)" if "MESD" in measure else " (%)")
    table["data"] += table.pop("same_data").map({True: "", False: " (not this run's data)"})
    columns: Columns = {
        "run": ("Run", str),
        "measure": ("Measure", str),
        "window": ("Window (s)", lambda window: "all" if math.isnan(window) else f"{window:g}"),
        "measured": ("This run", number),
        "published": ("Published", number),
        "data": ("Published on", str),
        "source": ("Source", lambda source: f"({sources[source]})"),
    }
    caption = "Published figures beside those measured here. Details of the implementations differ. "
    caption += " ".join(f"({index}) {source}." for source, index in sources.items())
    yield Table.of("published", caption, table[list(columns)], columns)
