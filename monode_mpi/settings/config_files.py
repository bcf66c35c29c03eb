"""Settings in TOML files."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from monode_mpi.core.errors import blaming, require
from monode_mpi.network import GRAPH_NAMES
from monode_mpi.settings.checking import OptionRules, accepted, by_name, options_for
from monode_mpi.settings.declarations import DOWNLOADS, names_file


def read_toml(path: Path) -> dict[str, Any]:
    import tomllib

    from monode_mpi.data.files.locating import locate
    from monode_mpi.data.files.text import TextFile

    require(not path.is_dir(), f"{path} is a folder, not a TOML file")
    file = TextFile(locate(path), notes=[])
    try:
        return tomllib.loads("".join(file.blocks()))
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"at line (\d+)", str(error))
        raise file.error(int(line[1]) if line else None, f"not valid TOML: {error}") from None


def anchored(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The same settings, with their relative paths starting from `folder`."""

    def resolved(name: str, value: Any) -> Any:
        if name in ("graph", "data") and isinstance(value, list):
            return [resolved(name, one) for one in value]
        if not (isinstance(value, str) and value):
            return value
        if name == "graph" and "," in value and not (folder / value).exists():
            return ",".join(resolved(name, value.split(",")))
        is_path = {
            "graph": value not in GRAPH_NAMES,
            "data": value not in DOWNLOADS,
            "candidates": names_file(value),
            "out": True,
            **dict.fromkeys(("items", "schema"), (folder / value).exists()),
            **dict.fromkeys(
                ("problem", "algorithm", "oracle"), re.search(r"(?i)\.py(:\w+)?$", value)
            ),
        }
        return str((folder / Path(value).expanduser()).absolute()) if is_path.get(name) else value

    return {name: resolved(name, value) for name, value in by_name(given).items()}


def with_config(given: Mapping[str, Any], option_rules: OptionRules) -> dict[str, Any]:
    """The settings of the file that `given` names as "config", with the others laid over them."""
    values = by_name(given)
    if not (config := values.pop("config", None)):
        return values
    table = read_toml(Path(config))
    with blaming(config):
        from_file = anchored(table, Path(config).parent)
        accepted(from_file, options_for(from_file | values, option_rules))
    return from_file | values
