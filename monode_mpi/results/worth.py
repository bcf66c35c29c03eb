"""The sentences that a set is handed over with, in the user's units where it has any."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any

# By key of the answer: what is said of the set, of the bound, and of greedy's set.
PHRASES = {
    "mean_distance": ("has a mean distance of", "no set can have less than", "has"),
    "covered": ("covers", "no set can cover more than", "covers"),
    "reached": ("is expected to reach", "no set can reach more than", "reaches"),
    "objective": ("is worth", "no set can be worth more than", "is worth"),
}


def worth_of_set(summary: dict[str, Any], is_finished: bool) -> list[str]:
    answer = summary.get("answer") or {}
    keys = [key for key in PHRASES if key in answer and (is_finished or key != "objective")]
    if "mean_distance" in keys:  # Its reward depends on the longest distance, and says little.
        keys = keys[:1]
    sentences = [_sentence(answer, key) for key in reversed(keys)]
    if keys:
        greedy = answer[f"greedy_{keys[0]}"]
        sentences.append(f"Greedy's set {PHRASES[keys[0]][2]} {_shown(greedy, keys[0])}.")
    if keys and summary["config"]["problem"] == "influence":
        sentences.append("These figures are on fresh cascades, not on those that chose the set.")
    if costs := [item["cost"] for item in summary["recommendations"] or () if "cost" in item]:
        sentences.append(
            f"The set costs {sum(costs):,.10g} of {summary['config']['budget']:,.10g}."
        )
    return sentences


def _sentence(answer: dict[str, Any], key: str) -> str:
    verb, limit, _ = PHRASES[key]
    sentence = f"This set {verb} {_shown(answer[key], key)}"
    if key in ("covered", "reached"):
        sentence += f" of {_shown(answer['total'], key)}"
    bound = answer["upper_bound" if key == "objective" else f"{key}_bound"]
    if bound is not None:  # It is rounded outward, or it would be no bound.
        rounding = ROUND_FLOOR if key == "mean_distance" else ROUND_CEILING
        sentence += f"; {limit} {_shown(bound, key, rounding)}"
    return f"{sentence}."


def _shown(value: float, key: str, rounding: str = ROUND_HALF_EVEN) -> str:
    """With four digits; in the user's units, also with all before the point."""
    exact = Decimal(f"{value:.10g}")
    if key == "objective":
        return f"{float(Context(4, rounding).create_decimal(exact)):#.4g}"
    digits = max(4, exact.adjusted() + 1)
    return f"{float(Context(digits, rounding).create_decimal(exact)):,.{digits}g}"
