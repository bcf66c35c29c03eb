"""The one loop over time."""

from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from itertools import count
from typing import Any, NoReturn

import numpy as np

from monode_mpi.constraints.constraint import CheckedSet
from monode_mpi.constraints.pinned import Pinned
from monode_mpi.core.errors import StoppedError, require
from monode_mpi.core.state import Resumable, State
from monode_mpi.core.vectors import Vector
from monode_mpi.core.words import abridged
from monode_mpi.evaluation.measurements import AgentReport, Measurements, conclude
from monode_mpi.evaluation.observer import Observer
from monode_mpi.evaluation.searches import Evaluation
from monode_mpi.network.membership import Reached
from monode_mpi.runtime.averaging import RunningAverage
from monode_mpi.runtime.checkpoints import Checkpoints
from monode_mpi.runtime.finish_stage import FinishStage
from monode_mpi.runtime.memory import peak_bytes
from monode_mpi.runtime.parts import Parts
from monode_mpi.runtime.progress import Progress
from monode_mpi.runtime.stopping import CheckpointVote, Stopping
from monode_mpi.runtime.stopwatch import Stopwatch
from monode_mpi.solvers.answer import Answer

# A run that has taken this long gets a checkpoint at its horizon, in case it is killed after that.
WORTH_SAVING_SECONDS = 3.0
# In a checkpoint. Those of earlier releases lack it.
TRAFFIC = "traffic"
NO_VALUES = "--horizon 0 gives only the finish, which needs functions with a method value(x)"


