"""OpenNeuro ds004015: what its tables say that the options of a BIDS dataset cannot."""

from pathlib import Path
from typing import Any

from aad.datasets.bids import BIDS
from aad.datasets.source import Subjects
from aad.errors import check_choice
from aad.formats import bids

DOI = "https://doi.org/10.18112/openneuro.ds004015.v1.0.2"
_BLOCKS = 5
"""Fifteen listeners heard a sixth, which has no envelopes."""


class DS004015(BIDS):
    """cEEGrid recordings of 36 listeners, who each follow one of two audio books through blocks of ten minutes."""

    name = "ds004015"
    citation = f"Holtze, Rosenkranz, Jaeger, Debener and Mirkovic (2022), doi:10.3389/fnins.2022.869426; and {DOI}"
    lacking = f"recordings of ds004015. Fetch them, with the folder stimuli, from {DOI} (CC0)."

    def __init__(
        self, root: str | Path | None = None, subjects: Subjects = None, blocks: str = "all", **options: Any
    ) -> None:
        super().__init__(root, subjects, **options)
        check_choice("data.blocks", blocks, ("all", "paper"))
        self.blocks = blocks

    def remarks(self) -> list[str]:
        return [
            "A listener of ds004015 always attends the same story and side, so sides differ only between listeners."
        ]

    def settings(self, subject: str) -> dict[str, Any]:
        return super().settings(subject) | {"blocks": self.blocks}

    def starts(self, each: bids.Acquisition) -> list[bids.Row]:
        rows = super().starts(each)[:_BLOCKS]
        for block, row in enumerate(rows):
            louder = ("O" + row.get("con_order", ""))[block : block + 1] == "B"
            row["condition"] = "attended_louder" if louder else "equally_loud"
            row["story"] = "story1" if row.get("attended_ch") == "left" else "story2"
        if self.blocks == "paper":
            return [row for row in rows if row["trial"] in map(row.get, ("first_bl", "second_bl", "third_bl"))]
        return rows
