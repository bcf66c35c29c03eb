"""The help of the run command: short by default, and about one problem if that is named."""

import inspect
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

from monode_mpi.assembly import registry
from monode_mpi.assembly.applicable import foreign_settings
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


class Topic(NamedTuple):
    purpose: str
    # What --data holds.
    data: str
    # Those that its users need most, beside the common ones.
    flags: tuple[str, ...]


COMMON = ("data", "agents", "graph", "horizon", "holdout", "out")
FOR_ANY = (*COMMON, "cardinality", "algorithm", "seed")
BUDGETS = ("cardinality", "items", "budget", "quota", "include", "exclude")
RATING_COLUMNS = ("user_column", "item_column", "rating_column")
TABLE_COLUMNS = ("drop_columns", "category_columns", "missing")
MODEL = ("label_column", *TABLE_COLUMNS, "weight_column", "penalty", "set", "epsilon", "schema")
EXPERIMENT = ("algorithm", "seed", "dimension", "comparator", "delay", "gossip_rounds")
ON_ROWS = (*EXPERIMENT, "batch_size", "split")
RATINGS = "a user, an item and a rating on each line, a matrix of ratings, or one basket a line"
FILE_PER_AGENT = "'site-*.csv' or 'site-{rank}.csv' gives each agent its own file"
LINKS = "a graph, such as a file with the two ends of a link on each line"
LABELLED = "a table with a column of labels, or a LIBSVM file"

JOBS = {
    "recommend": Topic(
        "choose the items that serve the most users well",
        RATINGS,
        (*BUDGETS, *RATING_COLUMNS, "weight_column", "negative_ratings"),
    ),
    "summarize": Topic(
        "choose the rows that best represent a table",
        "a table, or a matrix of embeddings",
        ("cardinality", "candidates", "similarity", "scale", *TABLE_COLUMNS, "include", "exclude"),
    ),
    "coverage": Topic(
        "choose the sets or nodes that cover the most",
        f"pairs of an element and a set that covers it, one basket a line, or {LINKS}",
        (*BUDGETS, "layout", "user_column", "item_column", "weight_column", "directed"),
    ),
    "influence": Topic(
        "choose the nodes from which a cascade spreads furthest",
        LINKS,
        (*BUDGETS, "directed", "probability_column", "cascades"),
    ),
    "locate": Topic(
        "choose the places that are nearest to all points",
        "the points' coordinates, roads with their lengths, or distances from points to places",
        (*BUDGETS, "candidates", "within", "weight_column", "layout"),
    ),
    "classify": Topic("fit a logistic regression that predicts a class", LABELLED, MODEL),
    "regress": Topic("fit a linear regression that predicts a number", LABELLED, MODEL),
}
EXPERIMENTS = {
    "facility": Topic(
        "maximize the paper's facility location reward",
        f"ml-1m or ml-100k to download MovieLens, or a file with {RATINGS}",
        (*ON_ROWS, "cardinality", "finish"),
    ),
    "quadratic": Topic("maximize DR-submodular quadratics over a polytope", "", EXPERIMENT),
    "logistic": Topic("minimize the logistic loss over an l1 ball", LABELLED, (*ON_ROWS, "radius")),
    "least-squares": Topic(
        "minimize the squared error over an l1 ball", LABELLED, (*ON_ROWS, "radius")
    ),
}
TOPICS = JOBS | EXPERIMENTS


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
        shown |= _options(problem, registry.find_problem(problem)[0])
    if algorithm:
        shown |= _options(algorithm, registry.find_algorithm(algorithm))
    else:
        pointers["--algorithm NAME --help"] = "show the flags of that algorithm too"
    show_help("run", shown, description, pointers)


def _overview() -> str:
    lines = [INTRODUCTION, "", "jobs for your own data, chosen by --problem:", *_listed(JOBS)]
    lines += [
        "",
        "problems for comparing algorithms, of which facility is the default:",
        *_listed(EXPERIMENTS),
    ]
    others = [name for name in registry.PROBLEMS if name not in TOPICS]
    lines += [f"  {name}" for name in others]
    lines.append(f"  {'file.py:factory':<17}your own functions")
    return "\n".join(lines)


def _listed(topics: Mapping[str, Topic]) -> Iterable[str]:
    return (f"  {name:<17}{topic.purpose}" for name, topic in topics.items())


def _about(problem: str) -> str:
    if problem not in TOPICS:
        return inspect.getdoc(registry.find_problem(problem)[0]) or ""
    return textwrap.fill(f"With --problem {problem}, the agents {TOPICS[problem].purpose}.", WIDTH)


def _flags_of(problem: str, rules: Mapping[str, Rule]) -> dict[str, Rule]:
    if problem not in TOPICS:
        return in_section("common flags", rules, [name for name in FOR_ANY if name in rules])
    topic = TOPICS[problem]
    common = in_section("common flags", rules, [name for name in COMMON if name in rules])
    if topic.data:
        common["data"] = common["data"]._replace(help=f"{topic.data}; {FILE_PER_AGENT}")
    else:
        del common["data"]
    return common | in_section(f"flags of {problem}", rules, topic.flags)


def _options(name: str, maker: Any) -> dict[str, Rule]:
    options = registry.options_of(maker)
    return in_section(f"flags of {name}", options, options)
