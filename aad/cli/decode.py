"""Apply a trained model to the recordings of a manifest, which need no labels.

aad decode runs/ridge/folds/final/model.ckpt new.csv --output decisions.csv
aad decode ridge.ckpt new.csv --output decisions.csv --fuse fbcsp.ckpt --smooth causal --audio steered.wav
aad decode ridge.ckpt new.csv --output decisions.csv --audio steered.wav separation=blind scene.snr=10

Beside the decisions go a timeline (decisions.png) and, if there are labels, each subject's measures
(decisions.measures.csv).
"""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aad.cli.arguments import Parser
from aad.cli.decode_reading import add_options, as_options, open_manifest
from aad.cli.outputs import check_outputs, checkpoint_file, user_path
from aad.errors import InputError, check_choice

if TYPE_CHECKING:
    from aad.datasets.manifest.reader import Manifest
    from aad.models.base.decoder import Decoder
    from aad.separation.hearing_aid import Separation

TRACKING = ("window", "fuse_window", "hop", "smooth", "dwell", "adapt", "states", "error_rate")
HEADINGS = {
    "n": ("decisions", "{:.0f}"),
    "accuracy": ("accuracy", "{:.1%}"),
    "decision_time": ("mean\ntime", "{:.1f} s"),
    "time_on_target": ("time on\ntarget", "{:.1%}"),
    "false_switches_per_minute": ("false\nswitches\na minute", "{:.2f}"),
    "switch_delay": ("switch\ndelay", "{:.1f} s"),
    "gain_delay": ("gain\ndelay", "{:.1f} s"),
    "mesd": ("MESD", "{:.1f} s"),
    "unsteered_db": ("no\nsteering", "{:+.1f} dB"),
    "steered_db": ("steered", "{:+.1f} dB"),
    "perfect_db": ("perfect\nsteering", "{:+.1f} dB"),
}
BESIDE_FIXED = {
    "undecided": ("undecided\nat the end", "{:.0f}"),
    "forced_time": ("mean time,\nwith those", "{:.1f} s"),
    "forced_accuracy": ("accuracy,\nwith those", "{:.1%}"),
    "fixed_sum_accuracy": ("fixed sums\nas long", "{:.1%}"),
    "fixed_window_accuracy": ("one window\nas long", "{:.1%}"),
}


def main(argv: Sequence[str]) -> int:
    args = _parser().parse(argv)
    args.plot = args.plot or args.output.parent / f"{args.output.stem}.png"
    args.measures = args.output.parent / f"{args.output.stem}.measures.csv"
    if args.dwell is not None and not args.smooth:
        raise InputError("--dwell belongs to smoothing. Add --smooth causal or --smooth offline.")
    checkpoints = [path for path in (args.checkpoint, args.fuse) if path]
    inputs = [*map(checkpoint_file, checkpoints), args.manifest]
    outputs = [path for path in (args.output, args.plot, args.measures, args.audio) if path]
    check_outputs(outputs, inputs)
    check_choice("The ending of --plot", args.plot.suffix.lower(), [".png", ".pdf", ".svg"])
    separation, remarks = _separation(args.overrides, args.config_dir)

    from aad.online.trained import open_model

    models = [open_model(path) for path in checkpoints]
    manifest, notes = open_manifest(args, models, checkpoints)
    check_outputs(outputs, [path for subject in manifest.subjects() for path in manifest.files(subject)])
    _decode(args, models, manifest, separation, remarks + notes)
    return 0


def _parser() -> Parser:
    parser = Parser("decode", __doc__)
    add = parser.add_argument
    add("checkpoint", type=user_path, metavar="CHECKPOINT", help="a model.ckpt, or its folder")
    add("manifest", type=user_path, metavar="MANIFEST", help="the table of recordings")
    add("overrides", nargs="*", default=[], metavar="key=value", help="separation= and scene., as for aad train")
    add("--config-dir", "-cd", metavar="DIR", help="a folder with your own separation/ configs")
    add("--output", "-o", type=user_path, required=True, metavar="FILE", help="the decisions, as CSV or .parquet")
    add("--plot", type=user_path, metavar="FILE", help="the timeline, as .png, .pdf or .svg")
    add("--audio", type=user_path, metavar="FILE", help="also write the steered mixture as a WAV file")

    add = parser.add_argument_group("decisions").add_argument
    add("--window", type=float, metavar="SECONDS", help="default: the model's nearest to 5, or to 1 if they are summed")
    add("--hop", type=float, metavar="SECONDS", help="between decisions; default: one window")
    add("--fuse", type=user_path, metavar="CHECKPOINT", help="join a stream decoder and a direction decoder")
    add("--fuse-window", type=float, metavar="SECONDS", help="the second one's window, if it differs")
    add("--smooth", choices=["causal", "offline"], help="with a hidden Markov model")
    add("--dwell", type=float, metavar="SECONDS", help="its mean time between switches; default: 60")
    add("--error-rate", type=float, metavar="FRACTION", help="decide as soon as the summed evidence allows this rate")
    add("--known-subjects", action="store_true", help="subjects are the training subjects of the same names")
    add("--adapt", action="store_true", help="keep learning from each subject, without labels")
    add("--states", type=int, metavar="N", help="of the gain control; default: 5")

    add_options(parser)
    return parser


