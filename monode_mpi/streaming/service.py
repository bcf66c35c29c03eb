"""One site's loop. In each tick, all sites report, and then follow one plan."""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from monode_mpi.core.errors import InputError
from monode_mpi.core.words import abridged
from monode_mpi.network.neighbours import Network
from monode_mpi.runtime.memory import peak_bytes
from monode_mpi.streaming.learner import Learner
from monode_mpi.streaming.pace import Pace, Report, TickPlan
from monode_mpi.streaming.publishing import Publisher
from monode_mpi.streaming.site_record import SiteRecord
from monode_mpi.streaming.stream_folder import StreamFolder
from monode_mpi.streaming.waiting_rows import WaitingRows

LAST_IMPROVEMENTS = 10
# Some launchers leave a quarter of a second after their signal.
LONGEST_NAP = 0.1


class Service:
    def __init__(
        self,
        network: Network,
        learner: Learner,
        incoming: WaitingRows,
        folder: StreamFolder,
        pace: Pace,
        stop_requested: Callable[[], bool],
    ) -> None:
        self._network, self._learner, self._incoming = network, learner, incoming
        self._folder, self._pace, self._stop_requested = folder, pace, stop_requested
        self._record = learner.record
        self._ledger = network.team.transport.ledger
        self._publisher = Publisher(folder, learner, network)
        # The same at all sites. The version grows with each change, and so tells the latest state.
        self._counts = {"version": 0, "steps": 0, "finishes": 0}
        self._records: dict[int, SiteRecord] = {}
        self._rows_kept = 0
        self._living: list[int] = []
        self._is_stopping = False

    @property
    def has_learned(self) -> bool:
        return self._counts["steps"] > 0

    def start(self, stored: dict[str, Any] | None) -> None:
        """From the latest checkpoint on any site's disk."""
        if state := self._latest(stored):
            self._restore(state)
            own = asdict(self._records.get(self._record.rank, self._record))
            of_launch = ("file", "notes", "warnings", "peak_memory_bytes")
            vars(self._record).update({key: own[key] for key in own if key not in of_launch})
            if self._record.traffic:
                self._ledger.carry_over(np.array(self._record.traffic))
        self._network.tree.on_each(lambda: self._incoming.open(self._stop_requested))
        self._ledger.enter("learning")

    def run(self) -> None:
        """Until the sites agree to stop."""
        while "stop" not in (plan := self._network.surviving(self._tick)).duties:
            # Simulated agents take turns, so one of them sleeps for all.
            if self._network.team.transport.backend == "mpi" or self._network.tree.is_root:
                end = time.monotonic() + plan.pause
                while (rest := end - time.monotonic()) > 0 and not self._stop_requested():
                    time.sleep(min(rest, LONGEST_NAP))

    def _tick(self) -> TickPlan:
        if self._living != list(self._network.membership.survivors):
            self._regroup()
        plan = self._agreed_plan()
        duties, learner = plan.duties, self._learner
        if "close" in duties:
            self._close()
        if "settle" in duties:
            learner.settle(self._incoming.first_rows)
        if "share news" in duties:
            learner.share_news()
        self._learn(plan)
        if "finish" in duties and self._rows_kept:
            self._finish()
        elif "improve" in duties and self._rows_kept:
            self._improve(LAST_IMPROVEMENTS if "stop" in duties else 1)
        self._counts["version"] += bool(duties or plan.steps)
        if "publish" in duties:
            self._publish("save" in duties, "stopped" if "stop" in duties else None)
        self._publisher.show_life()
        return plan

    def _agreed_plan(self) -> TickPlan:
        def report() -> Report | None:
            must_stop = self._stop_requested()
            has_read = not (self._is_stopping or must_stop) and self._incoming.fill()
            self._incoming.parse_waiting()
            if self._incoming.fault and not self.has_learned:
                raise self._incoming.fault
            own = Report(self._incoming.waiting, has_read, self._learner.has_news, must_stop)
            return own if any(own) else None

        def decide(reports: list[Report | None]) -> TickPlan | float:
            told = [own or Report() for own in reports]
            plan = self._pace.plan(told, self._learner.is_settled, self._rows_kept)
            is_idle = plan == TickPlan(pause=plan.pause)
            return plan.pause if is_idle else plan  # A number is far shorter.

        plan = self._network.tree.agree(report, decide)
        return plan if isinstance(plan, TickPlan) else TickPlan(pause=plan)

    def _close(self) -> None:
        """What has been read is made safe first, since a launcher may not wait for the rest."""
        self._is_stopping = True
        self._network.tree.on_each(self._incoming.fill_last)
        self._publish(saves=True, stage=None)

    def _learn(self, plan: TickPlan) -> None:
        if not plan.steps:
            return
        learner, count = self._learner, math.ceil(plan.share * self._incoming.waiting)
        for _ in range(plan.steps):
            self._counts["steps"] += 1
            if self._counts["steps"] == learner.settings.drops.get(self._record.rank):
                self._network.leave()
            learner.step(self._incoming.take(count))
        self._count_rows()

    def _count_rows(self) -> None:
        (rows,) = self._network.tree.totals(np.array(self._learner.window.size))
        self._rows_kept = int(rows)

    def _improve(self, times: int) -> None:
        with self._pace.doing("improve"):
            if all(self._learner.improve() for _ in range(times)):
                self._pace.owe("improve", rows=math.inf)

    def _finish(self) -> None:
        self._publish(saves=False, stage="finish")
        self._ledger.enter("finish")
        with self._pace.doing("finish"):
            self._learner.finish()
        self._ledger.enter("learning")
        self._counts["finishes"] += 1

    def _publish(self, saves: bool, stage: str | None) -> None:
        """What a checkpoint says of a site's rows is in that site's journal by then."""
        record = self._record
        with self._pace.doing("publish"):
            if saves:
                self._incoming.sync()
            record.rows_kept = self._learner.window.size
            record.rows_waiting = self._incoming.waiting
            record.traffic = self._ledger.by_stage().tolist()
            record.peak_memory_bytes = peak_bytes()
            follower = self._incoming.intake.follower
            record.unfinished = abridged(follower.unfinished(), 3)
            record.doubts = follower.warnings()
            for fields in self._network.tree.share(list(asdict(record).values())):
                self._records[fields[0]] = SiteRecord(*fields)
            if saves:
                self._save()
            self._publisher.publish(
                self._records,
                self._counts,
                "stopping" if self._is_stopping and stage != "stopped" else stage,
            )

    def _save(self) -> None:
        """Until a row is learned from, the command may be corrected and given again."""
        with self._pace.doing("save"):
            if self._folder.is_writer and self.has_learned:
                self._folder.write_checkpoint(self._state())
            if self._learner.window.most:
                # After this, no older checkpoint is left that needs these lines.
                self._network.tree.share(None)
                self._incoming.forget_old_lines()

    def _regroup(self) -> None:
        """At the start, and after a loss, which may have broken off a step at only some sites."""
        living = list(self._network.membership.survivors)
        if self._living and (state := self._latest(self._state())):
            self._restore(state)
        self._folder.choose_writer(living)
        self._count_rows()
        # Agents, flags and withdrawn items may all have changed since the answer was found.
        self._learner.share_news()
        if self._rows_kept:
            self._improve(times=1)
        self._pace.owe("finish")
        self._publish(saves=False, stage=None)
        self._living = living

    def _latest(self, own: dict[str, Any] | None) -> dict[str, Any] | None:
        counts = own["counts"] if own else {"version": -1, "steps": 0}
        versions = self._network.tree.share((counts["version"], counts["steps"]))
        holder = versions.index(max(versions))
        state = self._network.tree.agree(
            lambda: own if self._network.tree.rank == holder else None,
            lambda states: states[holder],
        )
        return copy.deepcopy(state)  # Simulated agents are all handed one object.

    def _state(self) -> dict[str, Any]:
        learner = self._learner
        return {
            "counts": dict(self._counts),
            "sites": [asdict(record) for record in self._records.values()],
            "answer": learner.facts,
            "warnings": learner.warnings,
            "learner": learner.state(),
        }

    def _restore(self, state: dict[str, Any]) -> None:
        try:
            self._counts = state["counts"]
            self._records = {own["rank"]: SiteRecord(**own) for own in state["sites"]}
            self._learner.facts, self._learner.warnings = state["answer"], state["warnings"]
            self._learner.restore(state["learner"])
        except (KeyError, TypeError, ValueError) as error:
            cause = f"the checkpoint in {self._folder.path} is damaged ({error!r})"
            raise InputError(f"{cause}; begin anew with --overwrite") from None
