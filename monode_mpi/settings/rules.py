"""What values a setting takes, and the rules that a function's keyword arguments imply."""

import inspect
import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from numbers import Integral, Real
from os import PathLike, fspath
from typing import Any, Literal, NamedTuple, get_args, get_origin

from monode_mpi.core.errors import InputError, require, require_choice, require_whole


class Word(str):
    """Text from the command line, which a rule has yet to read as a number or a table."""


class Rule(NamedTuple):
    section: str
    kind: type
    help: str
    default: object = None
    choices: tuple[object, ...] = ()
    least: float = 0
    most: float = math.inf
    # Where alone it has an effect. Any other run that is given it says this in a note.
    when: str | None = None
    # From Python, it also takes an object in place of a name or a file.
    takes_objects: bool = False
    # A word that it takes in place of a number.
    word: str | None = None
    # What the help shows in place of its value, if its choices or its kind do not say enough.
    placeholder: str | None = None

    def accept(self, name: str, value: Any) -> object:
        """`value` in its proper type."""
        if isinstance(value, Word):
            value = self._read(name, str(value))
        if isinstance(value, PathLike):
            value = fspath(value)
        if isinstance(value, str) and value == self.word:
            return value
        if self.choices:
            require_choice(name, value, self.choices)
            return value
        if self.kind is int:
            return self._whole(name, value)
        if self.kind is float:
            return self._number(name, value)
        if (spelled_out := _from_python(name, value)) is not value:
            return spelled_out
        if self.kind is not object and not (self.takes_objects and is_object(value)):
            wanted = {str: "text", bool: "true or false", dict: "a table"}[self.kind]
            is_right = isinstance(value, self.kind) and value != ""
            require(is_right, f"{name} must be {wanted}, not {value!r}")
        return value

    def _whole(self, name: str, value: Any) -> int:
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        require_whole(name, value, self.least)
        require(value < 2**63, f"{name} is too large")
        require(value <= self.most, f"{name} must be at most {self.most:,}, not {value:,}")
        return int(value)

    def _number(self, name: str, value: Any) -> float:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        require(is_number, f"{name} must be a number, not {value!r}")
        within = "finite and not negative" if self.least == 0 else "finite"
        if self.most < math.inf:
            within = f"from {self.least:g} to {self.most:g}"
        is_within = self.least <= value <= self.most and math.isfinite(value)
        require(is_within, f"{name} must be {within}, not {value}")
        return float(value)

    def _read(self, name: str, text: str) -> object:
        if self.kind is str:
            return text
        if self.kind in (int, float):
            for kind in (int, float):
                with suppress(ValueError):
                    return kind(text)
            return text
        import tomllib

        try:
            return tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError as error:
            if text.lstrip().startswith("{"):
                raise InputError(f"{name} is not an inline TOML table: {error}") from None
            return text


def is_object(value: object) -> bool:
    """Whether this is something that neither a flag nor a TOML file could have given."""
    return not (value is None or isinstance(value, str | int | float | dict))


def keyword_rules(maker: Callable[..., object], section: str) -> dict[str, Rule]:
    """For each keyword argument with a default. Its help is its entry under `Args:`."""
    rules: dict[str, Rule] = {}
    owners = maker.__mro__[:-1] if isinstance(maker, type) else (maker,)
    for owner in owners:
        try:
            signature = inspect.signature(owner, eval_str=True)
        except NameError:  # Annotations may name what only a type checker imports.
            signature = inspect.signature(owner)
        for name, parameter in signature.parameters.items():
            is_keyword = isinstance(maker, type) or parameter.kind is parameter.KEYWORD_ONLY
            if is_keyword and parameter.default is not parameter.empty:
                text = next(filter(None, (_entry(name, other) for other in owners)), "")
                rules.setdefault(name, _rule_of(parameter, section, text))
        if all(p.kind is not p.VAR_KEYWORD for p in signature.parameters.values()):
            break  # Only **arguments reach the constructor of a base class.
    return rules


def _entry(name: str, owner: object) -> str:
    """What the docstring says of that argument. docstring-parser would cost every rank 8 ms."""
    entry = re.search(rf"(?ms)^( +){name}: (.*?)$(?!\n\1 )", owner.__doc__ or "")
    return " ".join(entry[2].split()).rstrip(".") if entry else ""


def _rule_of(parameter: inspect.Parameter, section: str, text: str) -> Rule:
    hint, default = parameter.annotation, parameter.default
    hinted = (hint, *get_args(hint)) if get_origin(hint) not in (list, tuple, dict) else ()
    for option in hinted:  # A choice may also be None.
        if get_origin(option) is Literal:
            choices = get_args(option)
            return Rule(section, type(choices[0]), text, default, choices=choices)
    # Without a hint, a default of 1 may well stand for any number.
    implied = object if type(default) is int else type(default)
    kinds = (kind for kind in (*hinted, implied) if kind in (bool, int, float, str))
    takes_class = any(get_origin(option) is type for option in hinted)
    kind = next(kinds, object)
    return Rule(section, kind, text, default, least=-math.inf, takes_objects=takes_class)


def _from_python(name: str, value: Any) -> object:
    """What Python and TOML may give in a handier form, as the command line would give it."""
    if name.endswith(("-column", "-columns", "candidates")) and isinstance(value, Integral):
        return str(value)
    if name == "missing" and isinstance(value, Real):
        return str(value)
    if name.endswith(("-columns", "missing")) and isinstance(value, list | tuple):
        return ",".join(map(str, value))
    if name in ("include", "exclude") and not isinstance(value, str):
        ids = value if isinstance(value, Iterable) else [value]
        quoted = ('"' + str(one).replace('"', '""') + '"' for one in ids)
        return ",".join(quoted) or None
    if name == "graph" and isinstance(value, list) and {*map(type, value)} == {str}:
        return ",".join(value)
    if name == "drift" and isinstance(value, list | tuple):
        return ",".join(map(str, value))
    if name == "drift" and isinstance(value, Real) and float(value).is_integer():
        return value if isinstance(value, bool) else int(float(value))
    if name == "set" and isinstance(value, str):
        return {"kind": value}
    return value
