"""Algorithm 1 of the paper. Comments give the line numbers of its listing."""

from typing import Any, ClassVar, Literal

import numpy as np

from monode_mpi.algorithms.agent import Mixer
from monode_mpi.algorithms.frank_wolfe_agent import FrankWolfeAgent
from monode_mpi.algorithms.frank_wolfe_mixing import MixingName
from monode_mpi.algorithms.gradients import ZERO, Gradients, add_to, subtract_from
from monode_mpi.algorithms.oracles import OracleChoice
from monode_mpi.algorithms.schedules import averaging_weight, floor_power
from monode_mpi.constraints import Constraint
from monode_mpi.core.errors import require, require_choice, require_whole
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Goal, Vector, blend, read_only


class BlockAgent(FrankWolfeAgent):
    """The rounds between two blocks, which Algorithms 1 and 2 share.

    For k = 1..K, with h_k the gradient that the last block took at its x_k:

        g_k     = d_{k-1} + h_k - h_{k-1}            track the network's gradient
        d_k     = sum_j W_ij g_k^j
        a_k     = (1 - rho_k) a_{k-1} + rho_k d_k    reduce its variance, and feed oracle k
        y_k     = sum_j W_ij x_k^j
        x_{k+1} = y_k + v_k / K                      v_k from oracle k; for losses,
                                                     (1 - 1/k) y_k + v_k / k

    The listing runs the first three lines at the end of a block and the last two at the start of
    the next. Step k of the second loop needs only round k of the first, so here one message
    carries both x and g: the same arithmetic in half the rounds.

    With the relay, h_k is the mean of all agents' gradients, so that d_k = h_k and y_k = x_k.
    """

    saved: ClassVar[tuple[str, ...]] = ("_iterates", "_gradients", "_slots", "_block_start")

    @property
    def decision(self) -> Vector:
        return read_only(self._decision.copy())

    def _initialize(self) -> None:  # line 1
        self._iterates = np.empty((0, self.dimension))  # x_1 .. x_K
        self._gradients = Gradients()  # h_1 .. h_K
        self._slots = np.empty(0, dtype=np.intp)  # sigma^-1: for each step of the block, its s
        self._block_start = 0

    def _begin_block(self, length: int, rounds: int) -> None:
        h, last_iterates = list(self._mixing.shared(self._gradients)), self._iterates
        last_length, last_rounds = len(self._slots), len(h)
        # Unless blocks grow, oracle k is its own successor.
        successors = self._oracles.resize(rounds)
        if rounds != last_rounds:
            self._iterates = np.zeros((rounds, self.dimension))
        message = np.zeros((2, self.dimension))
        x, g = message
        x[:], a = self._start, np.zeros(self.dimension)  # line 4
        x_k = np.empty(self.dimension)

        for k in range(rounds):  # lines 5 and 18
            x_k[:] = x
            if k < last_rounds:
                add_to(g, h[k])  # lines 17 and 20
                self._mixing.mix(message)  # lines 7-8 and 19-20: x becomes y, and g becomes d
                blend(a, g, self._rho(k + 1, last_rounds))  # line 21
                cost = self._cost_of_vertex(a, last_iterates[k])
                for successor in successors[k]:
                    self._oracles.feed(successor, cost, last_length)  # line 22
                subtract_from(g, h[k])  # line 20
            else:
                self._mixing.mix(x)  # lines 7-8, with no gradient to track
            self._advance(x, self._oracles.propose(k), k + 1, rounds)  # lines 6 and 9
            self._iterates[k] = x_k

        self._decision = x.copy()  # line 11
        shared = generator(self.seed, Purpose.PERMUTATION, self.step)
        self._slots, self._block_start = shared.permutation(length), self.step  # line 12
        self._gradients[:] = [ZERO] * rounds

    def _rho(self, k: int, rounds: int) -> float:
        return averaging_weight(k, rounds)

    def _block_is_over(self) -> bool:
        return self.step == self._block_start + len(self._slots)

    def _slot(self) -> int | None:
        """The iterate that this step's function serves; None if it is not learned from."""
        if self.horizon is not None and self._block_start + len(self._slots) > self.horizon:
            return None  # A short last block is only played.
        slot = self._slots.item(self.step - self._block_start)  # line 14
        return slot if slot < len(self._iterates) else None


