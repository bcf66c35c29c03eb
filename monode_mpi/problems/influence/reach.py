"""How many nodes a cascade from a set reaches."""

from monode_mpi.data.dataset import Dataset
from monode_mpi.problems.sets.covered import Covered, CoverTally
from monode_mpi.problems.sets.units import UnitFigures, Wording, site_shares
from monode_mpi.solvers.answer import SetValue


class Reach(Covered):
    """The expected number of nodes that a cascade reaches. A row stands for one random node."""

    wording = Wording(
        "reached",
        "is expected to reach",
        "no set can reach more than",
        "reaches",
        share_verb="reaches",
    )

    def __init__(self, dataset: Dataset, nodes: int) -> None:
        super().__init__(dataset)
        self._nodes = float(nodes)

    def figures(
        self, tallies: list[CoverTally], set_value: SetValue, weighs_rows: bool
    ) -> UnitFigures:
        shares = site_shares([tally.weight for tally in tallies], weighs_rows)
        reached = self._nodes * float(shares @ [tally.covered for tally in tallies])
        greedy = self._nodes * float(shares @ [tally.greedy_covered for tally in tallies])
        bound = None
        if set_value.gap is not None:
            bound = min(self._nodes, reached + self._nodes * set_value.gap)
        figures = {"reached": reached, "greedy_reached": greedy, "reached_bound": bound}
        return UnitFigures(figures | {"total": self._nodes})
