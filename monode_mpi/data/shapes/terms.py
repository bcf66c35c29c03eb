"""What the parts of a list or a matrix are called, in notes and complaints."""

from typing import NamedTuple

import numpy as np

from monode_mpi.data.dataset import Named, Reading


class PartNames(NamedTuple):
    """What the columns of a list are called, and which value of a repeated pair is kept."""

    user: str
    item: str
    value: str
    preposition: str
    keep: np.ufunc
    kept: str

    def reading(self, user: str = "", item: str = "", value: str = "") -> Reading:
        """Given the columns that they come from."""
        relation = f"and their {self.value}s" + (f" ({value})" if value else "")
        rows, items = Named(self.user, user), Named(self.item, item)
        return Reading(rows, f"{relation} {self.preposition}", items, value_column=value)

    def matrix_reading(self, is_transposed: bool = False) -> Reading:
        user, item = "one a row", "one a column"
        if is_transposed:
            user, item = item, user
        return self.reading(user, item)._replace(is_matrix=True)


RATINGS = PartNames("user", "item", "rating", "of", np.maximum, "highest")


DISTANCES = PartNames("point", "site", "distance", "to", np.fmin, "shortest")
