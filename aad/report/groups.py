"""The report's section on groups of listeners."""

from collections.abc import Iterator
from itertools import combinations

import pandas as pd

from aad.evaluation.statistics import holm, unpaired_test
from aad.report.blocks import Block, Columns, Table, number, p_value
from aad.report.results import RUN, breakdown
from aad.report.selection import Entry, Selection


def groups(selection: Selection) -> Iterator[Block]:
    yield from breakdown(selection, "group", lambda entry: entry.run.scores["subject"].map(_groups(entry)))
    tests = selection.stack(_compare)
    if tests.empty:
        return
    columns: Columns = {
        "measure": ("Measure", str),
        "first": ("First", str),
        "second": ("Second", str),
        "subjects": ("Subjects", str),
        "difference": ("Difference of medians", number),
        "statistic": ("U", "{:g}".format),
        "effect": ("Effect size", "{:.2f}".format),
        "p": ("p", p_value),
        "p_holm": ("p (Holm)", p_value),
    }
    caption = (
        "First group minus second: two-sided Mann-Whitney tests over subjects, with the rank-biserial correlation. "
        "Holm's correction is over the tests of one run. A model that is shared between subjects was trained on all "
        "groups."
    )
    tests["subjects"] = tests["n_first"].astype(str) + " and " + tests["n_second"].astype(str)
    yield Table.of("group_tests", caption, tests, (RUN if len(selection.entries) > 1 else {}) | columns)
    lacking = [name for entry in selection.entries if _groups(entry) for name in _ungrouped(entry)]
    if lacking:
        yield f"These subjects have no group, and are in none of the above: {', '.join(dict.fromkeys(lacking))}."


def _groups(entry: Entry) -> dict[str, str]:
    return entry.run.info["data"].get("groups", {})


def _ungrouped(entry: Entry) -> list[str]:
    return [subject for subject in entry.run.info["data"]["subjects"] if subject not in _groups(entry)]


def _compare(entry: Entry) -> pd.DataFrame:
    if len(set(_groups(entry).values())) < 2:
        return pd.DataFrame()
    by_window = entry.run.accuracy.set_index("subject").groupby("window")["accuracy"]
    measures = {f"Accuracy at {window:g} s (%)": 100 * values for window, values in by_window}
    rows = [
        {"measure": measure, "first": first, "second": second} | unpaired_test(ours, theirs)._asdict()
        for measure, values in (measures | {"MESD (s)": entry.mesd(entry.windows)}).items()
        for (first, ours), (second, theirs) in combinations(values.dropna().groupby(_groups(entry)), 2)
    ]
    return pd.DataFrame(rows).assign(p_holm=holm([row["p"] for row in rows]))
