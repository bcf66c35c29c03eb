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


def kept_far_values(earlier: Mapping[str, Any]) -> bool:
    missing = earlier["config"].get("missing") or ""
    return "reading_version" not in earlier or missing.endswith("none")


def with_far_values(missing: str | None) -> str:
    """The --missing that says today what this one said up to 0.4."""
    if missing and missing.endswith("none"):
        return missing
    return f"{missing},none" if missing else "none"


def migrated_description(earlier: dict[str, Any], now: Mapping[str, Any]) -> dict[str, Any]:
    """That of a run to resume, as it can be compared with the present one."""
    if kept_far_values(earlier) and now["config"]["missing"]:
        missing = with_far_values(earlier["config"].get("missing"))
        earlier = earlier | {"config": earlier["config"] | {"missing": missing}}
    if release_of(earlier) > RELEASE_0_2:
        return earlier
    # It had no finish, and its checkpoints show that it gossiped.
    config = earlier["config"] | {"finish": "none", "mixing": now["config"].get("mixing")}
    data = earlier["data"]
    if now["config"]["data"] in ("DataFrame", "ndarray"):  # It took a checksum of another form.
        data = data | {"checksum": now["data"]["checksum"]}
    return earlier | {"config": config, "data": data}
