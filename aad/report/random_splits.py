"""The review's check for overfitting to talkers: one split against the median of many random ones."""

from collections.abc import Iterator

import pandas as pd

from aad.evaluation.statistics import paired_test
from aad.report.blocks import Block, Columns, Table, number, p_value
from aad.report.published import percentages
from aad.report.selection import Selection

_COLUMNS: Columns = {
    "first": ("First", str),
    "second": ("Second", str),
    "window": ("Window (s)", "{:g}".format),
    "n": ("Subjects", str),
    "accuracy": ("First (%)", number),
    "median": ("Second (%)", number),
    "statistic": ("W", "{:g}".format),
    "p": ("p", p_value),
}


def random_splits(selection: Selection) -> Iterator[Block]:
    rows = []
    for cohort in selection.cohorts:
        for drawn in (entry for entry in cohort if entry.redraws):
            runs = [drawn, *drawn.redraws]
            yield f"{drawn.name} was run on {len(runs)} random splits. The other sections show one of them."
            for entry in (other for other in cohort if other.model == drawn.model and not other.redraws):
                for window in sorted(set(entry.windows) & set(drawn.windows)):
                    own = percentages(entry, window)
                    median = pd.concat([percentages(run, window) for run in runs], axis=1).median(axis=1)
                    about = {"first": entry.title, "second": drawn.title, "window": window}
                    rows.append(about | {"accuracy": own.mean(), "median": median.mean()})
                    rows[-1] |= paired_test(own, median)._asdict()
    if rows:
        caption = (
            "Each subject's accuracy under one protocol, against its median over the random splits: the means over "
            "subjects, and a Wilcoxon signed-rank test of first minus second."
        )
        yield Table.of("random_splits", caption, pd.DataFrame(rows), _COLUMNS)
