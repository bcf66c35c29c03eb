"""Who is still alive, and the one way in which the survivors regroup after a death."""

from collections.abc import Callable, Collection
from typing import NamedTuple, NoReturn, TypeVar

import numpy as np

from monode_mpi.core.state import Resumable
from monode_mpi.core.vectors import Indices
from monode_mpi.mpi.team import Team
from monode_mpi.mpi.transport import AgentLostError

T = TypeVar("T")


class Reached(NamedTuple):
    """How far the survivors had come at a repair. Each hears of a loss at its own moment."""

    least_step: int
    furthest_step: int
    furthest_round: int


class Membership(Resumable):
    """Any wait may raise AgentLostError. It is caught here, and nowhere else.

    Args:
        position: Gives this agent's step and round.
    """

    saved = ("_losses",)

    def __init__(
        self, team: Team, outlives_agents: bool, position: Callable[[], tuple[int, int]]
    ) -> None:
        self._team, self._agents, self._position = team, team.size, position
        self.outlives_agents = outlives_agents
        # The living agents, by their place in the team, whose ranks close up after a loss.
        self.survivors = list(range(team.size)) if outlives_agents else range(team.size)
        # All survivors call these together after each repair, in this order.
        self.listeners: list[Callable[[Reached], None]] = []
        self._losses: Indices | None = None

    @property
    def lost(self) -> dict[int, int]:
        """For each lost agent, the step in which the survivors noticed."""
        return {} if self._losses is None else dict(self._losses.tolist())

    def attempt(self, task: Callable[[], T]) -> T | None:
        """Does `task` once. If an agent is lost meanwhile, repairs and gives None."""
        try:
            return task()
        except AgentLostError:
            self.repair()
            return None

    def surviving(self, task: Callable[[], T]) -> T:
        """Calls `task` on all agents together, and calls it again if an agent is lost meanwhile."""
        while self.outlives_agents:
            try:
                result = task()
            except AgentLostError:
                self.repair()
                continue
            if self._team.transport.agree(True):
                return result
            self.repair(has_voted=True)
        return task()

    def repair(self, has_voted: bool = False) -> None:
        """Connects the survivors again. Each of them calls it as soon as it learns of a loss."""
        while True:
            try:
                if not has_voted:
                    self._team.transport.agree(False)
                self._regroup()
                return
            except AgentLostError:
                has_voted = False

    def leave(self) -> NoReturn:
        self._team.transport.leave()

    def lose_again(self, lost: Collection[int]) -> None:
        """On resuming, those who were lost leave once nobody needs a word from them."""
        is_whole = self._team.transport.agree(True)
        if self.survivors[self._team.rank] in lost:
            self.leave()
        self.repair(has_voted=not is_whole)

    def _regroup(self) -> None:
        places, smaller = self._team.transport.shrink()
        self._team.reform(smaller)
        self.survivors = [self.survivors[place] for place in places]
        steps, rounds = zip(*self._team.share(self._position()), strict=True)
        reached = Reached(min(steps), max(steps), max(rounds))
        missing = sorted(set(range(self._agents)) - set(self.survivors))
        noticed = self.lost
        self._losses = np.array([(r, noticed.get(r, reached.furthest_step)) for r in missing], int)
        for listener in self.listeners:
            listener(reached)
