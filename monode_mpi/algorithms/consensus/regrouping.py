"""What sites that start again in another network tell each other of the past."""

from typing import NamedTuple

import numpy as np

from monode_mpi.algorithms.agent import Totaller
from monode_mpi.core.vectors import Array, Indices, Mask, Vector


class SavedSums(NamedTuple):
    step: int
    # The age of the sums, which is less if some were forgotten.
    steps: float
    # The site's own part of z, and its view of the network's sums.
    own: Vector
    z: Vector
    number: float
    # The catalogue.
    traits: Vector
    is_withdrawn: Mask
    # The items that the sums have met.
    is_known: Mask

    def renumbered(self, places: Indices, traits: Vector) -> "SavedSums":
        """Item j moves to places[j] among the items with these `traits`, unless that is -1."""

        def moved(by_item: Array) -> Array:
            array = np.zeros(len(traits), by_item.dtype)
            array[places[places >= 0]] = by_item[places >= 0]
            return array

        return self._replace(
            own=moved(self.own),
            z=moved(self.z),
            traits=traits,
            is_withdrawn=moved(self.is_withdrawn),
            is_known=moved(self.is_known),
        )


def common_sums(network: Totaller, own: SavedSums | None) -> SavedSums | None:
    """The latest step, the mean view, and every item that any site has added or withdrawn.

    All sites call this together, and a new one has no past of its own. It takes two totals.
    """
    by_site = np.zeros((4, network.size))
    if own:
        by_site[:, network.rank] = own.step, own.steps, own.number, len(own.z)
    last_steps, ages, numbers, sizes = network.total(by_site)
    has_past = sizes > 0
    if not has_past.any():
        return None

    by_item = np.zeros((4, int(sizes.max())))
    if own:
        # From one site alone, since a mean of equal costs may be rounded.
        traits = own.traits if network.rank == sizes.argmax() else np.zeros(len(own.z))
        by_item[:, : len(own.z)] = own.z, own.is_known, traits, own.is_withdrawn
    z, holders, traits, withdrawals = network.total(by_item)

    problem = None
    if own and not np.array_equal(own.traits, traits[: len(own.z)]):
        problem = f"its saved items have other costs or groups than those of rank {sizes.argmax()}"
    network.require_agreement({}, problem)
    return SavedSums(
        step=int(last_steps.max()),
        steps=float(ages[has_past].mean()),
        own=np.zeros(len(z)),
        z=z / holders.clip(1),
        number=float(numbers[has_past].mean()),
        traits=traits,
        is_withdrawn=withdrawals > 0,
        is_known=holders > 0,
    )
