"""The names that are open in this process. Two agents of one fleet can't have the same."""

from __future__ import annotations

from threading import Lock
from typing import NamedTuple, Protocol
from weakref import WeakValueDictionary


class Holder(Protocol):
    """What holds a name. Closing it frees the name."""

    @property
    def is_open(self) -> bool:
        """Whether it still uses the name."""


class FullName(NamedTuple):
    """What tells an agent from all others. A `Neighbours` may have the same name as an agent."""

    is_link: bool
    domain: int
    namespace: str
    name: str


#: The references are weak, because a holder's thread or node keeps it alive.
_holders: WeakValueDictionary[FullName, Holder] = WeakValueDictionary()
_lock = Lock()


def claim(name: FullName, holder: Holder) -> bool:
    """Give a name to `holder`, unless another that is open has it. Return whether it was free."""
    with _lock:
        if (other := _holders.get(name)) is not None and other.is_open:
            return False
        _holders[name] = holder
        return True
