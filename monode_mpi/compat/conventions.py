"""The conventions that a resumed run keeps from the release that began it."""

from monode_mpi.compat.releases import RELEASE_0_3, Release
from monode_mpi.problems.site import CURRENT, Conventions


def conventions_of(release: Release) -> Conventions:
    if release > RELEASE_0_3:
        return CURRENT
    if release == RELEASE_0_3:
        return Conventions(tells_layouts=False)
    from monode_mpi.compat.whitening import decorrelated

    return Conventions(
        has_finish=False,
        pins_items=False,
        has_larger_batches=False,
        reads_link_chances=False,
        pools_categories=False,
        tells_layouts=False,
        transform=decorrelated,
    )
