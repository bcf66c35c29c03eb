"""Decentralized online optimization over MPI, at one gradient per step.

The names in `__all__` are the public API. They load on first use, so importing the package
starts neither numpy nor MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monode_mpi.algorithms.agent import Agent as Agent
    from monode_mpi.algorithms.bandit import BanditFrankWolfe as BanditFrankWolfe
    from monode_mpi.algorithms.consensus_agent import Ticket as Ticket
    from monode_mpi.algorithms.dgd import DGD as DGD
    from monode_mpi.algorithms.dmfw import DMFW as DMFW
    from monode_mpi.algorithms.dobga import DOBGA as DOBGA
    from monode_mpi.algorithms.docg import DOCG as DOCG
    from monode_mpi.algorithms.dual_averaging import DualAveraging as DualAveraging
    from monode_mpi.algorithms.monode import MonodeFrankWolfe as MonodeFrankWolfe
    from monode_mpi.algorithms.own_oracles import Oracle as Oracle
    from monode_mpi.algorithms.set_bandit import SetBandit as SetBandit
    from monode_mpi.algorithms.tracking import GradientTracking as GradientTracking
    from monode_mpi.constraints import Box as Box
    from monode_mpi.constraints import Cardinality as Cardinality
    from monode_mpi.constraints import Knapsack as Knapsack
    from monode_mpi.constraints import L1Ball as L1Ball
    from monode_mpi.constraints import L2Ball as L2Ball
    from monode_mpi.constraints import NuclearBall as NuclearBall
    from monode_mpi.constraints import PartitionMatroid as PartitionMatroid
    from monode_mpi.constraints import Polytope as Polytope
    from monode_mpi.constraints import Simplex as Simplex
    from monode_mpi.constraints import Unconstrained as Unconstrained
    from monode_mpi.constraints.rounding import round_to_set as round_to_set
    from monode_mpi.core.errors import InputError as InputError
    from monode_mpi.core.errors import StallError as StallError
    from monode_mpi.core.vectors import Sparse as Sparse
    from monode_mpi.mpi.guard import abort_on_error as abort_on_error
    from monode_mpi.mpi.simulated import simulate as simulate
    from monode_mpi.network.neighbours import Network as Network
    from monode_mpi.problems.problem import Problem as Problem
    from monode_mpi.problems.set_function import SetFunction as SetFunction
    from monode_mpi.reporting.result import Result as Result
    from monode_mpi.reporting.result import load_result as load_result
    from monode_mpi.saving import restore_agent as restore_agent
    from monode_mpi.saving import save_agent as save_agent
    from monode_mpi.solving import load_problem as load_problem
    from monode_mpi.solving import solve as solve

__version__ = "0.5.0.dev0"

_MODULE_OF = {
    "Network": "network.neighbours",
    "abort_on_error": "mpi.guard",
    "MonodeFrankWolfe": "algorithms.monode",
    "BanditFrankWolfe": "algorithms.bandit",
    "DMFW": "algorithms.dmfw",
    "DOBGA": "algorithms.dobga",
    "DOCG": "algorithms.docg",
    "DualAveraging": "algorithms.dual_averaging",
    "SetBandit": "algorithms.set_bandit",
    "DGD": "algorithms.dgd",
    "GradientTracking": "algorithms.tracking",
    "Ticket": "algorithms.consensus_agent",
    "Agent": "algorithms.agent",
    "Oracle": "algorithms.own_oracles",
    "Sparse": "core.vectors",
    "Box": "constraints",
    "Cardinality": "constraints",
    "Knapsack": "constraints",
    "L1Ball": "constraints",
    "L2Ball": "constraints",
    "NuclearBall": "constraints",
    "PartitionMatroid": "constraints",
    "Polytope": "constraints",
    "Simplex": "constraints",
    "Unconstrained": "constraints",
    "SetFunction": "problems.set_function",
    "Problem": "problems.problem",
    "save_agent": "saving",
    "restore_agent": "saving",
    "load_result": "reporting.result",
    "Result": "reporting.result",
    "solve": "solving",
    "load_problem": "solving",
    "simulate": "mpi.simulated",
    "round_to_set": "constraints.rounding",
    "InputError": "core.errors",
    "StallError": "core.errors",
}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> object:
    if name in ("testing", "estimators"):
        return import_module(f"{__name__}.{name}")
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
