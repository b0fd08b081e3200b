"""The arguments of commands that take Hydra overrides."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from aad.errors import InputError, suggest


class Parser(argparse.ArgumentParser):
    """Reports a mistake as every other one is reported, and suggests the nearest option."""

    def __init__(self, command: str, description: str | None, epilog: str | None = None) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(f"aad {command}", None, description, epilog, formatter_class=formatter, allow_abbrev=False)

    def parse(self, argv: Sequence[str]) -> argparse.Namespace:
        """Options may stand anywhere, and `--output FILE` may be written `output=FILE`, as for `aad train`."""
        if "--output" in self._option_string_actions and not any(word.startswith(("--output", "-o")) for word in argv):
            argv = ["--" * (word.startswith("output=") and not Path(word).exists()) + word for word in argv]
        return self.parse_intermixed_args(argv)

    def error(self, message: str) -> NoReturn:
        typed = message.rpartition("unrecognized arguments: ")[2].split()[0]
        hint = suggest(typed, self._option_string_actions) if typed.startswith("-") else ""
        raise InputError(f"{message}.{hint} See {self.prog} --help.")


def override_parser(command: str, description: str | None, epilog: str | None = None) -> Parser:
    """A parser of overrides and `--config-dir`."""
    parser = Parser(command, description, epilog)
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="Hydra overrides")
    parser.add_argument("--config-dir", "-cd", metavar="DIR", help="a folder with your own model/, data/, ... configs")
    return parser


def read_config(command: str, description: str | None, argv: Sequence[str]) -> dict[str, Any]:
    """The resolved config of a command that has no other options."""
    args = override_parser(command, description).parse(argv)
    from aad.config.compose import compose

    cfg = compose(args.overrides, args.config_dir)
    from aad.config.build import resolve

    return resolve(cfg)
