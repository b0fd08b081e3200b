"""Published figures, for the runs that repeat a published study."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import yaml

from aad.report.blocks import Block, Columns, Table, number
from aad.report.selection import Entry, Selection

PLAIN = {
    "preprocess.channels": None,
    "preprocess.remove_eyes": False,
    "model.bias_update": False,
    "model.leave_out": None,
    "select.conditions": None,
    "direction.labels": "side",
}
"""The settings that make another study of it, as they must be unless a figure names them."""

_PROTOCOL_TRAINING = {"loso": "others", "finetune": "finetune"}


class Published(NamedTuple):
    """One figure. `window` is NaN for one that covers all windows; `value` is in per cent, or seconds for an MESD."""

    measure: str
    window: float
    value: float
    data: str
    source: str


@cache
def _results() -> list[dict[str, Any]]:
    groups = yaml.safe_load(Path(__file__).with_name("published.yaml").read_text(encoding="utf-8"))
    return [
        group | result | {"settings": group.get("settings", {}) | result.get("settings", {})}
        for group in groups
        for result in group["results"]
    ]


def _repeats(entry: Entry, result: dict[str, Any]) -> bool:
    if (entry.model, entry.protocol) != (result["model"], result["protocol"]) or entry.run.config.get("control"):
        return False
    wanted = PLAIN | {"protocol.training": _PROTOCOL_TRAINING.get(entry.protocol, "own")} | result["settings"]
    found = {key: entry.settings.get(key, PLAIN.get(key)) for key in wanted}
    return all(value == "any" or found[key] in (value, [value]) for key, value in wanted.items())


def matching(entry: Entry, other_data: bool = False) -> list[Published]:
    """The figures for this run's dataset, protocol and model; with `other_data`, or else those of its `paper`."""
    results = [result for result in _results() if _repeats(entry, result)]
    same = [result for result in results if result["data"] == entry.data]
    if other_data and not same:
        same = [result for result in results if result["paper"] == entry.run.config.get("paper")]
    found = []
    for result in same:
        origin = result["data"], result["source"]
        for key, measure in (("accuracy", "mean accuracy"), ("median_accuracy", "median accuracy")):
            for window, value in result.get(key, {}).items():
                if window == "all" or window in entry.windows:
                    found.append(Published(measure, math.nan if window == "all" else window, value, *origin))
        # The MESD depends on the shortest window above all.
        if "mesd" in result and math.isclose(result.get("shortest", 1), entry.windows[0], rel_tol=0.05):
            found.append(Published("median MESD", math.nan, result["mesd"], *origin))
    return found


def _measured(entry: Entry, figure: Published) -> float:
    if figure.measure == "median MESD":
        return entry.mesd(entry.windows).median()
    accuracy = entry.run.accuracy
    values = (
        accuracy["accuracy"] if math.isnan(figure.window) else accuracy["accuracy"][accuracy["window"] == figure.window]
    )
    return 100 * (values.median() if figure.measure == "median accuracy" else values.mean())


def published(study: Selection) -> Iterator[Block]:
    rows = [
        {"run": entry.title, "measured": _measured(entry, figure), "same_data": figure.data == entry.data}
        | figure._asdict()
        for entry in study.entries
        for figure in matching(entry, other_data=True)
    ]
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