def _separation(overrides: Sequence[str], config_dir: str | None) -> tuple["Separation | None", list[str]]:
    """What the overrides ask for, and warnings about them."""
    if not overrides:
        return None, []
    for override in overrides:
        if not re.match(r"[+~]*(separation[.=]|scene\.)", override) or "separation.train_on" in override:
            raise InputError(
                f"{override} is no option of aad decode, whose overrides are separation=METHOD, that method's keys, "
                "and those of scene. See aad decode --help."
            )
    from aad.config.build import make_separation, resolve, without_unused
    from aad.config.compose import compose

    config, remarks = without_unused(resolve(compose(overrides, config_dir)))
    return make_separation(config), list(remarks)


def _decode(
    args: argparse.Namespace,
    models: Sequence["Decoder"],
    manifest: "Manifest",
    separation: "Separation | None",
    notes: list[str],
) -> None:
    import pandas as pd

    from aad.evaluation.safe_csv import write_csv
    from aad.online.measures import measure, measure_early, measure_mesd
    from aad.online.steering import check_sound, measure_benefit, write_mixture
    from aad.online.tracker import Tracking
    from aad.online.trained import choose_listener
    from aad.online.whole_recordings import Decoded, Listener
    from aad.report.timeline import write_timeline
    from aad.runs.writer import write_parquet

    tracking = Tracking(**{key: value for key in TRACKING if (value := getattr(args, key)) is not None})
    decoded: list[Decoded] = []
    rows: list[dict[str, Any]] = []
    caveats: dict[str, str] = {}
    for subject in manifest.subjects():
        trials = list(manifest.read(subject))
        for trial in trials if args.audio and not separation else ():
            check_sound(trial)
        if args.known_subjects:
            choose_listener(models, subject)
        elif any(subject in model.signal.listeners and subject != model.listener for model in models):
            notes.append("Subjects have names from training. If they are those people, add --known-subjects.")
        listener = Listener(models, trials, separation)
        own, found = listener.decode(tracking)
        decoded, caveats, notes = decoded + own, caveats | found, notes + list(map(as_options, listener.notes))
        measures = measure(own)
        if measures["n"] or measures["switches"]:
            measures |= measure_early(own, listener, tracking) if tracking.error_rate and measures["n"] else {}
            mesd = measure_mesd(listener, models, tracking) if measures["switches"] else float("nan")
            rows.append({"subject": subject, **measures, "mesd": mesd, **(measure_benefit(own) if args.audio else {})})

    window, longest = decoded[0].window, max(each.trial.duration for each in decoded)
    if not any(each.decisions for each in decoded):
        raise InputError(f"The longest trial lasts {longest:g} s, less than a window of {window:g} s. Set --window.")
    if short := [f"{each.trial.subject}/{each.trial.name}" for each in decoded if not each.decisions]:
        notes.append(f"These trials are shorter than the window, and have no decision: {', '.join(short)}.")
    labels = "; ".join(caveats)
    table = pd.concat([each.table() for each in decoded if each.decisions], ignore_index=True).assign(caveats=labels)
    (write_parquet if args.output.suffix.lower() == ".parquet" else write_csv)(table, args.output)
    write_timeline(decoded, args.plot, labels)
    what = f"{len(table)} decisions on windows of {window:g} s"
    if tracking.error_rate:
        times = table["window"][table["decision"].notna()]
        what = f"{len(times)} decisions" + f" after {times.mean():.1f} s on average" * bool(len(times))
    written = {what: args.output, "Timeline": args.plot}
    if rows:
        write_csv(pd.DataFrame(rows).assign(caveats=labels), args.measures)
        written["Measures"] = args.measures
    elif args.measures.exists():
        notes.append(f"No labelled window was decided, so {args.measures} is not from these decisions.")
    if args.audio:
        write_mixture(decoded, args.audio)
        written["Steered mixture"] = args.audio
    _show(rows, [*(f"[{label}] {text}" for label, text in caveats.items()), *dict.fromkeys(notes)], written)


def _show(rows: Sequence[dict[str, Any]], remarks: Sequence[str], written: dict[str, Path]) -> None:
    from math import isnan, nan

    from rich import box
    from rich.table import Table

    from aad.cli.terminal import plain_console

    console = plain_console()
    for headings in (HEADINGS, BESIDE_FIXED):
        shown = {key: look for key, look in headings.items() if not all(isnan(row.get(key, nan)) for row in rows)}
        if not shown:
            continue
        table = Table("subject", box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
        for heading, _ in shown.values():
            table.add_column(heading, justify="right")
        for row in rows:
            cells = ("-" if isnan(row.get(key, nan)) else form.format(row[key]) for key, (_, form) in shown.items())
            table.add_row(row["subject"], *cells)
        console.print(table)
        if "steered_db" in shown:
            console.print("The dB are those of the attended talker over all else in the sound.")
    if rows:
        console.print("These figures hold only for recordings that the model was not trained on.")
    for remark in remarks:
        console.print(remark, style="yellow")
    for what, path in written.items():
        console.print(f"{what}: {path}")
