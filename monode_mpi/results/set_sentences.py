"""The sentences that a set is handed over with, in the user's units where it has any."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any

from monode_mpi.units.base import REWARD, Wording
from monode_mpi.units.counts import Covered, Reached
from monode_mpi.units.distance import MeanDistance

DIGITS = 4
# Later ones may be rounding errors, which would make a bound of 2.5 read 2.499.
KNOWN_DIGITS = 12
WORDINGS = [units.wording for units in (MeanDistance, Covered, Reached)]


def wording_of(summary: dict[str, Any]) -> Wording:
    answer = summary.get("answer") or {}
    return next((wording for wording in WORDINGS if wording.key in answer), REWARD)


def worth_of_set(summary: dict[str, Any], is_finished: bool) -> list[str]:
    answer, own = summary.get("answer") or {}, wording_of(summary)
    wordings = [] if own is REWARD else [own]
    if answer and is_finished and not own.is_cost:
        wordings.insert(0, REWARD)
    sentences = [_sentence(answer, wording) for wording in wordings]
    if wordings:
        greedy = _shown(answer[f"greedy_{own.key}"], own)
        sentences.append(f"Greedy's set {own.greedy_verb} {greedy}.")
    if wordings and summary["config"]["problem"] == "influence":
        sentences.append("These figures are on fresh cascades, not on those that chose the set.")
    if costs := [item["cost"] for item in summary["recommendations"] or () if "cost" in item]:
        sentences.append(
            f"The set costs {sum(costs):,.10g} of {summary['config']['budget']:,.10g}."
        )
    return sentences


def _sentence(answer: dict[str, Any], wording: Wording) -> str:
    figure, bound, digits = answer[wording.key], answer[wording.bound_key], DIGITS
    if wording is not REWARD and "total" in answer:
        total = answer["total"]
        # Rounded up, the bound must not pass the total.
        while _passes(bound, total, digits):
            digits += 1
        sentence = f"{_shown(figure, wording, digits)} of {_shown(total, wording, digits)}"
    else:
        sentence = _shown(figure, wording)
    if bound is not None:  # It is rounded outward, or it would be no bound.
        rounding = ROUND_FLOOR if wording.is_cost else ROUND_CEILING
        sentence += f"; {wording.limit} {_shown(bound, wording, digits, rounding)}"
    return f"This set {wording.verb} {sentence}."


def _passes(bound: float | None, total: float, digits: int) -> bool:
    if bound is None or digits == KNOWN_DIGITS:
        return False
    return _rounded(bound, digits, ROUND_CEILING) > _rounded(total, digits)


def _shown(
    value: float, wording: Wording, digits: int = DIGITS, rounding: str = ROUND_HALF_EVEN
) -> str:
    if wording is REWARD:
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
