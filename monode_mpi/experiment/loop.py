"""The one loop over time."""

import time
from collections.abc import Callable

from monode_mpi.algorithms.agent import Agent
from monode_mpi.experiment.checkpoints import Checkpoints
from monode_mpi.experiment.observer import Observer
from monode_mpi.experiment.progress import Progress
from monode_mpi.experiment.pulse import Pulse
from monode_mpi.experiment.settings import Settings
from monode_mpi.experiment.stopwatch import Stopwatch
from monode_mpi.experiment.workload import Workload
from monode_mpi.network.neighbours import Network
from monode_mpi.network.team import Team
from monode_mpi.problems.stochastic import NoisyGradient, SampledGradient
from monode_mpi.randomness import Purpose, generator
from monode_mpi.state import Resumable
from monode_mpi.vectors import HasGradient


class Run(Resumable):
    """One rank's part in a run. Its state is what a checkpoint holds."""

    saved = ("agent", "observer", "stopwatch")

    def __init__(
        self, settings: Settings, team: Team, network: Network, workload: Workload, agent: Agent
    ) -> None:
        self.settings = settings
        self.team = team
        self.network = network
        self.workload = workload
        self.agent = agent
        self.observer = Observer(
            team, workload.stream, workload.horizon, settings.evaluate == "global"
        )
        self.stopwatch = Stopwatch(network.watch)

    def play(self, checkpoints: Checkpoints, stop_requested: Callable[[], bool]) -> bool:
        """Plays to the horizon and returns True, or stops at a checkpoint and returns False."""
        agent, team, horizon = self.agent, self.team, self.workload.horizon
        if agent.step:  # A user's generator has to be wound forward, which may take a while.
            team.on_each(lambda: self.workload.stream.function(agent.step - 1))
        progress = Progress(agent.step, horizon, self.observer.mean_so_far)
        with team.watched_by(self.network.watch):
            team.barrier()
            pulse = Pulse(team, agent.step, self.settings.checkpoint_every, stop_requested)
            while agent.step < horizon and not pulse.must_stop:
                with self.stopwatch.timing_learning():
                    self._learn_until_pause(pulse, progress)
                    self._keep_timings_apart()
                with self.stopwatch.timing_evaluation():
                    self.observer.evaluate()
                    self._keep_timings_apart()
                if pulse.must_save:
                    checkpoints.save(agent.step, self.state())
                    pulse.note_checkpoint()
        return not pulse.must_stop

    def _learn_until_pause(self, pulse: Pulse, progress: Progress) -> None:
        agent, is_straggler = self.agent, self.team.rank == self.settings.straggler
        must_evaluate = False
        while agent.step < self.workload.horizon and not (must_evaluate or pulse.must_save):
            self.network.watch.step = agent.step + 1
            x = agent.decide()
            agent.observe(self._reveal(agent.step))
            must_evaluate = self.observer.record(x)
            if is_straggler:
                time.sleep(self.settings.straggler_delay)
            if agent.step == pulse.next_step:
                pulse.beat()
                if self.team.is_root:
                    progress.update(agent.step)

    def _reveal(self, step: int) -> HasGradient:
        settings, position = self.settings, (self.team.rank, step)
        function: HasGradient = self.workload.stream.function(step)
        if settings.gradient == "sampled":
            rng = generator(settings.seed, Purpose.GRADIENT_SAMPLE, *position)
            function = SampledGradient(function, rng)
        if settings.gradient_noise:
            rng = generator(settings.seed, Purpose.GRADIENT_NOISE, *position)
            function = NoisyGradient(function, rng, settings.gradient_noise)
        return function

    def _keep_timings_apart(self) -> None:
        """Or one rank's learning would be timed as another's evaluation, and the reverse."""
        if self.observer.is_global:
            self.team.barrier()
