"""Settings on the command line."""

import argparse
import json
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

from monode_mpi import __version__
from monode_mpi.core.errors import InputError, require, suggestion
from monode_mpi.core.words import spelled
from monode_mpi.mpi.launcher import detect_launch
from monode_mpi.settings.checking import OTHER_NAMES
from monode_mpi.settings.rules import Rule, Word


class Parser(argparse.ArgumentParser):
    """Raises instead of printing, and speaks once however many ranks there are."""

    def __init__(self, command: str, description: str, **more: Any) -> None:
        super().__init__(
            prog=f"monode {command}",
            description=description,
            allow_abbrev=False,
            # Under a launcher there is no terminal to measure, and trying costs every rank imports.
            formatter_class=partial(argparse.RawDescriptionHelpFormatter, width=80),
            **more,
        )
        self._sections: dict[str, Any] = {}

    def error(self, message: str) -> NoReturn:
        raise InputError(message)

    def _print_message(self, message: str, file: Any = None) -> None:
        launch = detect_launch()
        if launch is None or launch.rank == 0:
            super()._print_message(message, file)

    def parse(self, argv: Sequence[str]) -> dict[str, Any]:
        """If there are settings, other --flags pass too: a user's algorithm may know them."""
        parsed, rest = self.parse_known_args(argv)
        flags = vars(parsed)
        while rest:
            flag, has_value, value = rest.pop(0).partition("=")
            meant = f"--{spelled(OTHER_NAMES.get(flag.lstrip('-'), flag.lstrip('-')))}"
            require(
                flag.startswith("-") or "data" not in flags,
                f"unknown argument {flag}; a pattern for --data must be in quotes",
            )
            require(
                self._sections and flag.startswith("--"),
                f"unknown {'flag' if flag.startswith('-') else 'argument'} {flag}"
                + suggestion(meant, self._option_string_actions),
            )
            if not has_value:
                value = rest.pop(0) if rest and not rest[0].startswith("--") else "true"
            flags[flag[2:].replace("-", "_")] = Word(value)
        return flags

    def add_settings(self, rules: Mapping[str, Rule], hidden: bool = False) -> None:
        """One flag for each rule. Only those that are given show up in the result."""
        for name, rule in rules.items():
            if f"--{spelled(name)}" in self._option_string_actions:
                continue
            if rule.section not in self._sections:
                self._sections[rule.section] = self.add_argument_group(rule.section)
            form: dict[str, Any] = {"type": Word, "metavar": placeholder(rule)}
            if rule.kind is bool:
                form = {"action": "store_true"}
            self._sections[rule.section].add_argument(
                f"--{spelled(name)}",
                default=argparse.SUPPRESS,
                help=argparse.SUPPRESS if hidden else explanation(rule).replace("%", "%%"),
                **form,
            )


def job_parser(
    command: str, rules: Mapping[str, Rule], description: str = "", ending: str | None = None
) -> Parser:
    """For a command that starts agents. Its help depends on the other flags, and so comes later."""
    usage = "[mpirun -n AGENTS] %(prog)s [flags]"
    parser = Parser(command, description, usage=usage, epilog=ending, add_help=False)
    for names in (("-h", "--help"), ("--help-all",)):
        parser.add_argument(*names, action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--version", action="version", version=__version__, help=argparse.SUPPRESS)
    parser.add_argument("--config", help=argparse.SUPPRESS)
    parser.add_settings(rules)
    return parser


def show_help(
    command: str, rules: Mapping[str, Rule], description: str, pointers: Mapping[str, str]
) -> NoReturn:
    """`pointers` are the flags that lead to more help, each with what it shows."""
    others = {**pointers, "--config FILE": "read settings from a TOML file; flags override it"}
    ending = "\n".join(f"  {flag:<25}{text}" for flag, text in others.items())
    parser = job_parser(command, rules, description, f"more:\n{ending}")
    parser.print_help()
    parser.exit()


def in_section(title: str, rules: Mapping[str, Rule], names: Iterable[str]) -> dict[str, Rule]:
    return {name: rules[name]._replace(section=title) for name in names}


def placeholder(rule: Rule) -> str:
    choices = "|".join(map(str, rule.choices))
    return rule.placeholder or choices or {int: "N", float: "X"}.get(rule.kind, "TEXT")


def explanation(rule: Rule) -> str:
    if rule.default is None or rule.kind is bool:
        return rule.help
    return f"{rule.help} (default: {rule.default})"


def as_flags(values: Mapping[str, Any], rules: Mapping[str, Rule]) -> list[str]:
    """The command-line words that give these settings."""
    flags = []
    for name, value in values.items():
        if value is True:
            flags.append(f"--{spelled(name)}")
        elif value is not False or rules[name].default is not False:
            text = value if isinstance(value, str) else _as_toml(value)
            flags.append(f"--{spelled(name)}={text}")
    return flags


def _as_toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = (f"{_as_toml(key)} = {_as_toml(entry)}" for key, entry in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
