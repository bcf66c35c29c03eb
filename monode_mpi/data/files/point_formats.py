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

NO_POINT = {"type": "Point", "coordinates": []}
TSPLIB_TYPES = ("EUC_2D", "CEIL_2D", "ATT", "GEO")
# In a property, they repeat the point or are those of another.
AXIS_NAME = re.compile(
    r"(?i)(.*[\W_])?(lat(itude)?|lo?ng(itude)?|lon|easting|northing)([\W_].*)?|[xy]"
)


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
    types = (re.fullmatch(r"EDGE_WEIGHT_TYPE\s*:\s*(.*)", line) for _, line in lines)
    kind = next((found[1].upper() for found in types if found), "EUC_2D")
    if kind not in TSPLIB_TYPES:
        cause = f"its distances are of the type {kind}, and only {', '.join(TSPLIB_TYPES)} are read"
        raise file.error(None, f"{cause}; give the distances as a list or a matrix")
    if kind == "ATT":
        frame[["x", "y"]] /= np.sqrt(10)
        file.note("its distances are of the type ATT, so the coordinates are divided by √10")
    if kind == "GEO":
        minutes, degrees = np.modf(frame[["x", "y"]].to_numpy())  # 38.24 is 38° 24'.
        frame = pd.DataFrame(degrees + minutes * 100 / 60, frame["id"], ["lat", "lon"])
    return frame_table(frame, file)


def geojson_table(file: TextFile) -> Table:
    """A row has a feature's properties, its id and its point."""
    try:
        content = json.loads("".join(file.blocks()))
        features, crs = content["features"], json.dumps(content.get("crs") or "CRS84")
        geometries = [feature["geometry"] or NO_POINT for feature in features]
        kinds = {str(geometry["type"]) for geometry in geometries} - {"Point"}
        points = [np.array(own["coordinates"][:2], float) for own in geometries if not kinds]
        rows = [_properties(feature) for feature in features]
    except (ValueError, RecursionError, KeyError, TypeError, AttributeError) as error:
        raise file.error(None, f"not valid GeoJSON ({error!r})") from None
    if kinds:
        raise file.error(None, f"it holds a {min(kinds)}, and only points are read")
    if not any(map(len, points)):
        raise file.error(None, "the file holds no points")
    # There are hundreds of systems in degrees, and those in metres have far larger numbers.
    largest = np.nanmax(np.abs([np.zeros(2), *(p for p in points if len(p) == 2)]), axis=0)
    is_degrees = re.search(r"CRS84|\b4326\b", crs) or (largest <= (360, 90)).all()
    axes = ("lon", "lat") if is_degrees else ("x", "y")
    for row, point in zip(rows, points, strict=True):
        row |= zip(axes, point, strict=False)
    return frame_table(pd.DataFrame(rows), file)


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    row = {"id": feature["id"]} if "id" in feature else {}
    properties = (feature.get("properties") or {}).items()
    return row | {name: value for name, value in properties if not AXIS_NAME.fullmatch(name)}
