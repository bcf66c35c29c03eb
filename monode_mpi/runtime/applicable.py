"""Which settings can apply to a problem, for its help, and which do apply to a run."""

from monode_mpi.mpi.team import Team
from monode_mpi.network import GRAPH_NAMES
from monode_mpi.problems.declaration import OF_SETS
from monode_mpi.problems.listing import PROBLEMS, find_problem
from monode_mpi.runtime.finish_plan import chooses_set
from monode_mpi.runtime.graph_setting import listed_graphs
from monode_mpi.runtime.registry import arguments_of
from monode_mpi.runtime.workload import Workload
from monode_mpi.settings.declarations import Settings


def foreign_settings(problem: object) -> set[str]:
    """Those that belong to other problems, whatever the data and the other flags are."""
    factory, needs = find_problem(problem)
    kinds = filter(None, (find_problem(name)[1].row_kind for name in PROBLEMS))
    own = needs.row_kind.flags if needs.row_kind else {*OF_SETS, "radius"}
    foreign = {flag for kind in kinds for flag in kind.flags} - own - arguments_of(factory).keys()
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
        "site_weights": find_problem(settings.problem)[1].rows
        and (workload.finish or chooses_set(workload.problem) or settings.batch_size == "all"),
    }
    return {name for name in applies if applies[name]} | workload.used_settings
