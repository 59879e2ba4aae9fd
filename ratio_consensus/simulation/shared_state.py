"""Noticing when simulated agents share something that each robot would have for itself.

Robots are separate processes, but simulated agents are threads of one. So they share whatever is
bound to the program, and the global random generators. That is harmless while each agent changes
only its own entries, as when they collect their results. An entry that two agents change is not.
"""

from __future__ import annotations

import random
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from types import FunctionType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

#: Looking takes time. So only this many of an agent's first turns are watched, and then ever fewer.
_FIRST_TURNS = 8
#: At most this many objects are watched, and about this many entries of each.
_MOST_OBJECTS = 64
_MOST_ENTRIES = 64
_SHARED = (
    "the simulated agents {first!r} and {second!r} both change `{what}`, but each robot would have "
    "its own. Make or copy it inside the program, or pass it in `values`"
)
_RANDOM = (
    "the simulated agents {first!r} and {second!r} both use `{what}`, but each robot would have a "
    "generator of its own. Use `link.random`"
)
#: Returns a copy of the entries of one object.
_Reader = Callable[[], dict[Hashable, Any]]


class SharedState:
    """Watches what is bound to `program`, and warns once."""

    def __init__(self, program: object) -> None:
        #: What is watched: its name, how to read it, and what to say.
        self._watched: list[tuple[str, _Reader, str]] = [
            ("random", lambda: {0: random.getstate()}, _RANDOM),
            ("numpy.random", lambda: {0: _numpy_state()}, _RANDOM),
            *((name, partial(_entries, item), _SHARED) for name, item in _bound_to(program)),
        ]
        self._turns: Counter[str] = Counter()
        #: The agent that first changed each entry, by the object's position and the entry's key.
        self._changed_by: dict[tuple[int, Hashable], str] = {}

    @contextmanager
    def watching(self, agent: str) -> Iterator[None]:
        """Find out what an agent changes in the block, which is one of its turns."""
        turn = self._turns[agent] = self._turns[agent] + 1
        is_watched = turn <= _FIRST_TURNS or turn.bit_count() == 1
        before = [read() for _, read, _ in self._watched] if is_watched else []
        yield
        for position, (old, (what, read, text)) in enumerate(zip(before, self._watched)):
            for key, entry in read().items():
                if key in old and (entry is old[key] or entry == old[key]):
                    continue
                if (first := self._changed_by.setdefault((position, key), agent)) != agent:
                    self._watched = []
                    message = text.format(first=first, second=agent, what=what)
                    warnings.warn(message, RuntimeWarning, stacklevel=7)
                    return


def _numpy_state() -> object:
    state: Any = np.random.get_state()
    return (state[1].tobytes(), *state[2:]) if isinstance(state, tuple) else repr(state)


def _entries(item: Any) -> dict[Hashable, Any]:
    """Return some entries of an array, a list or a dict, in a form that can be compared."""
    if isinstance(item, np.ndarray):
        sample = item.flat[:: 1 + item.size // _MOST_ENTRIES].tobytes()
        starts = range(0, len(sample), item.itemsize or 1)
        return {at: sample[at : at + item.itemsize] for at in starts}
    pairs = islice(item.items() if isinstance(item, dict) else enumerate(item), _MOST_ENTRIES)
    return {key: x if type(x) in (int, float, str) else id(x) for key, x in pairs}


def _bound_to(program: object) -> Iterator[tuple[str, Any]]:
    """Yield the arrays, lists and dicts that a program can reach, each with a name for it."""
    function = program.func if isinstance(program, partial) else program
    module = getattr(function, "__module__", None)
    queue = [("self", program)]
    seen = {id(program)}
    for name, item in islice(queue, _MOST_OBJECTS):
        if isinstance(item, np.ndarray | list | dict):
            yield name, item
        for part in islice(_parts(name, item), _MOST_OBJECTS):
            if id(part[1]) not in seen and _may_hold_state(part[1], module):
                seen.add(id(part[1]))
                queue.append(part)


def _may_hold_state(item: object, module: str | None) -> bool:
    containers = (np.ndarray, list, tuple, dict, SimpleNamespace, partial, MethodType)
    owner = item if isinstance(item, FunctionType) else type(item)
    return isinstance(item, containers) or owner.__module__ == module


def _parts(name: str, item: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(item, partial):
        yield name, item.func
        yield from ((f"argument {i + 1}", each) for i, each in enumerate(item.args))
        yield from item.keywords.items()
    elif isinstance(item, MethodType):
        yield from (("self", item.__self__), (name, item.__func__))
    elif isinstance(item, FunctionType):
        code = item.__code__
        yield from zip(code.co_varnames[: code.co_argcount][::-1], (item.__defaults__ or ())[::-1])
        yield from (item.__kwdefaults__ or {}).items()
        for variable, cell in zip(code.co_freevars, item.__closure__ or ()):
            with suppress(ValueError):  # The variable has no value yet.
                yield variable, cell.cell_contents
        yield from ((x, item.__globals__[x]) for x in code.co_names if x in item.__globals__)
    elif isinstance(item, dict | list | tuple):
        pairs = item.items() if isinstance(item, dict) else enumerate(item)
        yield from ((f"{name}[{key!r}]", each) for key, each in pairs)
    elif hasattr(item, "__dict__"):
        yield name, vars(item)
