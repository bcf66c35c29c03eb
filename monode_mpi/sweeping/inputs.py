"""Digests of the files that a run depends on, by which a sweep notices that one was edited."""

import ast
import hashlib
import inspect
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from monode_mpi import __version__, problems
from monode_mpi.core.own_code import file_of
from monode_mpi.problems.listing import PROBLEMS, find_problem
from monode_mpi.runtime.registry import ALGORITHMS, find_algorithm
from monode_mpi.settings.site_files import matching, own_data

FILE_SETTINGS = ("data", "graph", "items", "candidates", "schema")


class Digests:
    """It reads each file once."""

    def __init__(self) -> None:
        self._of_file = cache(_digest_of_file)

    def of(self, settings: Mapping[str, Any], agents: int) -> dict[str, str]:
        """By what they are for. What is not there has none, and so never counts as edited."""
        files = {name: _data_files(settings.get(name), agents) for name in FILE_SETTINGS}
        problem = settings.get("problem") or "facility"
        needs = find_problem(problem)[1]
        algorithm = settings.get("algorithm") or needs.algorithm
        code = {"problem": problem, "algorithm": algorithm, "oracle": settings.get("oracle")}
        for name, reference in code.items():
            if path := file_of(reference):
                files[name] = sorted(_with_own_imports(path, set()))
        # A new release is no edit, so our own files count only within one.
        if problem in PROBLEMS:
            files[f"problem of {__version__}"] = sorted(
                Path(problems.__file__).parent.rglob("*.py")
            )
        if algorithm in ALGORITHMS:
            path = Path(inspect.getfile(find_algorithm(algorithm)))
            files[f"algorithm of {__version__}"] = [path]
        return {name: self._joined(paths) for name, paths in files.items() if paths}

    def _joined(self, paths: Iterable[Path]) -> str:
        return hashlib.sha256(b"".join(map(self._of_file, paths))).hexdigest()


def edited(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [name.split()[0] for name in now if before.get(name, now[name]) != now[name]]


def _data_files(setting: object, agents: int) -> list[Path]:
    if not isinstance(setting, str):
        return []
    patterns = dict.fromkeys(str(own_data(setting, rank)) for rank in range(agents))
    found = [name for pattern in patterns for name in matching(pattern)]
    if not found:  # Graphs may be listed with commas.
        found = [name for part in setting.split(",") if part for name in matching(part)]
    paths = [Path(name).expanduser() for name in found]
    # As deep as a reader looks into a folder.
    inside = (
        own for path in paths for own in (path, *sorted([*path.glob("*"), *path.glob("*/*")]))
    )
    return [own for own in inside if own.is_file() and (own in paths or not _is_ours(own))]


def _is_ours(path: Path) -> bool:
    """Results may lie inside the folder of the data."""
    return any((path.parent / name).exists() for name in ("sweep.json", "summary.json"))


def _with_own_imports(path: Path, seen: set[Path]) -> set[Path]:
    """The file, and those beside it that it imports."""
    seen.add(path)
    names = []
    with suppress(SyntaxError, ValueError, OSError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                package = node.module or ""
                names += [package, *(f"{package}.{alias.name}" for alias in node.names)]
    for name in filter(None, names):
        base = path.parent.joinpath(*filter(None, name.split(".")))
        for other in (base.with_name(f"{base.name}.py"), base / "__init__.py"):
            if other.is_file() and other not in seen and not name.startswith("monode_mpi"):
                _with_own_imports(other, seen)
    return seen


def _digest_of_file(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
    return b""  # The run will say why it cannot be read.
