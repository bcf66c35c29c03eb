"""The table of sites, as text."""

from typing import Any

from monode_mpi.results.set_sentences import WORDINGS

# The scores to show of a site, in order, with their names and formats.
SCORES = {
    "accuracy": ("accuracy", ".3f"),
    "log_loss": ("log loss", ".3f"),
    "rmse": ("root mean squared error", ".4g"),
    **{wording.key: (wording.key.replace("_", " "), ".4g") for wording in WORDINGS},
    "objective": ("objective", "#.4g"),
}


def site_table(summary: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows. An older result has none."""
    sites = [site for site in summary.get("sites") or () if site]
    keys = [key for key in SCORES if any(site.get(key) is not None for site in sites)]
    if any(wording.key in keys for wording in WORDINGS):  # The user's units say more.
        keys.remove("objective")
    names = {key: SCORES[key][0] for key in keys}
    if "objective" in names:
        names["objective"] = "reward" if summary["goal"] == "maximize" else "loss"
    columns = {"agent": [str(site["rank"]) for site in sites]}
    if any(site["file"] for site in sites):
        columns["file"] = [site["file"] or "" for site in sites]
    if any(site["rows"] for site in sites):
        columns["rows"] = [f"{site['rows']:,}" for site in sites]
    for key in keys:
        columns[names[key]] = [_cell(site, key) for site in sites]
    if any("alone" in site for site in sites):
        columns["held-out rows"] = [f"{site.get('holdout', {}).get('rows', 0):,}" for site in sites]
        for key in keys:
            for part, word in (("holdout", "together"), ("alone", "alone")):
                cells = [_cell(site.get(part, {}), key) for site in sites]
                columns[f"held-out {names[key]}, {word}"] = cells
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def _cell(scores: dict[str, Any], key: str) -> str:
    return "" if scores.get(key) is None else format(scores[key], SCORES[key][1])
