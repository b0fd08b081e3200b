"""Reads back what the W&B client wrote offline: protocol buffers in LevelDB's log format."""

import json
import struct
from dataclasses import dataclass, field
from pathlib import Path

from wandb.proto.wandb_internal_pb2 import Record

BLOCK, HEADER = 32768, 7
WHOLE, LAST = 1, 4


@dataclass
class Logged:
    files: Path
    id: str = ""
    group: str = ""
    exit_code: int | None = None
    config: dict = field(default_factory=dict)
    summary: dict = field(default_factory=dict)
    history: list = field(default_factory=list)

    def series(self, key):
        return [row[key] for row in self.history if key in row]

    def file(self, key):
        (path,) = self.series(f"{key}.path")
        return self.files / path


def records(path):
    data, at, pieces = path.read_bytes(), HEADER, b""
    while at + HEADER <= len(data):
        if BLOCK - at % BLOCK < HEADER:
            at += BLOCK - at % BLOCK
            continue
        _, length, kind = struct.unpack_from("<IHB", data, at)
        pieces += data[at + HEADER : at + HEADER + length]
        at += HEADER + length
        if kind in (WHOLE, LAST):
            yield Record.FromString(pieces)
            pieces = b""


def values(items):
    return {item.key or ".".join(item.nested_key): json.loads(item.value_json) for item in items}


def logged_runs(folder):
    """In the order in which they were started."""
    runs = []
    for path in sorted(folder.glob("**/offline-run-*/*.wandb"), key=lambda path: path.parent.name):
        runs.append(run := Logged(path.parent / "files"))
        for record in records(path):
            if record.HasField("run"):
                run.id, run.group, run.config = (
                    record.run.run_id,
                    record.run.run_group,
                    values(record.run.config.update),
                )
            elif record.HasField("history"):
                run.history.append(values(record.history.item))
            elif record.HasField("summary"):
                run.summary |= values(record.summary.update)
            elif record.HasField("exit"):
                run.exit_code = record.exit.exit_code
    return runs
