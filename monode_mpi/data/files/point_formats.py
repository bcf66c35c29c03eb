"""TSPLIB and GeoJSON files of points, as tables of ids and coordinates."""

import json
import re
from itertools import dropwhile, takewhile
from typing import Any

import numpy as np
import pandas as pd

from monode_mpi.data.files.frames import frame_table
from monode_mpi.data.files.table import Table
from monode_mpi.data.files.text import TextFile


def tsplib_table(file: TextFile) -> Table:
    """Distances are not rounded to whole numbers, as they are for a tour."""
    lines = [(number, line.strip()) for number, line in file.content_lines()]
    section = list(dropwhile(lambda line: not line[1].startswith("NODE_COORD_SECTION"), lines))
    nodes = []
    for number, line in takewhile(lambda line: not line[1][0].isalpha(), section[1:]):
        try:
            name, first, second = line.split()
            nodes.append((name, float(first), float(second)))
        except ValueError:
            raise file.error(number, "expected a node and its two coordinates") from None
    if not nodes:
        raise file.error(None, "this TSPLIB file has no coordinates under NODE_COORD_SECTION")
    frame = pd.DataFrame(nodes, columns=["id", "x", "y"])
    if any(re.fullmatch(r"EDGE_WEIGHT_TYPE\s*:\s*GEO", line) for _, line in lines):
        minutes, degrees = np.modf(frame[["x", "y"]].to_numpy())  # 38.24 is 38° 24'.
        frame = pd.DataFrame(degrees + minutes * 100 / 60, frame["id"], ["lat", "lon"])
    return frame_table(frame, file)


def geojson_table(file: TextFile) -> Table:
    """A row has a feature's properties, its id and its point."""
    try:
        content = json.loads("".join(file.blocks()))
        crs = json.dumps(content.get("crs") or "CRS84")
        axes = ("lon", "lat") if re.search(r"CRS84|\b(4326|4269|4258)\b", crs) else ("x", "y")
        rows = [_row(file, feature, axes) for feature in content["features"]]
    except (ValueError, RecursionError, KeyError, TypeError, AttributeError) as error:
        raise file.error(None, f"not valid GeoJSON ({error!r})") from None
    if not rows:
        raise file.error(None, "the file holds no data")
    return frame_table(pd.DataFrame(rows), file)


def _row(file: TextFile, feature: dict[str, Any], axes: tuple[str, str]) -> dict[str, Any]:
    row = {"id": feature["id"]} if "id" in feature else {}
    row |= feature.get("properties") or {}
    geometry = feature["geometry"] or {"type": "Point", "coordinates": []}
    if geometry["type"] != "Point":
        raise file.error(None, f"it holds a {geometry['type']}, and only points are read")
    return row | dict(zip(axes, geometry["coordinates"], strict=False))
