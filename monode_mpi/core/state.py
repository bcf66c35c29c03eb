"""Objects whose progress can be taken out as plain arrays and put back."""

from collections.abc import Mapping
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from monode_mpi.core.errors import InputError

State: TypeAlias = dict[str, NDArray[Any]]


class Resumable:
    """Saves the attributes named in `saved`: numbers, arrays and other resumable objects.

    A subclass lists only what it adds. The names are part of the checkpoint format, so an attribute
    that is renamed must keep its old key in `stored_as`.
    """

    saved: ClassVar[tuple[str, ...]] = ()
    # With the key "", the attributes of a resumable part are stored as if they were this object's.
    stored_as: ClassVar[Mapping[str, str]] = {}

    def __init_subclass__(cls) -> None:
        lineage = (vars(base).get("saved", ()) for base in reversed(cls.__mro__))
        cls.saved = tuple(dict.fromkeys(name for names in lineage for name in names))
        renamed = (vars(base).get("stored_as", {}) for base in reversed(cls.__mro__))
        cls.stored_as = {name: key for keys in renamed for name, key in keys.items()}

    def state(self, prefix: str = "") -> State:
        """The live arrays, not copies: write them out before the next step."""
        state: State = {}
        for name in self.saved:
            value, key = getattr(self, name), self._key_of(name)
            if isinstance(value, Resumable):
                state |= value.state(_nested(prefix, key))
            elif value is not None:
                state[prefix + key] = np.asarray(value)
                if state[prefix + key].dtype == object:
                    kind = f"{type(self).__name__}.{name} is a {type(value).__name__}"
                    raise InputError(f"only numbers and arrays can be saved, and {kind}")
        return state

    def restore(self, state: Mapping[str, NDArray[Any]], prefix: str = "") -> None:
        """Takes ownership of the arrays in `state`."""
        for name in self.saved:
            value, key = getattr(self, name), self._key_of(name)
            if isinstance(value, Resumable):
                value.restore(state, _nested(prefix, key))
            elif value is not None or prefix + key in state:
                array = state[prefix + key]
                setattr(self, name, array if array.ndim else array.item())

    def _key_of(self, name: str) -> str:
        return self.stored_as.get(name, name.lstrip("_"))


def _nested(prefix: str, key: str) -> str:
    return f"{prefix}{key}." if key else prefix
