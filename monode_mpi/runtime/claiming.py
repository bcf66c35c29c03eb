"""The root takes the result folder, and says what the run is about to do."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from monode_mpi.mpi.traffic import Ledger
from monode_mpi.runtime.progress import Progress
from monode_mpi.settings.declarations import Settings


def claim(
    claims: ExitStack,
    settings: Settings,
    description: dict[str, Any],
    lasting: dict[str, Any],
    progress: Progress,
    sites: Sequence[tuple[str | None, int | None]],
    ledger: Ledger,
) -> tuple[Path, bool]:
    """The folder, and whether this very run is already finished in it.

    `sites` has each agent's file and its number of rows.
    """
    from monode_mpi.results.folder import claimed_folder
    from monode_mpi.results.summary_text import headline  # Other ranks start sooner without these.
    from monode_mpi.runtime.run_status import RunStatus

    claimed = claimed_folder(description, lasting, settings.resume, settings.overwrite)
    folder, is_finished = claims.enter_context(claimed)
    if is_finished:
        progress.say(f"The run in {folder} is already finished.")
    else:
        listed = [{"rank": r, "file": file, "rows_read": n} for r, (file, n) in enumerate(sites)]
        problem = description["config"]["problem"]
        progress.status = RunStatus(folder, problem, progress.horizon, listed, ledger)
        progress.say(headline(description))
        if read_as := description["data"].get("read_as"):
            progress.say(f"read as: {read_as}")
        progress.say(*(f"note: {note}" for note in description["notes"]))
    return folder, is_finished
