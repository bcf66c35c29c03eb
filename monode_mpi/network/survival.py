"""How the rounds go on when agents die."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NoReturn, TypeVar

import numpy as np

from monode_mpi.mpi.team import Team
from monode_mpi.mpi.transport import AgentLostError
from monode_mpi.network.weights import Ends, metropolis, repaired
from monode_mpi.state import Resumable
from monode_mpi.vectors import Indices

T = TypeVar("T")


class Survivor(Resumable, ABC):
    """The part of a network that counts its rounds, and rebuilds it after a loss."""

    saved: ClassVar[tuple[str, ...]] = ("rounds", "_losses")

    def __init__(self, team: Team, outlives_agents: bool) -> None:
        self.team, self.outlives_agents = team, outlives_agents
        # These stay as they are, while ranks in the team close up after a loss.
        self.rank, self.size = team.rank, team.size
        self.step = self.rounds = self.repairs = 0
        # The living agents by their place in the team; and each lost one, with its step.
        self.survivors = list(range(self.size))
        self._losses: Indices | None = None
        # The furthest step and round that a survivor had reached at the last repair.
        self.repaired_at = self._resume_round = 0
        # Everyone's first neighbours, which only an agent that may have to repair them is told.
        self._graph: list[list[int]] = []

    @property
    def lost_agents(self) -> list[dict[str, int]]:
        """The rank of each, and the step in which the survivors noticed."""
        losses = [] if self._losses is None else self._losses.tolist()
        return [{"rank": rank, "step": step} for rank, step in losses]

    def leave(self) -> NoReturn:
        """Ends this agent as if it had been killed."""
        self.team.transport.leave()

    def surviving(self, task: Callable[[], T]) -> T:
        """Does `task`, which all agents do together, again until none is lost during it."""
        while self.outlives_agents:
            try:
                result = task()
            except AgentLostError:
                self.repair()
                continue
            if self.team.transport.agree(True):
                return result
            self.repair(has_voted=True)
        return task()

    def repair(self, has_voted: bool = False) -> None:
        """All survivors come here, each from wherever it learned of a loss."""
        while True:
            try:
                transport = self.team.transport
                if not has_voted:
                    transport.agree(False)
                places, smaller = transport.shrink()
                self.team.reform(smaller)
                self.survivors = [self.survivors[place] for place in places]
                reached = self.team.share((self.step, self.rounds))
                self.repaired_at, self._resume_round = map(max, zip(*reached, strict=True))
                known = {loss["rank"]: loss["step"] for loss in self.lost_agents}
                lost = sorted(set(range(self.size)) - set(self.survivors))
                self._losses = np.array([(r, known.get(r, self.repaired_at)) for r in lost], int)
                row = metropolis(repaired(self._graph, lost), self.rank)
                self._link([Ends(row, row)])
                self.repairs += 1
                return
            except AgentLostError:
                has_voted = False

    def _next_round(self, exchange: Callable[[], T]) -> T | None:
        # After a repair, an agent that was behind catches up alone, as if its links were down.
        result = None
        while self.rounds >= self._resume_round:
            try:
                result = exchange()
                break
            except AgentLostError:
                self.repair()
        self.rounds += 1
        return result

    @abstractmethod
    def _link(self, turns: list[Ends]) -> None: ...
