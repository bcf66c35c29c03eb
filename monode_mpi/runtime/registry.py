"""The algorithms by name, and the options that they and the problems add to the flags."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from monode_mpi.algorithms.agent import Agent
from monode_mpi.core.errors import InputError, require
from monode_mpi.core.own_code import find_code
from monode_mpi.problems.listing import PROBLEMS, find_problem
from monode_mpi.settings.declarations import RULES, YIELDING, Settings
from monode_mpi.settings.rules import Rule, keyword_rules
from monode_mpi.settings.site_files import listed_sites

ALGORITHMS = {
    "monode": "monode_mpi.algorithms.monode:MonodeFrankWolfe",
    "dual-averaging": "monode_mpi.algorithms.dual_averaging:DualAveraging",
    "set-bandit": "monode_mpi.algorithms.set_bandit:SetBandit",
    "bandit": "monode_mpi.algorithms.bandit:BanditFrankWolfe",
    "dmfw": "monode_mpi.algorithms.dmfw:DMFW",
    "dobga": "monode_mpi.algorithms.dobga:DOBGA",
    "docg": "monode_mpi.algorithms.docg:DOCG",
    "dgd": "monode_mpi.algorithms.dgd:DGD",
    "gradient-tracking": "monode_mpi.algorithms.tracking:GradientTracking",
}
# The run gives these to whatever asks for them, so they are nobody's own options.
SUPPLIED = {"goal", *RULES} - {*YIELDING}


def find_algorithm(reference: object) -> type[Agent]:
    found = find_code("algorithm", reference, ALGORITHMS, "Class")
    if not (isinstance(found, type) and issubclass(found, Agent)):
        raise InputError(f"the algorithm {reference} is not a subclass of monode_mpi.Agent")
    missing = " and ".join(sorted(found.__abstractmethods__))
    require(not missing, f"the algorithm {found.__name__} must define {missing}")
    return found


def is_built_in(settings: Settings) -> bool:
    return settings.problem in list(PROBLEMS) and settings.algorithm in [None, *ALGORITHMS]


def option_rules(given: Mapping[str, Any]) -> dict[str, Rule]:
    """The options of a user's algorithm or problem; and all of ours, if `given` has any option."""
    chosen: dict[str, Rule] = {}
    if given.get("problem", "facility") not in list(PROBLEMS):
        chosen |= options_of(find_problem(given["problem"])[0])
    has_options = bool(given.keys() - RULES.keys())
    if given.get("algorithm") and (has_options or given["algorithm"] not in list(ALGORITHMS)):
        chosen |= options_of(find_algorithm(given["algorithm"]))
    # Looking ours up loads them all, which would slow the start of every rank.
    return (our_options() if has_options else {}) | chosen


def count_sites(given: Mapping[str, Any]) -> int:
    """How many files or tables the data lists; 0 if it is no list, or a user's problem reads it."""
    has_rows = find_problem(given.get("problem") or "facility")[1].rows
    return len(listed_sites(given.get("data")) or ()) if has_rows else 0


def options_of(maker: Callable[..., object]) -> dict[str, Rule]:
    supplied = SUPPLIED | {"monotone"} if has_measured_step(maker) else SUPPLIED
    return {name: rule for name, rule in arguments_of(maker).items() if name not in supplied}


def has_measured_step(maker: object) -> bool:
    """Whether it is an algorithm that the run tells if the reward is not monotone."""
    return hasattr(maker, "_cost_of_vertex")


@cache
def arguments_of(maker: Callable[..., object]) -> dict[str, Rule]:
    return keyword_rules(maker, "algorithm" if isinstance(maker, type) else "problem")


def explained_rules() -> dict[str, Rule]:
    """The rules of all settings, with the names of the algorithms and problems in their help."""
    rules = RULES | our_options()
    for name, table in (("problem", PROBLEMS), ("algorithm", ALGORITHMS)):
        text = rules[name].help.replace(f"{{{name}s}}", ", ".join(table))
        rules[name] = rules[name]._replace(help=text)
    for name in rules.keys() - RULES.keys():
        if takers := [key for key in ALGORITHMS if name in options_of(find_algorithm(key))]:
            rules[name] = rules[name]._replace(help=f"{rules[name].help}. For {', '.join(takers)}")
    return rules


@cache
def our_options() -> dict[str, Rule]:
    makers = [find_problem(name)[0] for name in PROBLEMS]
    makers += map(find_algorithm, ALGORITHMS)
    rules: dict[str, Rule] = {}
    for maker in makers:
        rules |= {name: rule for name, rule in options_of(maker).items() if name not in rules}
    return rules