class MonodeFrankWolfe(BlockAgent):
    """One gradient and two vectors per neighbour for each step, and no projection.

    Args:
        network: This rank's `Network`.
        constraint: The set of decisions.
        horizon: The number of steps. Optional with growing blocks or a given `block_size`.
        goal: "maximize" monotone DR-submodular rewards, or "minimize" convex losses.
        blocks: A block is the steps that keep one decision. "fixed" blocks are the paper's, and a
            "growing" one that starts after t steps is t^(3/5) steps long.
        block_size: The steps in a fixed block; by default floor(horizon^(3/5)).
        max_block_size: A cap on the length of a block, and so on memory.
        mixing: "gossip" averages with all neighbours, and is the default of the paper's algorithms.
            "relay" takes exact means along a tree, and suits any graph.
        monotone: False takes the measured step, for a reward that is not monotone.
        oracle: The inner learner: "ftpl", "ogd" for a set with a projection, or your own `Oracle`,
            as its class or as file.py:Class.
        perturbation: A factor on the ftpl oracle's noise; by default 1, or 3 for relayed losses.
        forgetting: The share of the past that is dropped at each step.
        seed: The same on every rank.
    """

    def __init__(
        self,
        network: Mixer,
        constraint: Constraint,
        horizon: int | None = None,
        *,
        goal: Goal = "maximize",
        blocks: Literal["fixed", "growing"] = "fixed",
        block_size: int | None = None,
        max_block_size: int | None = None,
        mixing: MixingName | None = None,
        monotone: bool = True,
        oracle: OracleChoice = "ftpl",
        perturbation: float | None = None,
        forgetting: float = 0.0,
        seed: int = 0,
    ) -> None:
        super().__init__(
            network, constraint, horizon, goal=goal, seed=seed, forgetting=forgetting,
            blocks=blocks, block_size=block_size, max_block_size=max_block_size,
            mixing=mixing, monotone=monotone, oracle=oracle, perturbation=perturbation,
        )  # fmt: skip
        self._growing = blocks == "growing"
        self.block_size = _longest_block(horizon, blocks, block_size, max_block_size)
        self._initialize()

    def choose(self) -> Vector:
        if self._block_is_over():  # line 2
            length = self.block_size or self.step + 1
            if self._growing:
                length = min(length, max(1, floor_power(self.step, 3, 5)))
            self._begin_block(length, rounds=length)
        return read_only(self._decision)  # line 11

    def learn(self, function: Any) -> None:
        if (s := self._slot()) is not None:  # lines 13-15
            self._gradients[s] = self._gradient_to_keep(function, self._iterates[s])

    def stored_vectors(self) -> float:
        # Growing holds an old array beside its successor for a moment.
        return (3.5 + self._growing + 3 * self._is_relayed) * (self.block_size or np.inf)

    def resolved_options(self) -> dict[str, object]:
        return super().resolved_options() | (
            {} if self._growing else {"block_size": self.block_size}
        )


def _longest_block(
    horizon: int | None, blocks: str, block_size: int | None, cap: int | None
) -> int | None:
    """K for fixed blocks; for growing ones, the bound that they will not pass, if any."""
    require_choice("blocks", blocks, ("fixed", "growing"))
    for name, size in (("the block size", block_size), ("the largest block size", cap)):
        if size is not None:
            require_whole(name, size)
    if blocks == "growing":
        require(
            block_size is None,
            "growing blocks have no one block size; cap them with max_block_size",
        )
    else:
        require(
            horizon or block_size,
            'fixed blocks need a horizon; for an endless stream, use blocks="growing"',
        )
    if horizon and block_size:
        require(
            block_size <= horizon, f"the block size {block_size} is above the horizon {horizon}"
        )
    length = block_size or (floor_power(horizon, 3, 5) if horizon else None)
    return min((size for size in (length, cap) if size), default=None)
