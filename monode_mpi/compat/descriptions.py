"""The JSON files of earlier releases."""

from collections.abc import Mapping
from typing import Any

from monode_mpi.compat.releases import RELEASE_0_2, release_of
from monode_mpi.losses.loss import IDENTITY, LINKS, LOGIT, Link


def link_of(model: Mapping[str, Any]) -> Link:
    """Up to version 0.3, a model did not name it."""
    if "link" in model:
        return LINKS[model["link"]]
    return LOGIT if model["classes"] else IDENTITY


def former_defaults(earlier: Mapping[str, Any]) -> dict[str, str]:
    """The settings that say today what a run of up to 0.4 did without them."""
    config = earlier["config"]
    if "reading_version" in earlier:  # Such a run may have been resumed to its end.
        has_none = (config.get("missing") or "").endswith("none")
        kept = {"missing": has_none, "candidates": config.get("candidates") == "all"}
        return {name: config[name] for name in kept if kept[name]}
    if config["data"] is None or config.get("epsilon"):  # A private run seeks no far values.
        return {}
    former = {"missing": ",".join(filter(None, [config.get("missing"), "none"]))}
    if config["problem"] == "locate" and not config.get("candidates"):
        former["candidates"] = "all"
    return former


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
