"""The report's sections on each run's own results."""

from collections.abc import Callable, Iterator, Sequence

import pandas as pd

from aad.evaluation.metrics import accuracy_table, mesd_table
from aad.evaluation.statistics import FEWEST_FOR_INTERVAL, mean_interval, median_interval, over_subjects
from aad.evaluation.timecourse import accuracy_over_time, around_switches, switch_delay
from aad.report.blocks import NOTHING, Block, Columns, Picture, Table, number, percent
from aad.report.figures import Curve, Panel, mesd_figure, time_figure, window_figure
from aad.report.published import matching
from aad.report.selection import Entry, Selection, grouped
from aad.report.style import COLOURS

RUN: Columns = {"run": ("Run", str)}
MOST_PANELS = 4


def accuracy(selection: Selection) -> Iterator[Block]:
    contents = []
    for title, entries in _panels(selection):
        curves = [
            Curve(entry.title, index, entry.summary["window"], entry.summary["mean"], entry.summary["error"])
            for index, entry in enumerate(entries)
        ]
        for index, entry in enumerate(entries):
            if points := [found for found in matching(entry) if found.measure == "mean accuracy" and found.window > 0]:
                rows, label = pd.DataFrame(points), f"{entry.name}, published"
                curves.append(Curve(label, index, rows["window"], rows["value"] / 100, rows["value"] * 0, True))
        summaries = pd.concat([entry.summary for entry in entries])
        contents.append(Panel(title, curves, _chances(entries), summaries.groupby("window")["level"].max()))
    yield Picture(
        "accuracy",
        "Accuracy against the length of the decision window: mean and standard error over subjects. One subject must "
        "exceed the dotted line to beat guessing (binomial, 5 %, windows taken as independent).",
        window_figure(contents),
    )

    summary = selection.stack(lambda entry: entry.summary)
    errors = summary["error"].map(percent).radd(" ± ").where(summary["low"].notna(), "")
    shown = _by_window(summary.assign(cell=summary["mean"].map(percent) + errors), ["run"])
    has_intervals = summary["low"].notna().any()
    caption = f"Accuracy (%): mean{' ± standard error' * int(has_intervals)} over subjects."
    means = Table("accuracy", caption, shown, summary, folded=len(selection.entries) == 1)

    intervals = [_span(low, high, percent) for low, high in zip(summary["low"], summary["high"], strict=True)]
    columns: Columns = {
        "window": ("Window (s)", "{:g}".format),
        "subjects": ("Subjects", str),
        "mean": ("Accuracy (%)", percent),
        "interval": ("95 % interval", str),
        "level": ("Significance level (%)", percent),
        "above": ("Subjects above it", str),
    }
    caption = "The mean over subjects, and how many of them beat guessing."
    if summary["low"].isna().any():
        caption += f" An interval needs {FEWEST_FOR_INTERVAL} subjects or more, not all with the same accuracy."
    if not has_intervals:
        del columns["interval"]
    table = Table.of("accuracy_intervals", caption, summary.assign(interval=intervals), _named(selection) | columns)
    table.folded = not means.folded
    yield from (table, means) if means.folded else (means, table)
    yield from _ensembles(selection)


def _ensembles(selection: Selection) -> Iterator[Block]:
    def summarise(entry: Entry) -> pd.DataFrame:
        if "ensemble" not in (table := entry.run.accuracy):
            return pd.DataFrame()
        gains = (table["ensemble"] - table["accuracy"]).groupby(table["window"])
        means = table.groupby("window")[["accuracy", "ensemble"]].mean()
        spans = [_span(*mean_interval(own.dropna()), percent) for _, own in gains]
        return means.assign(gain=means["ensemble"] - means["accuracy"], interval=spans).reset_index()

    if len(summary := selection.stack(summarise)):
        columns: Columns = {
            "window": ("Window (s)", "{:g}".format),
            "accuracy": ("Single models (%)", percent),
            "ensemble": ("Ensemble (%)", percent),
            "gain": ("Gain", percent),
            "interval": ("95 % interval", str),
        }
        caption = "The seeds' models as one: the mean of their scores, each calibrated on its validation data."
        yield Table.of("ensemble", caption, summary, _named(selection) | columns)


