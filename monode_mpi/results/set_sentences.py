"""The sentences that a set is handed over with, in the user's units where it has any."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any

from monode_mpi.core.words import counted
from monode_mpi.problems.listing import about
from monode_mpi.problems.sets.units import REWARD, Wording
from monode_mpi.results.run_facts import is_finished, is_job

DIGITS = 4
# Later ones may be rounding errors, which would make a bound of 2.5 read 2.499.
KNOWN_DIGITS = 12


def wording_of(summary: dict[str, Any]) -> Wording:
    answer, wordings = summary.get("answer") or {}, about(summary["config"]["problem"]).wordings
    return next((wording for wording in wordings if wording.key in answer), REWARD)


def has_worth(summary: dict[str, Any]) -> bool:
    """Whether there are sentences on the set. An experiment without a finish has only a table."""
    return bool(summary.get("answer")) and (is_job(summary) or is_finished(summary))


def worth_of_set(summary: dict[str, Any]) -> list[str]:
    if not has_worth(summary):
        return []
    answer, wording = summary["answer"], wording_of(summary)
    problem, limit = about(summary["config"]["problem"]), wording.limit
    if problem.has_drawn_candidates(summary):
        limit = limit.replace("no set", "no set of these candidates")
    sentences = [_sentence(answer, wording, limit)]
    if wording is REWARD:
        sentences.append(problem.meaning(summary))
    greedy = _shown(answer[f"greedy_{wording.key}"], wording)
    sentences.append(f"Greedy's set {wording.greedy_verb} {greedy}.")
    popular = answer.get("popularity_objective")
    if popular is not None and not wording.is_cost:
        # Where there is a total, the reward is a share of it.
        figure = _shown(popular * answer.get("total", 1), wording)
        sentences.append(f"The popularity baseline {wording.greedy_verb} {figure}.")
    sentences.append(problem.remark)
    if costs := [item["cost"] for item in summary["recommendations"] or () if "cost" in item]:
        budget = summary["config"]["budget"]
        sentences.append(f"The set costs {sum(costs):,.10g} of {budget:,.10g}.")
    return list(filter(None, sentences))


def held_out_worth(summary: dict[str, Any]) -> list[str]:
    holdout, wording = summary.get("holdout") or {}, wording_of(summary)
    if not ("answer" in holdout and has_worth(summary)):
        return []
    answer, rows = holdout["answer"], counted(holdout["rows"], f"held-out {summary['row_name']}")
    if wording.is_cost:
        own, greedy = (_shown(answer[k], wording) for k in (wording.key, f"greedy_{wording.key}"))
        return [f"On {rows}, this set {wording.verb} {own}, and greedy's {greedy}."]
    form = ".1%" if wording.share_verb else "#.4g"
    own, greedy, popular = (
        format(answer[key], form)
        for key in ("objective", "greedy_objective", "popularity_objective")
    )
    verb = wording.share_verb or wording.verb
    return [
        f"On {rows}, this set {verb} {own}.",
        f"There, greedy's set {verb} {greedy} and the popularity baseline {popular}.",
    ]


def _sentence(answer: dict[str, Any], wording: Wording, limit: str) -> str:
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
        sentence += f"; {limit} {_shown(bound, wording, digits, rounding)}"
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
