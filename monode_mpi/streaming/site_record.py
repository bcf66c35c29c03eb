"""What one site has done so far. All sites' records together go into each checkpoint."""

from dataclasses import dataclass, field

MOST_REMARKS = 12


@dataclass
class SiteRecord:
    rank: int
    file: str
    rows_read: int = 0
    rows_refused: int = 0
    rows_kept: int = 0
    rows_waiting: int = 0
    # In seconds since 1970.
    last_row_at: float | None = None
    # The block of the journal that the next row comes from, and how many of its rows are done.
    block: int = 0
    rows_of_block: int = 0
    # The length of its file of refused lines.
    refused_bytes: int = 0
    # Sums over its rows, from which the learner works out the running score.
    score_sums: list[float] = field(default_factory=list)
    # Of some of the categories that came too late to get a feature, each after its column's name.
    late_hashes: list[str] = field(default_factory=list)
    # As its ledger has them.
    traffic: list[list[int]] = field(default_factory=list)
    # Of lines that may be lost, or may count twice.
    doubts: list[str] = field(default_factory=list)
    # These are of this launch alone.
    peak_memory_bytes: int = 0
    # The files whose last line has no end yet, in words.
    unfinished: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, remark: str) -> None:
        if remark not in self.notes:
            self.notes[:] = [*self.notes, remark][-MOST_REMARKS:]
