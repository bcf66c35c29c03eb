"""The help of the run command: short by default, and about one problem if that is named."""

import inspect
import textwrap
from collections.abc import Mapping
from typing import Any, NoReturn

from monode_mpi.problems.listing import PROBLEMS, about, find_problem
from monode_mpi.runtime import registry
from monode_mpi.runtime.applicable import foreign_settings
from monode_mpi.settings.flags import in_section, show_help
from monode_mpi.settings.rules import Rule

WIDTH = 80
INTRODUCTION = """\
Decentralized online optimization: each agent sees only its own data and talks
only to its neighbours in a graph, and together they learn one decision.

examples:
  mpirun -n 25 python -m monode_mpi.run --graph erdos
  monode run --agents 10 --problem recommend --data ratings.csv
  monode run --problem classify --data 'site-*.csv' --graph line --holdout 0.2"""


COMMON = ("data", "agents", "graph", "horizon", "holdout", "out")
FOR_ANY = (*COMMON, "cardinality", "algorithm", "seed")
FILE_PER_AGENT = "'site-*.csv' or 'site-{rank}.csv' gives each agent its own file"


def show_run_help(given: Mapping[str, Any], wants_all: bool) -> NoReturn:
    problem, algorithm = given.get("problem"), given.get("algorithm")
    rules = registry.explained_rules()
    pointers = {}
    if problem:
        foreign = foreign_settings(problem)
        rules = {name: rule for name, rule in rules.items() if name not in foreign}
        description, shown = _about(problem), _flags_of(problem, rules)
    else:
        description, shown = _overview(), in_section("common flags", rules, FOR_ANY)
        pointers["--problem NAME --help"] = "show the flags of that problem"
    if wants_all:
        shown = rules
        pointers["--version"] = "show the version"
    else:
        pointers["--help-all"] = f"show every flag of {problem}" if problem else "show every flag"
    if problem:
        shown |= _options(problem, find_problem(problem)[0])
    if algorithm:
        shown |= _options(algorithm, registry.find_algorithm(algorithm))
    else:
        pointers["--algorithm NAME --help"] = "show the flags of that algorithm too"
    show_help("run", shown, description, pointers)


def _overview() -> str:
    lines = [INTRODUCTION, "", "jobs for your own data, chosen by --problem:", *_listed(True)]
    lines += ["", "problems for comparing algorithms, of which facility is the default:"]
    lines += _listed(False)
    lines.append(f"  {'file.py:factory':<17}your own functions")
    return "\n".join(lines)


def _listed(are_jobs: bool) -> list[str]:
    names = [name for name in PROBLEMS if about(name).is_job == are_jobs]
    return [f"  {name:<17}{about(name).purpose}".rstrip() for name in names]


def _about(problem: str) -> str:
    factory, needs = find_problem(problem)
    if not (purpose := needs.about.purpose):
        return inspect.getdoc(factory) or ""
    return textwrap.fill(f"With --problem {problem}, the agents {purpose}.", WIDTH)


def _flags_of(problem: str, rules: Mapping[str, Rule]) -> dict[str, Rule]:
    topic = find_problem(problem)[1].about
    if not topic.purpose:
        return in_section("common flags", rules, [name for name in FOR_ANY if name in rules])
    common = in_section("common flags", rules, [name for name in COMMON if name in rules])
    if topic.data:
        common["data"] = common["data"]._replace(help=f"{topic.data}; {FILE_PER_AGENT}")
    else:
        del common["data"]
    return common | in_section(f"flags of {problem}", rules, topic.flags)


def _options(name: str, maker: Any) -> dict[str, Rule]:
    options = registry.options_of(maker)
    return in_section(f"flags of {name}", options, options)