def mesd(selection: Selection) -> Iterator[Block]:
    values = {entry.title: entry.mesd(entry.windows).dropna() for entry in selection.entries}
    indices = {entry: index for _, entries in _panels(selection) for index, entry in enumerate(entries)}
    at_chance = {entry.title: entry.at_chance() for entry in selection.entries}
    published = {
        entry.title: found.value
        for entry in selection.entries
        for found in matching(entry)
        if found.measure == "median MESD"
    }
    yield Picture(
        "mesd",
        "The minimal expected switch duration (MESD) of each subject; shorter is better. A hollow mark is a subject "
        "who is not above chance, whose MESD says nothing more. It is infinite only if no accuracy exceeds 50 %. Both "
        "count in the median.",
        mesd_figure(values, [indices[entry] for entry in selection.entries], published, at_chance),
    )
    rows = [
        (title, len(seconds), seconds.median(), *median_interval(seconds), int((seconds == float("inf")).sum()))
        for title, seconds in values.items()
    ]
    medians = pd.DataFrame(rows, columns=["run", "subjects", "median", "low", "high", "infinite"])
    medians["at_chance"] = [len(subjects) for subjects in at_chance.values()]
    medians["interval"] = [_span(low, high, number) for low, high in zip(medians["low"], medians["high"], strict=True)]
    columns: Columns = {
        "subjects": ("Subjects", str),
        "median": ("Median MESD (s)", number),
        "interval": ("95 % interval", str),
        "infinite": ("Infinite", str),
        "at_chance": ("Not above chance", str),
    }
    caption = "MESD over subjects." + " An interval needs 6 subjects or more." * int(medians["low"].isna().any())
    if medians["low"].isna().all():
        del columns["interval"]
    yield Table.of("mesd", caption, medians, _named(selection) | columns)
    if len({entry.windows for entry in selection.entries}) > 1:
        yield "These runs differ in their window lengths, and a shorter window gives a shorter MESD by itself."
    if any(entry.windows[0] < 1 for entry in selection.entries):
        yield "Decisions less than a second apart are not independent, as the MESD assumes, so it is optimistic there."
    if min(_chances(selection.entries)) < 0.5:
        yield "The MESD is defined for two candidates. With more it is an approximation, and still needs over 50 %."

    scores = selection.stack(lambda entry: entry.run.accuracy)
    durations = selection.stack(lambda entry: entry.run.mesd[["subject", "mesd", "note"]])
    shown = _by_window(scores.assign(cell=scores["accuracy"].map(percent)), ["run", "subject"])
    shown = shown.assign(**{"MESD (s)": durations["mesd"].map(number), "Note": durations["note"]})
    shown = shown if len(selection.entries) > 1 else shown.drop(columns="Run")
    data = scores.merge(durations, on=["run", "subject"])
    yield Table("subjects", "Accuracy (%) and MESD of each subject.", shown, data, folded=len(selection.entries) > 1)


def conditions(selection: Selection) -> Iterator[Block]:
    def by_condition(entry: Entry) -> pd.Series:
        return entry.run.scores["condition"].astype(object).fillna("(none)")

    def by_class(entry: Entry) -> pd.Series:
        return entry.run.scores["target"].map(dict(enumerate(entry.run.info.get("candidates") or ())))

    yield from breakdown(selection, "condition", by_condition)
    yield from breakdown(selection, "class", by_class)


def breakdown(selection: Selection, kind: str, groups: Callable[[Entry], pd.Series]) -> Iterator[Block]:
    """Accuracy and MESD by the label that `groups` gives each window, for runs that have several."""

    def summarise(entry: Entry) -> pd.DataFrame:
        labels = groups(entry)
        if labels.nunique() < 2:
            return pd.DataFrame()
        table = accuracy_table(entry.run.scores.assign(**{kind: labels})[labels.notna()], by=[kind])
        medians = {name: mesd_table(rows)["mesd"].median() for name, rows in table.groupby(kind)}
        summary = over_subjects(table, [kind, "window"])
        return summary.assign(median_mesd=summary[kind].map(medians))

    summary = selection.stack(summarise)
    if summary.empty:
        return
    names = list(summary[kind].unique())
    if kind != "class" and len(names) <= len(COLOURS) and summary["run"].nunique() <= MOST_PANELS:
        contents = []
        for entry in selection.entries:
            parts = summary[summary["run"] == entry.title].groupby(kind)
            curves = [Curve(name, names.index(name), *_columns(rows, "window")) for name, rows in parts]
            contents += [Panel(entry.title, curves, _chances([entry]))] if curves else []
        caption = f"Accuracy in each {kind}: mean and standard error over subjects."
        yield Picture(f"by_{kind}", caption, window_figure(contents))
    shown = _by_window(summary.assign(cell=summary["mean"].map(percent)), ["run", kind])
    shown["Median MESD (s)"] = summary.drop_duplicates(["run", kind])["median_mesd"].map(number).to_numpy()
    caption = f"Mean accuracy (%) and MESD by {'attended class' if kind == 'class' else kind}, from the same models."
    yield Table(f"by_{kind}", caption, shown, summary, folded=len(shown) > 24)


