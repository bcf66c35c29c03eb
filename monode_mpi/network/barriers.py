"""How agents that step at their own pace come together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from monode_mpi.core.errors import StallError

if TYPE_CHECKING:
    from monode_mpi.network.neighbours import Network


def meet(network: Network, call: str, settings: Mapping[str, object]) -> None:
    """Waits for all agents, and leaves no message under way. Raises unless they all agree."""
    if network.is_asynchronous:
        links = None
        while links is not network.links:  # A repair voids the ballot.
            links, all_have_come = network.links, network.team.transport.ballot(np.zeros(1))
            while links is network.links and all_have_come() is None:
                network.idle()
        network.settle()
    try:
        with network.team.time_limit_of(network.links):
            network.team.require_agreement({"the call that it waits in": call})
    except StallError as error:
        raise StallError(f"every rank must call {call} at the same step: {error}") from None
    if settings:
        network.team.require_agreement(settings)
