"""Objects whose progress can be taken out as plain arrays and put back."""

from collections.abc import Mapping
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from monode_mpi.core.errors import InputError

State: TypeAlias = dict[str, NDArray[Any]]


class Resumable:
    """Saves the attributes named in `saved`: numbers, arrays and other resumable objects.

    A subclass lists only what it adds. The names are part of the checkpoint format, so renaming
    one needs a migration.
    """

    saved: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        lineage = (vars(base).get("saved", ()) for base in reversed(cls.__mro__))
        cls.saved = tuple(dict.fromkeys(name for names in lineage for name in names))

    def state(self, prefix: str = "") -> State:
        """The live arrays, not copies: write them out before the next step."""
        state: State = {}
        for name in self.saved:
            value, key = getattr(self, name), prefix + name.lstrip("_")
            if isinstance(value, Resumable):
                state |= value.state(f"{key}.")
            elif value is not None:
                state[key] = np.asarray(value)
                if state[key].dtype == object:
                    kind = f"{type(self).__name__}.{name} is a {type(value).__name__}"
                    raise InputError(f"only numbers and arrays can be saved, and {kind}")
        return state

    def restore(self, state: Mapping[str, NDArray[Any]], prefix: str = "") -> None:
        """Takes ownership of the arrays in `state`."""
        for name in self.saved:
            value, key = getattr(self, name), prefix + name.lstrip("_")
            if isinstance(value, Resumable):
                value.restore(state, f"{key}.")
            elif value is not None or key in state:
                setattr(self, name, state[key] if state[key].ndim else state[key].item())
