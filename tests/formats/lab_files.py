"""Writers of EDF+ and XDF, which follow the formats' specifications and share no code with the readers."""

import struct

import numpy as np

SCALP = ["Fz", "Cz", "Pz", "Oz", "C3", "C4"]


def write_edf(path, signals, seconds, units=None, onsets=None, marks=()):
    """`signals` maps names to samples, each at its own rate. Records last 1 s and begin at `onsets`."""
    onsets = list(range(seconds)) if onsets is None else onsets
    texts = [f"+{onset}\x14\x14\0" for onset in onsets]
    texts[0] += "".join(f"+{time}\x14{label}\x14\0" for time, label in marks)
    blocks = [np.round(values * 8).astype("<i2").reshape(seconds, -1) for values in signals.values()]
    blocks.append(
        np.frombuffer(b"".join(text.encode().ljust(100, b"\0") for text in texts), "<i2").reshape(seconds, -1)
    )
    n = len(blocks)
    head = f"{0:<8}{'X X X X':80}{'Startdate X X X X':80}01.01.2409.00.00{256 * (n + 1):<8}"
    head += f"{'EDF+C' if onsets[-1] == seconds - 1 else 'EDF+D':44}{seconds:<8}{1:<8}{n:<4}"
    for width, cells in [
        (16, [*signals, "EDF Annotations"]),
        (80, [""] * n),
        (8, [*((units or {}).get(name, "uV") for name in signals), ""]),
        *((8, [limit] * n) for limit in (-4000, 4000, -32000, 32000)),
        (80, [""] * n),
        (8, [block.shape[1] for block in blocks]),
        (32, [""] * n),
    ]:
        head += "".join(f"{cell:<{width}}" for cell in cells)
    path.write_bytes(head.encode() + np.hstack(blocks).tobytes())


def write_xdf(path, streams):
    """A stream is (name, type, nominal rate, stamps, samples, channels), with channels as (label, type)."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, fs, stamps, samples, channels) in enumerate(streams, 1):
        is_text = isinstance(samples[0], str)
        described = "".join(f"<channel><label>{a}</label><type>{b}</type></channel>" for a, b in channels)
        info = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(channels)}</channel_count>"
            f"<nominal_srate>{fs}</nominal_srate><channel_format>{'string' if is_text else 'float32'}</channel_format>"
            f"<desc><channels>{described}</channels></desc></info>"
        )
        rows = [
            struct.pack("<Bd", 8, stamp)
            + (bytes([1, len(sample)]) + sample.encode() if is_text else sample.astype("<f4").tobytes())
            for stamp, sample in zip(stamps, samples, strict=True)
        ]
        content += chunk(2, struct.pack("<I", number) + info.encode())
        content += chunk(3, struct.pack("<IBI", number, 4, len(rows)) + b"".join(rows))
    path.write_bytes(content)
