"""A launch description that keeps its arguments apart from those of a launch that includes it.

Launch keeps all arguments in one table. An include writes the arguments that it passes into that
table, over the parent's, and the included file can't tell them from the others. No public call
returns the include that is running, so it is looked up on the call stack. If a version of launch
hides it, every value counts as inherited, and the user gets a warning about it.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from launch import LaunchContext, LaunchDescription, LaunchDescriptionEntity
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions

from .launch_arguments import Given, Origin


class _OwnArgument(DeclareLaunchArgument):  # type: ignore[misc]
    """An argument that `--show-args` lists, but whose default doesn't leak to the parent launch."""

    def execute(self, context: Any) -> None:
        if self.default_value is None:
            super().execute(context)


class ScopedDescription(LaunchDescription):  # type: ignore[misc]
    """Declares `arguments`, and calls `start` with those that are set.

    Each argument has a default and a description. Before `start` is called, the parent's own values
    of these names are restored.
    """

    def __init__(
        self,
        arguments: Mapping[str, tuple[str | None, str]],
        start: Callable[[Mapping[str, Given]], Sequence[Any]],
    ) -> None:
        declared = [
            _OwnArgument(name, default_value=default, description=description)
            for name, (default, description) in arguments.items()
        ]
        super().__init__([*declared, OpaqueFunction(function=self._enter)])
        self._names = list(arguments)
        self._start = start
        self._passed: set[str] = set()
        self._parents_table: dict[str, Any] = {}

    def get_launch_arguments_with_include_launch_description_actions(
        self, *args: Any, **kwargs: Any
    ) -> Any:
        """Save a copy of the table. An include calls this just before it writes to the table."""
        include = next(_on_stack(IncludeLaunchDescription), None)
        context = next(_on_stack(LaunchContext), None)
        if include is not None and context is not None:
            self._passed = _passed_by([include], context)
            self._parents_table = dict(context.launch_configurations)
        return super().get_launch_arguments_with_include_launch_description_actions(*args, **kwargs)

    def _enter(self, context: Any) -> Sequence[Any]:
        table = context.launch_configurations
        from_outside = _passed_by(_on_stack(IncludeLaunchDescription), context)
        unclaimed = from_outside - set(_declared_by_others(set(_on_stack(LaunchDescriptionEntity))))
        given = {}
        for name in filter(table.__contains__, self._names):
            if name in self._passed:
                given[name] = Given(table.pop(name), Origin.PASSED)
                if name in self._parents_table:
                    table[name] = self._parents_table[name]
            else:
                origin = Origin.UNCLAIMED if name in unclaimed else Origin.PARENT
                given[name] = Given(table[name], origin)
        return self._start(given)


def _on_stack(kind: type) -> Iterator[Any]:
    """Yield the callers' local variables of this type, the nearest first."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__", "").startswith("launch."):
            yield from [each for each in frame.f_locals.values() if isinstance(each, kind)]


def _passed_by(includes: Iterable[Any], context: Any) -> set[str]:
    return {
        perform_substitutions(context, normalize_to_list_of_substitutions(name))
        for include in includes
        for name, _ in include.launch_arguments
    }


def _declared_by_others(entities: Iterable[Any]) -> Iterator[str]:
    for entity in entities:
        if isinstance(entity, DeclareLaunchArgument) and not isinstance(entity, _OwnArgument):
            yield entity.name
        yield from _declared_by_others(entity.describe_sub_entities())
