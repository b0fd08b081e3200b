"""The `aad` command. It parses and prints, and does not know how a result is computed.

Each subcommand is a module here with a `main(argv) -> int` that imports what it needs late.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from io import TextIOWrapper

from aad import __version__
from aad.errors import InputError, suggest

COMMANDS = {
    "train": "Train and test a model: aad train model=crnn_cls data=fuglsang2018",
    "audit": "Run the controls that tell whether an accuracy is real",
    "report": "Write one page that compares run folders",
    "reproduce": "Repeat the papers' studies on a public dataset, and compare the figures",
    "download": "Fetch a public dataset",
    "inspect": "Show what is read from a dataset, and whether EEG and sound line up",
    "prepare": "Preprocess a dataset into the cache",
    "cache": "Show the cache, or clear it",
    "decode": "Apply a trained model to new recordings",
    "export": "Write a trained model as an ONNX file",
}
HELP = "\n".join(
    [
        "usage: aad COMMAND ...\n\nEEG-based auditory attention decoding.\n",
        *(f"  {name:11}{summary}" for name, summary in COMMANDS.items()),
        "\n`aad COMMAND --help` tells more.",
    ]
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    command, *rest = (sys.argv[1:] if argv is None else argv) or ["--help"]
    if command in ("-h", "--help", "--version"):
        print(f"aad {__version__}" if command == "--version" else HELP)
        return 0
    if isinstance(sys.stdout, TextIOWrapper):  # A log file's code page may lack the letters of a user's names.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if command not in COMMANDS:
            raise InputError(f"There is no command {command!r}.{suggest(command, COMMANDS)} See aad --help.")
        return import_module(f"aad.cli.{command}").main(rest)
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        return 130
