"""Exponential weights over items, for a learner that plays a set and sees only its value."""

import math
from typing import Any, cast

import numpy as np

from monode_mpi.algorithms.consensus import staleness
from monode_mpi.algorithms.consensus.compressors import Compress, compressor_of, setting_of
from monode_mpi.algorithms.consensus.running_sums import Layout, Slack, Standing
from monode_mpi.algorithms.consensus.shared_sums import ConsensusNetwork, Mixing, TermKind
from monode_mpi.algorithms.consensus_agent import ConsensusAgent
from monode_mpi.algorithms.schedules import retention
from monode_mpi.constraints import Constraint
from monode_mpi.constraints.catalogue import WITHDRAWN
from monode_mpi.core.errors import require
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Entries, Indices, Mask, Sparse, Vector, read_only, squared_norm


class SetBandit(ConsensusAgent):
    """Maximizes rewards over a cardinality or partition set, from the values of the sets played.

    With n agents, and k of d items to choose in each group:

        S ~ x                                   so that item j is in S with chance x_j
        z <- mean over agents of sum_t (f(S) - b) 1_S / (x + max(n, 10) r)
        x <- min(1, c exp(3 n r z / s))         c makes the sum k

    Here r = sqrt(k ln(d / k) / (d n t)). b is the mean of the agent's recent rewards, and s^2,
    which travels with z, is the mean of (f(S) - b)^2. The term beside x keeps one lucky draw of a
    rare item from making it a favourite.

    `decide` gives a vector of zeros and ones, and `decision` is x. `observe`
    takes an object with a method `value(x)`, or simply the reward that the set earned.

    Args:
        mixing: "relay" or "gossip", as for dual averaging.
        compress: "auto", or the most entries in a message, as for dual averaging.
        forgetting: The share of the past that is dropped at each step.

    The other arguments are those of `Agent`.
    """

    saved = ("_baseline", "_memory")
    goals = ("maximize",)
    takes_gradients = False

    def __init__(
        self,
        network: ConsensusNetwork,
        constraint: Constraint,
        horizon: int | None = None,
        *,
        mixing: Mixing | None = None,
        compress: Compress = None,
        forgetting: float = 0.0,
        seed: int = 0,
    ) -> None:
        require(
            hasattr(constraint, "parts"),
            "the set bandit needs a cardinality or partition set, and this is a "
            f"{type(constraint).__name__}; the algorithm bandit takes any down-closed set",
        )
        compressor = compressor_of(compress)
        super().__init__(
            network, constraint, horizon, seed=seed,
            compress=setting_of(compress), forgetting=forgetting,
        )  # fmt: skip
        self._kept = retention(forgetting)
        slack = self._slack if compress == "auto" else None
        layout = Layout(self.dimension, self._kept, self._kept, compressor, slack=slack)
        self._share_sums(layout, TermKind(age_power=0.5), mixing)
        self._adapt_to_set()
        self._baseline = 0.0
        self._memory = 0.0  # t, less what has been forgotten.

    @property
    def decision(self) -> Vector:
        return read_only(self._decision.copy())

    def choose(self) -> Vector:
        own = generator(self.seed, Purpose.EXPLORATION, self.network.rank, self.step)
        chosen = np.zeros(self.dimension)
        for items, k in self._parts:
            chosen[_systematic_sample(own.permutation(items), self._decision, k, own.random())] = 1
        return read_only(chosen)

    def learn(self, function: Any) -> None:
        self._add_feedback(function, self._played, self._decision[self._played > 0])
        self._mix_and_decide()

    def _chances(self, point: Sparse) -> Vector:
        return self._decision[point.indices]

    def _add_feedback(self, function: Any, x: Vector, chances: Vector | None) -> None:
        reward, (played,) = self.value(function, x), (x > 0).nonzero()
        advantage = reward - self._baseline if self._memory else 0.0
        self._memory = self._kept * self._memory + 1
        self._baseline += (reward - self._baseline) / self._memory**0.6
        estimate = advantage / (
            max(self.network.size, 10) * self._rates(played) + cast(Vector, chances)
        )
        self._sums.add(
            self._sums.on_offer(Sparse(played, -estimate)), squared_norm(np.array([advantage]))
        )

    def _decide_from(self, view: Entries, is_step: bool) -> None:
        _, z, spread = view
        if spread:
            for items, k in self._parts:
                self._decision[items] = _capped_softmax(
                    self._step_scale(items, spread) * z[items], k
                )

    def _adapt_to_set(self) -> None:
        self._parts = [(items, min(k, len(items))) for items, k in self.constraint.given.parts if k]
        self._decision = self.constraint.centre("maximize")
        self._decision[self._sums.withdrawn] = WITHDRAWN
        self._first_rates = np.zeros(self.dimension)  # r at t = 1, for each item's group.
        for items, k in self._parts:
            share = k / len(items)
            self._first_rates[items] = math.sqrt(-share * math.log(share) / self.network.size)

    def _start_new_items(self, is_new: Mask) -> None:
        """Only what is played is learned, so together they start level with the k-th best."""
        _, z, spread = self._sums.consensus.view()
        for items, k in self._parts:
            old, new = items[~is_new[items]], items[is_new[items]]
            if spread and len(new) and len(old) >= k:
                level = np.sort(z[old])[-k] - math.log(len(new)) / self._step_scale(items, spread)
                self._sums.consensus.add(
                    Sparse(new, np.full(len(new), -level * self._sums.consensus.pace())), 0.0
                )

    def _slack(self, standing: Standing) -> Slack:
        """What would change an item's chance by a tenth."""
        allowed = np.full(len(standing.z), np.inf)
        if (spread := standing.number * standing.to_view) > 0:
            for items, _ in self._parts:
                if scale := self._step_scale(items, spread) * standing.to_view:
                    allowed[items] = staleness.OF_EXPONENT / scale
        return Slack(allowed, len(allowed))

    def _step_scale(self, items: Indices, spread: float) -> float:
        """3 n r / s, in which t cancels."""
        return 3 * self.network.size * self._first_rates.item(items[0]) / math.sqrt(spread)

    def remedy(self, ended_well: bool) -> str | None:
        return None if ended_well else "values alone teach slowly, so try a longer --horizon"

    def _rates(self, items: Indices) -> Vector:
        return self._first_rates[items] / math.sqrt(self._memory)


def _systematic_sample(order: Indices, chances: Vector, k: int, offset: float) -> Indices:
    """With the chances laid end to end, the items under offset, offset + 1, and so on."""
    return order[chances[order].cumsum()[:-1].searchsorted(offset + np.arange(k), "right")]


def _capped_softmax(scores: Vector, k: int) -> Vector:
    """min(1, c exp(scores)), with c such that the sum is k."""
    ordered = np.sort(scores)  # Sooner than a partition, which many equal scores slow down.
    # Far above the k-th score an item is capped anyway, and far below it is as good as zero.
    weights, ordered = (np.exp((s - ordered[-k]).clip(-60, 60)) for s in (scores, ordered))
    # If all but the j smallest of the top k are capped, the others share a budget of j.
    uncapped = ordered[:-k].sum() + ordered[-k:].cumsum()
    capped: Vector = np.minimum(1, weights * (np.arange(1, k + 1) / uncapped).max())
    return capped
