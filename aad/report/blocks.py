"""What a report is made of, and each part as a file of its own."""

import base64
import io
import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from aad.evaluation.safe_csv import write_csv
from aad.files import atomic, write_json, write_text
from aad.report.style import stamp

SECTION_FILES = "*.section.json"
NOTHING = "n/a"

Columns = dict[str, tuple[str, Callable[[Any], str]]]
"""The heading and the format of each column that is shown."""

_LATEX = {letter: "\\" + letter for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # At the start of a row, [ and * would be read as part of the line break before it.
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
    "∞": r"$\infty$",
    "°": r"\textdegree{}",
}


def latex(text: str) -> str:
    """Text that LaTeX prints as it stands."""
    return "".join(_LATEX.get(letter, letter) for letter in " ".join(text.split()))


def percent(fraction: float) -> str:
    return NOTHING if math.isnan(fraction) else f"{100 * fraction:.1f}"


def number(value: float) -> str:
    """Three digits, with no exponent."""
    if not math.isfinite(value):
        return NOTHING if math.isnan(value) else "∞" if value > 0 else "-∞"
    return f"{value:.{max(0, 2 - math.floor(math.log10(abs(value)))) if value else 0}f}"


def p_value(p: float) -> str:
    return NOTHING if math.isnan(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


@dataclass
class Table:
    """A table as readers see it, and as numbers.

    Attributes:
        name: The stem of its files.
        shown: Its cells as text.
        data: What goes into the CSV file, unrounded.
        caveats: The labels that hold for all of it.
        folded: Whether the page hides it until it is clicked.
        whole: Whether the page shows every row, where a long table would scroll in a box.
    """

    name: str
    caption: str
    shown: pd.DataFrame
    data: pd.DataFrame
    caveats: str = ""
    folded: bool = False
    whole: bool = False

    @classmethod
    def of(cls, name: str, caption: str, data: pd.DataFrame, columns: Columns) -> "Table":
        """Show some columns of the data."""
        shown = pd.DataFrame({heading: data[key].map(form) for key, (heading, form) in columns.items()})
        return cls(name, caption, shown, data)

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds figures, which are set flush right."""
        figure = re.compile(rf"(?:{NOTHING}|to|[-+<±()\d.∞ ])*")
        return [all(figure.fullmatch(str(cell)) for cell in column) for _, column in self.shown.items()]

    def to_latex(self) -> str:
        header, *rows = (
            " & ".join(latex(str(cell)) for cell in row) + r" \\" for row in [self.shown, *self.shown.to_numpy()]
        )
        lines = [
            r"% Needs \usepackage{booktabs}.",
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{latex(self.caption + (f' [{self.caveats}]' if self.caveats else ''))}}}",
            rf"\begin{{tabular}}{{{''.join('r' if numeric else 'l' for numeric in self.numeric)}}}",
            *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
            r"\end{tabular}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"

    def save(self, folder: Path) -> None:
        write_csv(self.data.assign(caveats=self.caveats) if self.caveats else self.data, folder / f"{self.name}.csv")
        write_text(folder / f"{self.name}.tex", self.to_latex())


@dataclass
class Picture:
    """A figure with its caption. `name` is the stem of its file."""

    name: str
    caption: str
    figure: Figure
    caveats: str = ""

    def for_page(self, brief: Callable[[str], str]) -> tuple[str, float]:
        """The figure as an SVG data address, with its texts passed through `brief`, and its width in inches.

        As an image, it can neither run a script nor load anything.
        """
        texts = [text for axes in self.figure.axes for text in _own_texts(axes)]
        full = [text.get_text() for text in texts]
        for text in texts:
            text.set_text(brief(text.get_text()))
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format="svg", bbox_inches="tight", dpi=150, metadata={"Date": None})
        for text, content in zip(texts, full, strict=True):
            text.set_text(content)
        points = re.findall(rb'width="([\d.]+)pt"', buffer.getvalue()[:2000])[0]
        return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode(), float(points) / 72

    def save(self, folder: Path) -> None:
        """Write it as PDF. Away from the page it needs its labels, so they are stamped on it."""
        stamp(self.figure, self.caveats)
        with atomic(folder / f"{self.name}.pdf") as scratch:
            self.figure.savefig(scratch, bbox_inches="tight", dpi=300, metadata={"CreationDate": None})


def _own_texts(axes: Axes) -> list[Text]:
    """Titles, notes and legends. To search the whole figure would build every tick first."""
    legend = axes.get_legend()
    return [child for child in axes.get_children() if isinstance(child, Text)] + (legend.get_texts() if legend else [])


Block = str | Table | Picture
"""A string is a paragraph of plain text."""


@dataclass
class Section:
    """`headline` is a sentence of it for the top of the page."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    headline: str = ""


def save_section(path: Path, title: str, text: str, table: pd.DataFrame, caveats: str = "", headline: str = "") -> None:
    """Leave a section for every later report on this folder. Name the file as in `audit.section.json`.

    The cells are shown as they stand, so round them first.
    """
    rows = [[str(cell) for cell in row] for row in table.to_numpy(dtype=object)]
    words = {"title": title, "text": text, "caveats": caveats, "headline": headline}
    write_json(path, words | {"columns": list(table), "rows": rows})


def load_section(path: Path, suffix: str = "") -> Section:
    """Read what `save_section` wrote. `suffix` keeps its table's files apart from those of a namesake."""
    stored = json.loads(path.read_text(encoding="utf-8"))
    cells = pd.DataFrame(stored["rows"], columns=stored["columns"])
    name = path.name.partition(".")[0] + suffix
    return Section(
        stored["title"], [Table(name, stored["text"], cells, cells, stored["caveats"])], stored.get("headline", "")
    )