def over_time(selection: Selection) -> Iterator[Block]:
    def along(entry: Entry, window: float) -> pd.DataFrame:
        return over_subjects(accuracy_over_time(entry.run.scores, window), ["time"])

    def around(entry: Entry, window: float) -> pd.DataFrame:
        return over_subjects(around_switches(entry.run.scores, window, entry.hop), ["time"], "share")

    columns: Columns = {
        "window": ("Window (s)", "{:g}".format),
        "time": ("Time (s)", "{:g}".format),
        "subjects": ("Subjects", str),
        "mean": ("Mean (%)", percent),
        "error": ("Standard error", percent),
    }
    table, contents = _courses(selection, along, seconds=1)
    if contents:
        caption = "Accuracy over the course of a trial: mean and standard error over subjects."
        yield Picture("over_time", caption, time_figure(contents, "Time in the trial (s)", "Accuracy (%)"))
        values = Table.of("over_time", "The values in this figure.", table, RUN | columns)
        values.folded = True
        yield values

    table, contents = _courses(selection, around, seconds=5)
    if contents:
        figure = time_figure(contents, "End of the window, after the switch (s)", "Decisions for the new target (%)", 0)
        yield Picture(
            "switches", "Decoding around switches of attention: mean and standard error over subjects.", figure
        )
        rows = [
            (run, window, switch_delay(curve["time"].to_numpy(), curve["mean"].to_numpy()))
            for (run, window), curve in table.groupby(["run", "window"], sort=False)
        ]
        yield Table.of(
            "switches",
            "The time from a switch until most decisions follow it. The model's own look-ahead comes on top.",
            pd.DataFrame(rows, columns=["run", "window", "delay"]),
            RUN | {"window": columns["window"], "delay": ("Delay (s)", number)},
        )


def _courses(
    selection: Selection, course: Callable[[Entry, float], pd.DataFrame], seconds: float
) -> tuple[pd.DataFrame, list[Panel]]:
    """A time course for each run that has one, at its window length nearest to `seconds`."""
    windows = {entry: entry.nearest_window(seconds) for entry in selection.entries}
    tables = {entry: course(entry, window).assign(window=window) for entry, window in windows.items()}
    contents = []
    for title, entries in _panels(selection):
        curves = [
            Curve(f"{entry.title}, {windows[entry]:g} s windows", index, *_columns(tables[entry], "time"))
            for index, entry in enumerate(entries)
            if len(tables[entry]) > 1
        ]
        contents += [Panel(title, curves, _chances(entries))] if curves else []
    return selection.stack(tables.__getitem__), contents


def _panels(selection: Selection) -> list[tuple[str, list[Entry]]]:
    """Titled sets of runs that share axes: one dataset each, and no more curves than there are colours."""
    found = []
    datasets = grouped(selection.entries, lambda entry: entry.data)
    for entries in datasets:
        protocols = grouped(entries, lambda entry: entry.protocol)
        if len(entries) <= len(COLOURS) or min(map(len, protocols)) < 3:
            protocols = [entries]
        for group in protocols:
            names = dict.fromkeys(entry.protocol for entry in group)
            title = ", ".join([f"Data: {group[0].data}", *(names if len(names) == 1 else ())])
            count = -(-len(group) // len(COLOURS))
            size = -(-len(group) // count)
            found += [(title, group[start : start + size]) for start in range(0, len(group), size)]
    return found


def _named(selection: Selection) -> Columns:
    return RUN if len(selection.entries) > 1 else {}


def _chances(entries: Sequence[Entry]) -> list[float]:
    return sorted({round(float(entry.summary["chance"].mean()), 3) for entry in entries})


def _columns(table: pd.DataFrame, x: str) -> tuple[pd.Series, pd.Series, pd.Series]:
    return table[x], table["mean"], table["error"]


def _span(low: float, high: float, form: Callable[[float], str]) -> str:
    return NOTHING if pd.isna(low) else f"{form(low)} to {form(high)}"


def _by_window(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The column `cell` spread over a column for each window length, with the rows in their first order."""
    wide = table.pivot(index=keys, columns="window", values="cell").rename(columns="{:g} s".format).reset_index()
    ordered = table[keys].drop_duplicates().merge(wide, on=keys)
    return ordered.fillna(NOTHING).rename(columns={key: key.capitalize() for key in keys})
