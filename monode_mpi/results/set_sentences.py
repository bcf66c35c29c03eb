"""The sentences that a set is handed over with, in the user's units where it has any."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any

DIGITS = 4
# Later ones may be rounding errors, which would make a bound of 2.5 read 2.499.
KNOWN_DIGITS = 12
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
    bound, digits = answer["upper_bound" if key == "objective" else f"{key}_bound"], DIGITS
    if key in ("covered", "reached"):
        total = answer["total"]
        # Rounded up, the bound must not pass the total.
        while _passes(bound, total, digits):
            digits += 1
        sentence = f"{_shown(answer[key], key, digits)} of {_shown(total, key, digits)}"
    else:
        sentence = _shown(answer[key], key)
    if bound is not None:  # It is rounded outward, or it would be no bound.
        rounding = ROUND_FLOOR if key == "mean_distance" else ROUND_CEILING
        sentence += f"; {limit} {_shown(bound, key, digits, rounding)}"
    return f"This set {verb} {sentence}."


def _passes(bound: float | None, total: float, digits: int) -> bool:
    if bound is None or digits == KNOWN_DIGITS:
        return False
    return _rounded(bound, digits, ROUND_CEILING) > _rounded(total, digits)


def _shown(value: float, key: str, digits: int = DIGITS, rounding: str = ROUND_HALF_EVEN) -> str:
    if key == "objective":
        return f"{float(Context(digits, rounding).create_decimal(_known(value))):#.{digits}g}"
    return f"{_rounded(value, digits, rounding):,.{KNOWN_DIGITS}g}"


def _rounded(value: float, digits: int, rounding: str = ROUND_HALF_EVEN) -> float:
    """It also keeps all digits before the point, if they are known."""
    known = _known(value)
    if digits <= known.adjusted() < KNOWN_DIGITS:
        digits = known.adjusted() + 1
    return float(Context(digits, rounding).create_decimal(known))


def _known(value: float) -> Decimal:
    return Decimal(f"{value:.{KNOWN_DIGITS}g}")
