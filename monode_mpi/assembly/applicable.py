"""Which settings can apply to a problem, for its help, and which do apply to a run."""

from monode_mpi.assembly.finish_plan import chooses_set
from monode_mpi.assembly.graph_setting import listed_graphs
from monode_mpi.assembly.registry import PROBLEMS, arguments_of, find_problem
from monode_mpi.assembly.workload import Workload
from monode_mpi.mpi.team import Team
from monode_mpi.network import GRAPH_NAMES
from monode_mpi.settings.declarations import Settings, names_file

PAIRS = ("layout", "user_column", "item_column", "weight_column")
TABLE = ("drop_columns", "category_columns")
LABELLED = (*TABLE, "label_column", "weight_column")
# By the kind of rows: those that always apply, and those that apply to the user's own data.
OF_ROWS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "ratings": ((), (*PAIRS, "rating_column", "negative_ratings")),
    "distances": (("within",), (*PAIRS, "rating_column", "candidates")),
    "covers": (("weight_column",), PAIRS),
    "cascades": (("cascades", "probability_column"), ()),
    "examples": (("scale",), LABELLED),
    "signed examples": (("scale",), LABELLED),
    "classes": (("scale",), (*LABELLED, "keep_columns")),
    "targets": (("scale",), (*LABELLED, "keep_columns")),
    "unlabelled": (("scale", "candidates", "similarity"), (*TABLE, "keep_columns")),
}
OF_ANY_ROWS = ("batch_size", "split", "holdout", "drift", "dimension", "site_weights", "missing")
OF_SETS = ("cardinality", "items", "budget", "quota", "include", "exclude", "gradient", "finish")
OF_MODELS = ("radius", "penalty", "epsilon", "delta", "schema", "finish")
# By the kind of rows: those that depend on what is learned from them, or on how they are read.
FURTHER = {
    "ratings": (*OF_SETS, "time_column"),
    "distances": (*OF_SETS, "drop_columns"),
    "covers": OF_SETS,
    "cascades": OF_SETS,
    "examples": ("radius",),
    "signed examples": ("radius",),
    "classes": OF_MODELS,
    "targets": OF_MODELS,
    "unlabelled": OF_SETS,
}


def foreign_settings(problem: object) -> set[str]:
    """Those that belong to other problems, whatever the data and the other flags are."""
    factory, needs = find_problem(problem)
    by_kind = {kind: {*OF_ANY_ROWS, *FURTHER[kind]}.union(*OF_ROWS[kind]) for kind in OF_ROWS}
    own = by_kind[needs.rows] if needs.rows else {*OF_SETS, "radius"}
    foreign = set[str]().union(*by_kind.values()) - own - arguments_of(factory).keys()
    if problem in list(PROBLEMS):
        foreign.add("options")
    return foreign


def applicable_settings(settings: Settings, workload: Workload, team: Team) -> set[str]:
    graphs = [graph for graph in listed_graphs(settings) if isinstance(graph, str)]
    has_graph_file = any(graph not in GRAPH_NAMES for graph in graphs)
    applies = {
        "holdout": True,  # Where it cannot, it is refused.
        "edge_probability": "erdos" in graphs or isinstance(settings.graph, list),
        "directed": has_graph_file,
        "encoding": has_graph_file or settings.items is not None,
        "link_failure": team.size > 1,
        "precision": team.size > 1,
        "timeout": team.transport.backend == "mpi" and not settings.asynchronous,
        "straggler_delay": settings.straggler is not None,
        "offline_steps": settings.evaluate == "global" and workload.horizon,
        "comparator": settings.evaluate == "global" and workload.horizon,
        "options": settings.problem not in list(PROBLEMS),
        "penalty": workload.finish and workload.problem.predictor,
    }
    names = {name for name in applies if applies[name]} | workload.set_settings
    if kind := find_problem(settings.problem)[1].rows:
        names |= _of_rows(kind, settings, workload)
    return names


def _of_rows(kind: str, settings: Settings, workload: Workload) -> set[str]:
    always, of_own_data = OF_ROWS[kind]
    names = {"batch_size", "split", *always}
    if workload.finish or chooses_set(workload.problem) or settings.batch_size == "all":
        names.add("site_weights")
    if kind == "unlabelled" and names_file(settings.candidates):
        names.add("encoding")
    if settings.data is None:
        return names

    names.update(of_own_data)
    if workload.unit not in ("nodes", "sampled cascades"):
        names.add("missing")
    if kind == "ratings" and settings.split == "time":
        names.add("time_column")
    if kind == "distances":
        names.add("directed" if workload.unit == "places" else "drop_columns")
    if kind == "covers" and settings.layout == "graph":
        names -= {"user_column", "item_column"}
    is_graph_object = hasattr(settings.data, "adj")
    if workload.unit in ("nodes", "sampled cascades") and not is_graph_object:
        names.add("directed")
    if not is_graph_object or "user_column" in names:
        names.add("encoding")
    return names
