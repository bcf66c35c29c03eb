"""The one loop over time."""

from collections.abc import Callable
from contextlib import closing
from functools import partial

from monode_mpi.assembly.memory import peak_bytes
from monode_mpi.assembly.parts import Parts
from monode_mpi.errors import StoppedError
from monode_mpi.evaluation.backlog import Backlog
from monode_mpi.evaluation.findings import Findings, Testimony, conclude
from monode_mpi.evaluation.hindsight import Question
from monode_mpi.evaluation.observer import Observer
from monode_mpi.mpi.transport import AgentLostError
from monode_mpi.runtime.averaging import RunningAverage
from monode_mpi.runtime.checkpoints import Checkpoints
from monode_mpi.runtime.progress import Progress
from monode_mpi.runtime.stopping import Decree, Stopping
from monode_mpi.runtime.stopwatch import Stopwatch
from monode_mpi.state import Resumable
from monode_mpi.vectors import Sparse
from monode_mpi.words import abridged

# A run that has taken this long gets a checkpoint at its horizon, in case its evaluation is killed.
WORTH_SAVING_SECONDS = 3.0


class Run(Resumable):
    """One agent's part in a run. Its state is what a checkpoint holds."""

    saved = ("agent", "observer", "backlog", "stopwatch", "average")

    def __init__(
        self,
        parts: Parts,
        checkpoints: Checkpoints,
        checkpoint_every: float,
        stop_requested: Callable[[], bool],
    ) -> None:
        self.agent, self._network, self._workload = parts.agent, parts.network, parts.workload
        self._team = parts.network.team
        self._question = Question(
            parts.workload.stream,
            parts.workload.horizon,
            parts.agent.constraint,
            parts.agent.goal,
            parts.offline_steps,
            parts.is_global,
        )
        self.observer = Observer(self._team, self._question)
        self.backlog = Backlog() if parts.is_global and not parts.network.can_meet else None
        self.stopwatch = Stopwatch(self._network)
        self._drop_step, self._repairs = parts.drops.get(parts.network.rank), 0
        is_model = parts.workload.problem.predictor is not None
        self.average = RunningAverage(self.agent.dimension) if is_model else None
        self._checkpoints = checkpoints
        self._stopping = Stopping(self._team, checkpoint_every, stop_requested)

    def play(self, progress: Progress) -> None:
        """To the horizon. If asked to stop, it writes a checkpoint and raises StoppedError."""
        agent, network, workload = self.agent, self._network, self._workload
        if agent.step:  # A user's generator has to be wound forward, which may take a while.
            network.surviving(
                partial(self._team.on_each, lambda: workload.stream.function(agent.step - 1))
            )
        with self._team.time_limit_of(network.links), closing(progress):
            network.surviving(self._team.barrier)
            self.stopwatch.lap(None)
            while agent.step < workload.horizon:
                if agent.step + 1 == self._drop_step:
                    network.leave()
                point = agent.decide_sparse()
                agent.observe(workload.reveal(agent.step))
                if self.average:
                    self.average.add(point, agent.step)
                if agent.step == workload.horizon:
                    self._finish()
                try:
                    self._between_steps(point, progress)
                except AgentLostError:
                    network.repair()
                progress.update(agent.step, self.observer.mean_so_far)
            self.stopwatch.lap("learning")

    def _finish(self) -> None:
        self.stopwatch.lap("learning")
        self.agent.finish()
        self.stopwatch.lap(None)  # An asynchronous agent that is done only waits for the others.
        if self.average:
            self.average.agree(self._network, self.agent.step)

    def _between_steps(self, point: Sparse, progress: Progress) -> None:
        network, step = self._network, self.agent.step
        if network.repairs != self._repairs:
            self._repairs = network.repairs
            self._stopping.vote_after(network.repaired_at + 2 - step)
            progress.say(
                f"going on without agent {abridged(a['rank'] for a in network.lost_agents)}"
            )
        if self.backlog is not None:
            self.backlog.append(point)
        elif self.observer.record(point) or step == self._workload.horizon:
            self._observe()
        if not network.is_asynchronous and (decree := self._stopping.tick()).save:
            if self.backlog is None and self.observer.evaluated < step:
                self._observe()
            self.stopwatch.lap("learning")
            self._obey(decree)

    def evaluate(self) -> Findings | None:
        """The baselines may take long, so a request to stop is still heard."""
        agent, problem = self.agent, self._workload.problem
        decision = self.average.mean(agent.decision, agent.step) if self.average else agent.decision
        own = Testimony(decision, self._tally, problem.remedy, agent.remedy, problem.predictor)
        observer = self.observer
        self._stopping.change_pace(WORTH_SAVING_SECONDS)
        with self._team.time_limit_of(self._network.links):
            if self.backlog is not None:
                observer = self.backlog.observed(self._team, self._question)
            return conclude(self._team, self._question, observer, own, agent.seed, self._tick)

    def _tick(self) -> None:
        if (decree := self._stopping.tick()).save:
            self.stopwatch.lap("evaluation")
            self._obey(decree)

    def _observe(self) -> None:
        # Without the barriers, one rank's learning would be timed as another's evaluation.
        wait_for_all = self._team.barrier if self.observer.is_global else lambda: None
        wait_for_all()
        self.stopwatch.lap("learning")
        self.observer.evaluate()
        wait_for_all()
        self.stopwatch.lap("evaluation")

    def _obey(self, decree: Decree) -> None:
        self._checkpoints.save(self.agent.step, self.state())
        self._stopping.note_save()
        self.stopwatch.lap(None)
        if decree.stop:
            where = self._checkpoints.run_folder
            raise StoppedError(
                f"stopped after step {self.agent.step:,}; rerun with --resume and --out {where}"
            )

    def _tally(self) -> dict[str, float]:
        agent, network, stopwatch = self.agent, self._network, self.stopwatch
        stopwatch.lap("evaluation")
        return {
            "gradient_evaluations": agent.gradient_evaluations,
            "value_evaluations": agent.value_evaluations,
            "rounds": network.rounds,
            "vectors_sent": network.vectors_sent,
            "bytes_sent": network.bytes_sent,
            "learning_seconds": stopwatch.learning,
            "evaluation_seconds": stopwatch.evaluation,
            "computing_seconds": stopwatch.learning - stopwatch.waiting,
            "waiting_seconds": stopwatch.waiting,
            "peak_memory_bytes": peak_bytes(),
        }
