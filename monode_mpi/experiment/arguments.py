"""Settings from the command line and from a TOML file, which the flags override."""

import argparse
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from monode_mpi import __version__
from monode_mpi.errors import InputError, suggestion
from monode_mpi.experiment.settings import DOWNLOADS, RULES, Settings, accepted, spelled
from monode_mpi.network import GRAPH_NAMES
from monode_mpi.network.launcher import detect_launch


class Parser(argparse.ArgumentParser):
    """Raises instead of printing, and speaks once however many ranks there are."""

    def __init__(self, command: str, description: str | None) -> None:
        super().__init__(
            prog=f"python -m monode_mpi.{command}",
            description=description,
            allow_abbrev=False,
            # Under a launcher there is no terminal to measure, and trying costs every rank imports.
            formatter_class=partial(argparse.HelpFormatter, width=80),
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(message)

    def _print_message(self, message: str, file: Any = None) -> None:
        launch = detect_launch()
        if launch is None or launch.rank == 0:
            super()._print_message(message, file)

    def parse(self, argv: Sequence[str]) -> dict[str, Any]:
        parsed, unknown = self.parse_known_args(argv)
        if unknown:
            word = unknown[0].partition("=")[0]
            kind = "flag" if word.startswith("-") else "argument"
            raise InputError(
                f"unknown {kind} {word}{suggestion(word, self._option_string_actions)}"
            )
        return vars(parsed)

    def add_settings(self, hidden: bool = False) -> None:
        """One flag for each setting. Only those that are given show up in the result."""
        defaults, sections = Settings(), {}
        for name, rule in RULES.items():
            if rule.section not in sections:
                sections[rule.section] = self.add_argument_group(rule.section)
            default = getattr(defaults, name)
            shown = "" if default is None or rule.kind is bool else f" (default: {default})"
            options: dict[str, Any] = {"action": "store_true"}
            if rule.kind is not bool:
                options = {
                    "type": _inline_table if rule.kind is dict else rule.kind,
                    "metavar": "|".join(rule.choices)
                    or {int: "N", float: "X"}.get(rule.kind, "TEXT"),
                }
            sections[rule.section].add_argument(
                f"--{spelled(name)}",
                default=argparse.SUPPRESS,
                help=argparse.SUPPRESS if hidden else rule.help + shown,
                **options,
            )


def parse_settings(argv: Sequence[str]) -> Settings:
    parser = Parser("run", "Runs one agent on each MPI rank. Start it with mpirun -n AGENTS.")
    parser.usage = "mpirun -n AGENTS %(prog)s [flags]"
    parser.add_argument("--version", action="version", version=__version__)
    parser.add_argument("--config", metavar="FILE", help="TOML settings, which flags override")
    parser.add_settings()
    flags = parser.parse(argv)
    from_file = {}
    if config := flags.pop("config"):
        table = read_toml(Path(config))
        with blaming(config):
            from_file = anchored(accepted(table), Path(config).parent)
    return Settings(**(from_file | accepted(flags)))


def as_flags(values: Mapping[str, Any]) -> list[str]:
    """The command-line words that give these settings."""
    return [
        f"--{spelled(name)}={_as_toml(value) if isinstance(value, dict) else value}"
        for name, value in values.items()
    ]


def read_toml(path: Path) -> dict[str, Any]:
    import tomllib

    from monode_mpi.data.files import locate
    from monode_mpi.data.text import TextFile

    if path.is_dir():
        raise InputError(f"{path} is a folder, not a TOML file")
    file = TextFile(locate(path), notes=[])
    try:
        return tomllib.loads("".join(file.blocks()))
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"at line (\d+)", str(error))
        raise file.error(int(line[1]) if line else None, f"not valid TOML: {error}") from None


@contextmanager
def blaming(culprit: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{culprit}: {error}") from None


def anchored(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The same settings, with their relative paths starting from `folder`."""

    def is_path(name: str, value: Any) -> bool:
        if name == "problem":
            return bool(re.search(r"(?i)\.py(:\w+)?$", value))
        words = {"graph": GRAPH_NAMES, "data": DOWNLOADS, "out": ()}
        return name in words and value not in words[name]

    return {
        name: str((folder / Path(value).expanduser()).absolute()) if is_path(name, value) else value
        for name, value in values.items()
    }


def _inline_table(text: str) -> object:
    if not text.lstrip().startswith("{"):
        return text
    import tomllib

    try:
        return tomllib.loads(f"table = {text}")["table"]
    except tomllib.TOMLDecodeError as error:
        raise argparse.ArgumentTypeError(f"not an inline TOML table: {error}") from None


def _as_toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{_as_toml(key)} = {_as_toml(entry)}" for key, entry in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
