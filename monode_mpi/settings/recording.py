"""Which settings a run has read, to tell the user of those that had no effect."""

import builtins
from typing import Any

from monode_mpi.settings.declarations import RULES, Settings


class Recording(Settings):
    read: builtins.set[str]

    def __init__(self, settings: Settings) -> None:
        vars(self).update(vars(settings), read=set())

    def __getattribute__(self, name: str) -> Any:
        if name in RULES:
            self.read.add(name)
        return super().__getattribute__(name)
