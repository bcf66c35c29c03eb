"""From what a user gave, by any door, to checked `Settings`."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from monode_mpi.core.errors import InputError, require, suggestion
from monode_mpi.core.words import spelled
from monode_mpi.settings.declarations import RULES, YIELDING, Settings
from monode_mpi.settings.rules import Rule, Word

# What other tools call some of our settings.
OTHER_NAMES = {
    **dict.fromkeys(("steps", "iterations", "iters", "rounds", "epochs", "T"), "horizon"),
    **dict.fromkeys(("n", "np", "ranks", "workers", "nodes"), "agents"),
    "k": "cardinality",
    **dict.fromkeys(("input", "file", "dataset"), "data"),
    **dict.fromkeys(("label", "target"), "label_column"),
    **dict.fromkeys(("alpha", "C", "ridge", "regularization"), "penalty"),
    "output": "out",
    "topology": "graph",
    "method": "algorithm",
    "test_size": "holdout",
}

# Gives the options that exist, from the settings given so far.
OptionRules: TypeAlias = Callable[[Mapping[str, Any]], Mapping[str, Rule]]


def checked_settings(given: Mapping[str, object], option_rules: OptionRules) -> Settings:
    options = options_for(given, option_rules)
    values = accepted(given, options)
    extra = {name: values.pop(name) for name in list(values) if name in options}
    return Settings(**values, extra=extra)


def options_for(given: Mapping[str, object], option_rules: OptionRules) -> Mapping[str, Rule]:
    ours = {name: value for name, value in by_name(given).items() if name not in YIELDING}
    return option_rules(by_name(given) | accepted(ours, {}, skip_unknown=True))


def accepted(
    given: Mapping[str, object], options: Mapping[str, Rule], skip_unknown: bool = False
) -> dict[str, Any]:
    """Checked values by name, from keys that are spelled with - or _."""
    rules, values = {**RULES, **options}, {}
    for name, value in by_name(given).items():
        if name in rules:
            if value is not None:
                values[name] = rules[name].accept(spelled(name), value)
        elif not skip_unknown:
            dashes = "--" * isinstance(value, Word)
            known = [dashes + spelled(known) for known in rules]
            meant = dashes + spelled(OTHER_NAMES.get(name, name))
            what = f"flag --{spelled(name)}" if dashes else f"key {spelled(name)!r}"
            raise InputError(f"unknown {what}{suggestion(meant, known)}")
    return values


def by_name(given: Mapping[str, object]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in given.items():
        name = key.replace("-", "_")
        require(name not in values, f"{spelled(name)} is set twice")
        values[name] = value
    return values
