"""From a sweep's TOML file to the list of its runs."""

import hashlib
import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from monode_mpi.core.errors import blaming, require, require_choice, suggestion
from monode_mpi.core.words import spelled
from monode_mpi.mpi.jobs import DEFAULT_LAUNCHER
from monode_mpi.runtime.registry import option_rules
from monode_mpi.settings.checking import accepted, by_name, checked_settings
from monode_mpi.settings.config_files import anchored, read_toml
from monode_mpi.settings.declarations import OPERATIONAL, RULES
from monode_mpi.settings.flags import as_flags

KEYS = {
    "title": str,
    "launcher": str,
    "backend": str,
    "out": str,
    "x": str,
    "settings": dict,
    "grid": dict,
    "variant": list,
}
MAX_RUNS = 100_000


@dataclass(frozen=True)
class Cell:
    """One run. `place` has its value on each axis of the grid."""

    name: str
    agents: int
    settings: dict[str, Any]
    flags: list[str]
    place: dict[str, Any]


@dataclass(frozen=True)
class Plan:
    title: str
    # None simulates the agents.
    launcher: str | None
    folder: Path
    # The axis that the report plots against; None plots against the step.
    x: str | None
    cells: list[Cell]


def read_plan(
    path: Path,
    overrides: Mapping[str, Any],
    launcher: str | None = None,
    backend: str | None = None,
) -> Plan:
    """`overrides` are settings from the command line; one that names an axis replaces it."""
    table, overrides = read_toml(path), anchored(_known_words(overrides), Path())
    folder = overrides.pop("out", None)
    with blaming(path):
        for key, value in table.items():
            require(
                key in KEYS,
                f"unknown key {key!r}{suggestion(key, KEYS) or '; put it in [settings]'}",
            )
            require(isinstance(value, KEYS[key]), f"{key} has the wrong type")
        backend = backend or ("mpi" if launcher else table.get("backend", "mpi"))
        require_choice("the backend", backend, ("mpi", "simulated"))
        base = _checked(table.get("settings", {}), path.parent)
        axes = {
            name: values
            for name, values in _axes(table, path.parent).items()
            if name not in overrides
        }
        require(math.prod(map(len, axes.values())) <= MAX_RUNS, f"more than {MAX_RUNS:,} runs")
        cells = [
            _cell(base, dict(zip(axes, choice, strict=True)), overrides)
            for choice in product(*axes.values())
        ]
        require(len({cell.name for cell in cells}) == len(cells), "the same run is listed twice")
        x = _x_axis(table, axes, overrides)
    if folder is None and "out" in table:
        folder = path.parent / table["out"]
    data = f"-{_slug(Path(overrides['data']).stem)}" if "data" in overrides else ""
    folder = Path(folder or f"results/{path.stem}{data}")
    launcher = launcher or table.get("launcher", DEFAULT_LAUNCHER)
    return Plan(
        table.get("title", path.stem), launcher if backend == "mpi" else None, folder, x, cells
    )


def _known_words(flags: Mapping[str, Any]) -> dict[str, Any]:
    """A flag of a user's algorithm stays a word until it is known which runs have that."""
    return by_name(flags) | accepted(flags, {}, skip_unknown=True)


def _checked(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    values = anchored(given, folder)
    for name in ("out", "resume", "overwrite"):
        require(name not in values, f"the sweep sets {name} for each run itself")
    return values


def _axes(table: Mapping[str, Any], folder: Path) -> dict[str, list[tuple[Any, dict[str, Any]]]]:
    """For each axis, its values as (label, the settings that it stands for)."""
    axes: dict[str, list[tuple[Any, dict[str, Any]]]] = {}
    for variant in table.get("variant", []):
        require(
            isinstance(variant, dict) and isinstance(variant.get("name"), str),
            "each [[variant]] needs a name",
        )
        settings = {key: value for key, value in variant.items() if key != "name"}
        axes.setdefault("variant", []).append((variant["name"], _checked(settings, folder)))
    for key, values in table.get("grid", {}).items():
        require(isinstance(values, list) and values, f"in [grid], {key} must be a list of values")
        axes[key.replace("-", "_")] = [
            (
                value if isinstance(value, int | float) else str(value),
                _checked({key: value}, folder),
            )
            for value in values
        ]
    return axes


def _cell(
    base: Mapping[str, Any],
    choice: Mapping[str, tuple[Any, dict[str, Any]]],
    overrides: Mapping[str, Any],
) -> Cell:
    settings = dict(base)
    for _, chosen in choice.values():
        settings |= chosen
    if "data" in overrides:
        settings.pop("dimension", None)  # It shaped the synthetic data that is being replaced.
    settings |= overrides
    require("agents" in settings, "set agents, the number of ranks, in [settings] or [grid]")
    checked = checked_settings(settings, option_rules).values()
    settings = {name: checked[name] for name in settings}
    agents = settings.pop("agents")
    place = {name: label for name, (label, _) in choice.items()}
    # The digest keeps a finished run from passing for one with other settings.
    lasting = {
        k: v
        for k, v in settings.items()
        if k not in OPERATIONAL or k.startswith(("straggler", "drop"))
    }
    identity = json.dumps([agents, lasting, place.get("variant")], sort_keys=True, default=str)
    words = _slug("-".join(f"{name}-{label}" for name, label in place.items()) or "run")
    name = f"{words}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}"
    flags = as_flags(settings, {**option_rules(settings), **RULES})
    return Cell(name, agents, settings, flags, place)


def _x_axis(
    table: Mapping[str, Any], axes: Mapping[str, list[Any]], overrides: Mapping[str, Any]
) -> str | None:
    numeric = [
        name
        for name, values in axes.items()
        if name != "seed" and all(isinstance(label, int | float) for label, _ in values)
    ]
    if "x" not in table:
        return next((name for name in numeric if name != "agents" and len(axes[name]) > 1), None)
    x = str(table["x"]).replace("-", "_")
    if x == "step" or x in overrides:
        return None
    require(x in numeric, f"x must be step or a numeric axis of the grid, not {spelled(x)}")
    return x


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:80]
