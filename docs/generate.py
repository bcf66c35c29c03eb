"""Writes the two reference pages that are drawn from the code: python docs/generate.py"""

import inspect
import re
from itertools import groupby
from pathlib import Path

import monode_mpi
from monode_mpi.algorithms.constant_step import SteppingAgent
from monode_mpi.core.words import spelled
from monode_mpi.estimators import Classifier, Regressor
from monode_mpi.runtime.registry import explained_rules
from monode_mpi.settings.flags import explanation, placeholder
from monode_mpi.testing import check_agent

HIDDEN_BASES = ("ConsensusAgent",)
NOTICE = "<!-- Written by docs/generate.py. Change the code, and run that. -->"
ABOUT_FLAGS = """\
These are all the flags of `monode run`, as `--help-all` shows them. `--problem NAME --help` shows
those that matter for one problem. A COLUMN is given by its name, or by its number from 1. A flag
that does not apply to a run gets a note.

Each flag is also a keyword of `solve`, and a key in the TOML file of `--config`, spelled with `-`
or `_`. Flags override that file, and its relative paths start from its own folder. `configs/` has
a file for each job."""
ABOUT_API = """\
These are all the public names of `monode_mpi`. Importing them does not start MPI.

| To do this | Start with | Example |
| --- | --- | --- |
| Do a whole run | [`solve`](#solve) | [In a notebook](../guide/notebook.md) |
| Define a problem | [`Problem`](#problem) | [A problem](../guide/your-own.md#a-problem) |
| Write an algorithm | [`Agent`](#agent) | [An algorithm](../guide/your-own.md#an-algorithm) |
| Write a loop | [`Network`](#network) | [Your own loop](../guide/your-own.md#your-own-loop) |"""


def flags_page() -> str:
    lines = ["# Flags", "", NOTICE, "", ABOUT_FLAGS]
    rules = explained_rules()
    sections = list(dict.fromkeys(rule.section for rule in rules.values()))
    ordered = sorted(rules.items(), key=lambda pair: sections.index(pair[1].section))
    for section, members in groupby(ordered, lambda pair: pair[1].section):
        lines += ["", f"## {section.capitalize()}", "", "| Flag | Meaning | Applies |"]
        lines.append("| --- | --- | --- |")
        for name, rule in members:
            value = "" if rule.kind is bool else " " + placeholder(rule).replace("|", " or ")
            flag = f"`--{spelled(name)}{value}`"
            lines.append(f"| {flag} | {explanation(rule)} | {rule.when or ''} |")
    return "\n".join([*lines, ""])


def call(name: str, thing: object) -> str:
    if isinstance(thing, property) or (isinstance(thing, type) and issubclass(thing, Exception)):
        return f"`{name}`"
    signature = inspect.signature(thing)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return f"`{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}`"


def prose(thing: object) -> str:
    """A docstring as Markdown: each entry under Args or Attributes becomes an item of a list."""

    def listed(section: re.Match[str]) -> str:
        entries = re.sub(r"\n {8}", " ", section[2])
        items = re.sub(r"(?m)^ {4}(\S+):", r"- `\1`:", entries)
        return f"\n\n{'Arguments' if section[1] == 'Args' else 'Attributes'}:\n\n{items}"

    docstring = inspect.getdoc(thing) or ""
    text = re.sub(r"(?m)^(Args|Attributes):\n((?: {4}.*\n?)+)", listed, docstring)
    return re.sub(r"\n{3,}", "\n\n", text)


def api_page() -> str:
    lines = ["# Python API", "", NOTICE, "", ABOUT_API]
    public = {name: getattr(monode_mpi, name) for name in monode_mpi.__all__}
    others = {f"estimators.{kind.__name__}": kind for kind in (Classifier, Regressor)}
    others["testing.check_agent"] = check_agent
    # For each hidden base class, the first class under which its methods are listed.
    listed_under: dict[type, str] = {}
    for name, thing in {**public, **others}.items():
        lines += ["", f"## {name}", "", call(name, thing), "", prose(thing)]
        if isinstance(thing, type) and issubclass(thing, SteppingAgent):
            lines += ["", prose(SteppingAgent)]
        owners = thing.__mro__ if isinstance(thing, type) else ()
        # What a public base class offers is listed under that class.
        hidden = [base for base in owners if base.__name__ in HIDDEN_BASES]
        if hidden and (first := listed_under.setdefault(hidden[0], name)) != name:
            lines += ["", f"It has the same methods as [`{first}`](#{first.lower()})."]
            hidden = []
        own = [vars(base) for base in owners if base is thing or base in hidden]
        for member, method in (pair for members in own for pair in members.items()):
            is_method = inspect.isfunction(method) or isinstance(method, property)
            if is_method and method.__doc__ and not member.startswith("_"):
                lines += ["", f"**{call(f'{name}.{member}', method)}**", "", prose(method)]
    return "\n".join([*lines, ""])


PAGES = {"flags.md": flags_page, "api.md": api_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        Path(__file__).with_name("reference").joinpath(file).write_text(page())
