"""Settings in TOML files."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from monode_mpi.errors import blaming, require
from monode_mpi.network import GRAPH_NAMES
from monode_mpi.settings.fields import DOWNLOADS, OptionRules, accepted, by_name, options_for


def read_toml(path: Path) -> dict[str, Any]:
    import tomllib

    from monode_mpi.data.files import locate
    from monode_mpi.data.text import TextFile

    require(not path.is_dir(), f"{path} is a folder, not a TOML file")
    file = TextFile(locate(path), notes=[])
    try:
        return tomllib.loads("".join(file.blocks()))
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"at line (\d+)", str(error))
        raise file.error(int(line[1]) if line else None, f"not valid TOML: {error}") from None


def anchored(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The same settings, with their relative paths starting from `folder`."""

    def is_path(name: str, value: str) -> bool:
        if name in ("problem", "algorithm"):
            return bool(re.search(r"(?i)\.py(:\w+)?$", value))
        words = {"graph": GRAPH_NAMES, "data": DOWNLOADS, "out": (), "candidates": ()}
        return (
            name in words
            and value not in (*words[name], "")
            and not (name == "candidates" and value.isdecimal())
        )

    return {
        name: str((folder / Path(value).expanduser()).absolute())
        if isinstance(value, str) and is_path(name, value)
        else value
        for name, value in by_name(given).items()
    }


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