class Run(Resumable):
    """One agent's part in a run. Its state is what a checkpoint holds."""

    saved = ("agent", "observer", "backlog", "stopwatch", "average")

    def __init__(
        self,
        parts: Parts,
        checkpoints: Checkpoints,
        checkpoint_every: float,
        stop_requested: Callable[[], bool],
        progress: Progress,
    ) -> None:
        self.agent, self._network, self._workload = parts.agent, parts.network, parts.workload
        self._team, self._delay = parts.network.team, parts.settings.delay
        # The steps that the agent takes. Until the first function comes, it keeps its first point.
        self._horizon = parts.workload.horizon - self._delay
        constraint = parts.workload.problem.constraint
        self._pinned = constraint if isinstance(constraint, Pinned) else None
        self._task = parts.workload.task()
        self._evaluation = Evaluation(
            parts.workload.stream,
            parts.workload.horizon,
            CheckedSet(constraint),
            parts.agent.goal,
            parts.settings.offline_steps,
            parts.settings.comparator,
            parts.is_global,
            parts.workload.may_hold_out,
            self._task,
        )
        self.observer = Observer(self._team, self._evaluation)
        self.backlog = None
        if parts.is_global and not parts.network.can_meet:
            from monode_mpi.evaluation.backlog import Backlog

            self.backlog = Backlog()
        self.stopwatch = Stopwatch(self._network)
        drop = parts.settings.drops.get(parts.network.rank)
        self._drop_step = drop and max(1, drop - self._delay)
        self.average = RunningAverage(self.agent.dimension) if self._task.averages_points else None
        self._checkpoints, self._is_resumed = checkpoints, False
        self._ledger = self._team.transport.ledger
        self._stopping = Stopping(self._team, checkpoint_every, stop_requested)
        self._stop_requested, self._progress = stop_requested, progress
        self._network.membership.listeners.append(self._after_repair)

    def resume_from(self, state: State, header: Mapping[str, Any]) -> None:
        from monode_mpi.compat.states import migrated_state

        self._is_resumed = True
        if TRAFFIC in state:
            self._ledger.carry_over(state.pop(TRAFFIC))
        self.restore(migrated_state(state, header, self.agent, prefix="agent."))

    def state(self, prefix: str = "") -> State:
        return super().state(prefix) | {TRAFFIC: self._ledger.by_stage()}

    def play(self) -> None:
        """To the horizon. If asked to stop, it writes a checkpoint and raises StoppedError."""
        agent, network, horizon = self.agent, self._network, self._horizon

        if not horizon:
            network.synchronize()
            network.surviving(lambda: network.tree.open())
            return

        network.step = agent.step
        if self._is_resumed:
            network.surviving(partial(self._team.on_each, self._wind_forward))
        with self._team.time_limit_of(network.links), closing(self._progress):
            if self._is_resumed and network.surviving(self._slowest_step) == horizon:
                return
            self._ledger.enter("learning")
            self.stopwatch.lap(None)
            while agent.step < horizon:
                self._step()
                if agent.step < horizon:
                    network.membership.attempt(self._vote)
            self._end_learning()
            network.membership.attempt(self._vote)
            self.stopwatch.lap("learning")

    def _wind_forward(self) -> None:
        if self.agent.step:  # For a user's generator, this may take a while.
            self._workload.stream.function(self.agent.step - 1)

    def _step(self) -> None:
        agent = self.agent
        if agent.step + 1 == self._drop_step:
            self._network.leave()
        point, function = agent.decide_sparse(), self._workload.reveal(agent.step)
        if self._pinned:
            from monode_mpi.problems.free_items import narrowed

            point, function = self._pinned.widened_sparse(point), narrowed(function, self._pinned)
        agent.observe(function)
        if self.average:
            self.average.add(point, agent.step)
        for _ in range(1 + self._delay if agent.step == 1 else 1):
            if self.backlog is not None:
                self.backlog.append(point)
            elif self.observer.record(point):
                self._observe()
        if agent.step == self._horizon and self.observer.has_pending:
            self._observe()
        self._progress.update(agent.step, self.observer.mean_so_far)

    def _end_learning(self) -> None:
        self.stopwatch.lap("learning")
        while self._network.is_asynchronous and self._stopping.is_anyone_learning:
            self._network.idle()
            if self._stopping.is_anyone_learning:  # A repair may just have shown that all are done.
                self._network.membership.attempt(self._vote)
        self.agent.finish()
        self._network.synchronize()  # In case a user's agent does not.
        self.stopwatch.lap(None)  # An asynchronous agent that is done only waits for the others.
        if self.average:
            self.average.agree(self._network, self.agent.step)

    def _vote(self) -> None:
        """Writes a checkpoint, and perhaps stops, if that is what the agents have agreed on."""
        network, step, horizon = self._network, self.agent.step, self._horizon
        is_learning = step < horizon
        vote = (
            self._stopping.poll(is_learning)
            if network.is_asynchronous
            else self._stopping.tick(step)
        )
        if not vote.save:
            return
        if self.observer.has_pending:
            self._observe()
        self.stopwatch.lap("learning" if is_learning else None)
        if network.is_asynchronous:
            network.settle()
            step = self._slowest_step()
            if step == horizon:  # A checkpoint at the horizon must hold a finished agent.
                return
        self._save_checkpoint(vote, step)

    def _slowest_step(self) -> int:
        return min(self._team.share(self.agent.step))

    def _after_repair(self, reached: Reached) -> None:
        # The furthest agent may be past the vote of its step, so all meet at the one after it.
        self._stopping.start_anew(first_vote=reached.furthest_step + 1)
        # Some may have heard that all were done, and will not vote again.
        self._stopping.is_anyone_learning = reached.least_step < self._horizon
        self._progress.say(f"going on without agent {abridged(self._network.membership.lost)}")

    def find_answer(self) -> Answer | None:
        ledger = self._ledger
        self.stopwatch.lap(None)
        if self._workload.finish and self.agent.step:
            self._ticker("finish")()
        stage = FinishStage(
            self._task, self._network, self._stop_requested, self._stop, self._progress
        )
        ledger.enter("finish")
        sent_before = ledger.bytes
        answer = stage.answer(self._decision(), self.agent.seed)
        self._finish_counts = {
            "finish_sums": stage.sums,
            "finish_bytes_sent": ledger.bytes - sent_before,
        }
        ledger.enter("evaluation")
        self.stopwatch.lap("finish" if stage.sums else None)
        return answer

    def _stop(self) -> NoReturn:
        self._checkpoints.save(self.agent.step, self.state())
        raise self._stopped(self.agent.step)

    def evaluate(self, answer: Answer | None) -> Measurements | None:
        agent, observer = self.agent, self.observer
        self._progress.go_on("evaluation")
        when_apart = agent.remedy_when_apart()
        if self._network.link_failure == 1:
            when_apart = "every link is cut, so lower --link-failure"
        if not self._horizon:
            self._team.on_root(lambda: require(answer and answer.is_finished, NO_VALUES))
        own = AgentReport(
            answer.x if answer and not self._horizon else self._decision(),
            answer,
            self._tally,
            agent.remedy,
            when_apart,
            agent.has_met_decrease and not self._workload.has_noisy_gradients,
        )
        with self._team.time_limit_of(self._network.links):
            if self.backlog is not None:
                observer = self.backlog.observed(self._team, self._evaluation)
            return conclude(self._team, self._evaluation, observer, own, self._ticker("evaluation"))

    def _decision(self) -> Vector:
        if not self._horizon:
            return np.zeros(self._workload.problem.constraint.dimension)
        if self._pinned:
            return self._pinned.widened(self.agent.decision)
        return self.average.mean(self.agent.step) if self.average else self.agent.decision

    def _ticker(self, stage: str) -> Callable[[], None]:
        """After the last step, a tick hears a request to stop, and saves a run that took long."""
        self._stopping.change_pace(WORTH_SAVING_SECONDS)
        ticks = count()

        def tick() -> None:
            self._progress.go_on(stage)
            if (vote := self._stopping.tick(next(ticks))).save:
                self.stopwatch.lap("evaluation")
                self._save_checkpoint(vote, self.agent.step)

        return tick

    def _observe(self) -> None:
        # Without the barriers, one rank's learning would be timed as another's evaluation.
        wait_for_all = self._team.barrier if self.observer.is_global else lambda: None
        self._ledger.enter("evaluation")
        wait_for_all()
        self.stopwatch.lap("learning")
        self.observer.evaluate()
        wait_for_all()
        self.stopwatch.lap("evaluation")
        self._ledger.enter("learning")

    def _save_checkpoint(self, vote: CheckpointVote, step: int) -> None:
        self._checkpoints.save(step, self.state())
        self._stopping.note_save()
        self.stopwatch.lap(None)
        if vote.stop:
            raise self._stopped(step)

    def _stopped(self, step: int) -> StoppedError:
        where = self._checkpoints.run_folder
        self._progress.go_on("stopped")
        return StoppedError(f"stopped after step {step:,}; rerun with --resume and --out {where}")

    def _tally(self) -> dict[str, float]:
        agent, network, stopwatch = self.agent, self._network, self.stopwatch
        stopwatch.lap("evaluation")
        return {
            "gradient_evaluations": agent.gradient_evaluations,
            "value_evaluations": agent.value_evaluations,
            "rounds": network.rounds,
            "vectors_sent": network.vectors_sent,
            "bytes_sent": network.bytes_sent,
            **self._finish_counts,
            "finish_seconds": stopwatch.finish,
            "learning_seconds": stopwatch.learning,
            "evaluation_seconds": stopwatch.evaluation,
            "computing_seconds": stopwatch.learning - stopwatch.waiting,
            "waiting_seconds": stopwatch.waiting,
            "peak_memory_bytes": peak_bytes(),
        }
