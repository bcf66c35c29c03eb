"""From the learner's last decision to the answer of the run, by neighbours' messages alone."""

from collections.abc import Callable

import numpy as np

from monode_mpi.assembly.parts import Parts
from monode_mpi.constraints.budgets import Budgets, budgets_of
from monode_mpi.constraints.rounding import round_to_set
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Array, Vector, dense
from monode_mpi.solvers.answer import Answer
from monode_mpi.solvers.best_set import finished_set, repaired_rounding
from monode_mpi.solvers.pooled_reward import PooledReward
from monode_mpi.solvers.pooling import Sites


class FinishStage:
    """It is begun anew if an agent is lost, since sums over different agents do not compare."""

    def __init__(self, parts: Parts, tick: Callable[[], None]) -> None:
        self._workload, self._network, self._agent = parts.workload, parts.network, parts.agent
        self._finish, self._tick = parts.workload.finish, tick
        self.sums = self.bytes_sent = 0

    def answer(self, decision: Vector) -> Answer | None:
        """None if the decision itself is the answer, as for a loss of the user's own."""
        problem, finish = self._workload.problem, self._finish
        if problem.goal == "maximize" and (budgets := budgets_of(problem.constraint)):
            return self._set(decision, budgets)
        if problem.predictor and finish:
            within = self._agent.constraint if finish.is_bound else None
            return problem.predictor.finished(self._sites(), finish.penalty, within)
        return Answer(decision, is_finished=False) if problem.predictor else None

    def _set(self, decision: Vector, budgets: Budgets) -> Answer:
        stream, horizon, count = self._workload.stream, self._workload.horizon, len(decision)
        rng = generator(self._agent.seed, Purpose.ROUNDING)
        items = round_to_set(decision, self._workload.problem.constraint, rng)
        rounded = Answer(dense(items, np.ones(len(items)), count), False, items)
        if not self._finish and budgets.has_equal_costs and stream.is_monotone:
            return rounded
        sites, empty = self._sites(), stream.pooled(horizon, count)
        if sites.total(np.array([empty is None])).item() or empty is None:
            return rounded
        reward, learned = PooledReward(empty, budgets, sites), sites.firsts(rounded.x)
        if self._finish:
            return finished_set(reward, learned, stream.fresh(count))
        return repaired_rounding(reward, learned, sites.firsts(decision))

    def _sites(self) -> Sites:
        rank, rows = self._network.team.rank, self._workload.stream.rows
        if self._network.link_failure == 1:
            return Sites(np.asarray, rank=0, share=1.0, rows=rows)
        weight = self._workload.site_data.weight
        return Sites.counted(self._total, rank, rows, self._workload.weighs_rows, weight)

    def _total(self, own: Array) -> Array:
        self._tick()
        whole, messages, _ = self._network.total_once(own)
        self.sums += 1
        self.bytes_sent += messages * whole.nbytes
        return whole
