"""Write a trained model as an ONNX file, for one window length and any batch size.

aad export runs/ridge/folds/final/model.ckpt --output ridge.onnx --window 5

The file takes preprocessed signals. Its metadata says how they are made.
"""

from collections.abc import Sequence

from aad.cli.arguments import Parser
from aad.cli.outputs import check_outputs, checkpoint_file, user_path


def main(argv: Sequence[str]) -> int:
    parser = Parser("export", __doc__)
    parser.add_argument("checkpoint", type=user_path, metavar="CHECKPOINT", help="a model.ckpt, or its folder")
    parser.add_argument("--output", "-o", type=user_path, required=True, metavar="FILE", help="the ONNX file")
    parser.add_argument("--window", type=float, metavar="SECONDS", help="default: the model's nearest to 5")
    parser.add_argument("--listener", metavar="SUBJECT", help="with the model's own part for this training subject")
    args = parser.parse(argv)
    check_outputs([args.output], [checkpoint_file(args.checkpoint)])

    from aad.cli.terminal import plain_console
    from aad.online.export import export_onnx
    from aad.online.trained import choose_listener, open_model

    model = open_model(args.checkpoint)
    if args.listener is not None:
        choose_listener([model], args.listener)
    metadata = export_onnx(model, args.output, args.window)
    console = plain_console()
    console.print(
        f"Wrote {args.output}. It takes {len(metadata['channels'])} channels and {metadata['samples']} samples at "
        f"{metadata['fs']:g} Hz: a window of {metadata['window']:g} s and its context."
    )
    for label, text in metadata["caveats"].items():
        console.print(f"[{label}] {text}", style="yellow")
    return 0
