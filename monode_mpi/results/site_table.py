"""How the answer does at each site, and whether the site gains by joining, as text."""

from typing import Any

from monode_mpi.core.words import abridged, counted
from monode_mpi.problems.listing import about
from monode_mpi.results.run_facts import is_job

# The scores to show of a site, in order, with their names and formats.
SCORES = {
    "accuracy": ("accuracy", ".3f"),
    "log_loss": ("log loss", ".3f"),
    "rmse": ("root mean squared error", ".4g"),
    "objective": ("objective", "#.4g"),
}
TOO_FEW = "too few held-out rows to tell"
# By verdict: what the table says, and what is said of one site and of several.
VERDICTS = {
    "gains": ("gains", "gains by joining", "gain by joining"),
    "level": ("no clear difference", "shows no clear difference", "show no clear difference"),
    "same": ("the same answer", "finds the same answer alone", "find the same answer alone"),
    "loses": ("better alone", "does better alone", "do better alone"),
    "unclear": (TOO_FEW, f"has {TOO_FEW}", f"have {TOO_FEW}"),
}
ASK_FOR_HOLDOUT = (
    "To test the answer on new rows, and see if each site gains by joining, give --holdout 0.2."
)


def gains_by_joining(summary: dict[str, Any]) -> list[str]:
    sites = _sites(summary)
    if not _have_verdicts(sites):
        can_hold_out = is_job(summary) and "rows" in summary["data"] and not summary.get("privacy")
        is_unasked = can_hold_out and not summary["config"].get("holdout")
        return [ASK_FOR_HOLDOUT] if is_unasked and len(sites) > 1 else []
    sentences = ["On held-out rows, beside the answer that a site would have found alone:"]
    for verdict, (_, of_one, of_several) in VERDICTS.items():
        own = [site for site in sites if _verdict(site) == verdict]
        if len(own) == len(sites):
            sentences.append(f"  All {len(sites):,} sites {of_several}.")
        elif own:
            names = abridged((site["file"] or f"agent {site['rank']}" for site in own), most=4)
            finding = of_one if len(own) == 1 else of_several
            sentences.append(f"  {counted(len(own), 'site')} {finding}: {names}.")
    return sentences


def site_table(summary: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows. An older result has none."""
    sites = _sites(summary)
    wordings = about(summary["config"]["problem"]).wordings
    in_units = {wording.key: wording.key.replace("_", " ") for wording in wordings}
    names = {key: name for key, (name, _) in SCORES.items()} | in_units
    keys = [key for key in names if any(site.get(key) is not None for site in sites)]
    if in_units.keys() & keys:  # The user's units say more.
        keys.remove("objective")
    names = {key: names[key] for key in keys}
    if "objective" in names:
        names["objective"] = "reward" if summary["goal"] == "maximize" else "loss"
    columns = {"agent": [str(site["rank"]) for site in sites]}
    if any(site["file"] for site in sites):
        columns["file"] = [site["file"] or "" for site in sites]
    if _have_verdicts(sites):
        columns["by joining"] = [VERDICTS[_verdict(site)][0] for site in sites]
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


def _sites(summary: dict[str, Any]) -> list[dict[str, Any]]:
    return [site for site in summary.get("sites") or () if site]


def _have_verdicts(sites: list[dict[str, Any]]) -> bool:
    return len(sites) > 1 and any("gain" in site for site in sites)


def _verdict(site: dict[str, Any]) -> str:
    """A very small site may have no held-out row at all."""
    return str(site["gain"]["verdict"]) if "gain" in site else "unclear"


def _cell(scores: dict[str, Any], key: str) -> str:
    form = SCORES[key][1] if key in SCORES else ".4g"
    return "" if scores.get(key) is None else format(scores[key], form)
