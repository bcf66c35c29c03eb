"""Decentralized online optimization over MPI, at one gradient per step.

The names in `__all__` are the public API. They load on first use, so importing the package
starts neither numpy nor MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monode_mpi.algorithms.bandit import BanditFrankWolfe as BanditFrankWolfe
    from monode_mpi.algorithms.dmfw import DMFW as DMFW
    from monode_mpi.algorithms.dobga import DOBGA as DOBGA
    from monode_mpi.algorithms.monode import MonodeFrankWolfe as MonodeFrankWolfe
    from monode_mpi.archive import restore_agent as restore_agent
    from monode_mpi.archive import save_agent as save_agent
    from monode_mpi.constraints import Box as Box
    from monode_mpi.constraints import Cardinality as Cardinality
    from monode_mpi.constraints import Knapsack as Knapsack
    from monode_mpi.constraints import L1Ball as L1Ball
    from monode_mpi.constraints import L2Ball as L2Ball
    from monode_mpi.constraints import NuclearBall as NuclearBall
    from monode_mpi.constraints import PartitionMatroid as PartitionMatroid
    from monode_mpi.constraints import Polytope as Polytope
    from monode_mpi.constraints import Simplex as Simplex
    from monode_mpi.errors import InputError as InputError
    from monode_mpi.errors import StallError as StallError
    from monode_mpi.experiment.results import load_result as load_result
    from monode_mpi.network.guard import abort_on_error as abort_on_error
    from monode_mpi.network.neighbours import Network as Network
    from monode_mpi.problems.own import Problem as Problem

__version__ = "0.1.0"

_MODULE_OF = {
    "Network": "network.neighbours",
    "abort_on_error": "network.guard",
    "MonodeFrankWolfe": "algorithms.monode",
    "BanditFrankWolfe": "algorithms.bandit",
    "DMFW": "algorithms.dmfw",
    "DOBGA": "algorithms.dobga",
    "Box": "constraints",
    "Cardinality": "constraints",
    "Knapsack": "constraints",
    "L1Ball": "constraints",
    "L2Ball": "constraints",
    "NuclearBall": "constraints",
    "PartitionMatroid": "constraints",
    "Polytope": "constraints",
    "Simplex": "constraints",
    "Problem": "problems.own",
    "save_agent": "archive",
    "restore_agent": "archive",
    "load_result": "experiment.results",
    "InputError": "errors",
    "StallError": "errors",
}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
