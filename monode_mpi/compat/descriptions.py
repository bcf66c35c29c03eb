"""The JSON files of earlier releases."""

import re
from collections.abc import Mapping
from typing import Any

from monode_mpi.compat.releases import RELEASE_0_2, release_of
from monode_mpi.losses.loss import IDENTITY, LINKS, LOGIT, Link

IDS_NOTE = "left out what looks like an id (--keep-columns keeps it): "


def link_of(model: Mapping[str, Any]) -> Link:
    """Up to version 0.3, a model did not name it."""
    if "link" in model:
        return LINKS[model["link"]]
    return LOGIT if model["classes"] else IDENTITY


def former_defaults(earlier: Mapping[str, Any]) -> dict[str, str]:
    """The settings that say today what a run of up to 0.4 did without them."""
    config = earlier["config"]
    if "reading_version" in earlier:  # Such a run may have been resumed to its end.
        keeps_all = (config.get("keep_columns") or "").endswith("*")
        kept = {
            "missing": (config.get("missing") or "").endswith("none"),
            "candidates": config.get("candidates") == "all",
            "layout": config.get("layout") == "graph" and earlier.get("row_name") == "place",
            "keep_columns": keeps_all,
            "drop_columns": keeps_all and config["drop_columns"],
        }
        return {name: config[name] for name in kept if kept[name]}
    if config["data"] is None or config.get("epsilon"):  # A private run guesses nothing.
        return {}
    added = {"missing": "none", **_former_ids(earlier)}
    if config["problem"] == "locate" and not config.get("candidates"):
        added["candidates"] = "all"
    former = {name: ",".join(filter(None, [config.get(name), added[name]])) for name in added}
    if earlier.get("row_name") == "place":  # All roads were two-way, however they were listed.
        former["layout"] = "graph"
    return former


def _former_ids(earlier: Mapping[str, Any]) -> dict[str, str]:
    """Each release told ids by other rules, and named them in a note, unless they were many."""
    notes = (note.partition(IDS_NOTE)[2] for note in earlier["notes"])
    names = next(filter(None, notes), "")
    is_abridged = re.search(r" and \d+ more$", names)
    if is_abridged or earlier["config"]["problem"] not in ("classify", "regress", "summarize"):
        return {}
    return {"keep_columns": "*"} | ({"drop_columns": names} if names else {})


def migrated_description(earlier: dict[str, Any], now: Mapping[str, Any]) -> dict[str, Any]:
    """That of a run to resume, as it can be compared with the present one."""
    earlier = earlier | {"config": earlier["config"] | former_defaults(earlier)}
    if release_of(earlier) > RELEASE_0_2:
        return earlier
    # It had no finish, and its checkpoints show that it gossiped.
    config = earlier["config"] | {"finish": "none", "mixing": now["config"].get("mixing")}
    data = earlier["data"]
    if now["config"]["data"] in ("DataFrame", "ndarray"):  # It took a checksum of another form.
        data = data | {"checksum": now["data"]["checksum"]}
    return earlier | {"config": config, "data": data}
