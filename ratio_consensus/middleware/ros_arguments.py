"""Reading what follows `--ros-args`: a node's remapped name, and the parameters meant for it.

rclpy doesn't say which node a parameter was addressed to, or what a node would get before it
exists. It also lets a file's section override a later `-p`. So the arguments are read here, and
their values get the same types that ROS would give them.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import yaml

from ..errors import UsageError

_FLAGS = {"-p": "-p", "--param": "-p", "-r": "-r", "--remap": "-r", "--params-file": "file"}
_RULE = re.compile(r"(?:([^:]+):)?([^:]+):=(.*)", re.DOTALL)
_C_SOURCE = re.compile(r", at \S+\.c(?:pp)?:\d+")
_TRUE = "y|Y|yes|Yes|YES|true|True|TRUE|on|On|ON"
_FALSE = "n|N|no|No|NO|false|False|FALSE|off|Off|OFF"
_INTEGERS = ((r"[-+]?0[xX][0-9a-fA-F]+", 16), (r"[-+]?0[0-7]*", 8), (r"[-+]?[1-9][0-9]*", 10))
_DOUBLE = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"


class Section(NamedTuple):
    """Parameters for the nodes that match `pattern`, from one `file`, or else from one `-p`."""

    pattern: str
    values: dict[str, yaml.Node]
    file: str | None

    @property
    def is_shared(self) -> bool:
        """Whether the pattern has a wildcard for the node's name, and so may fit other nodes."""
        return "*" in self.pattern.rpartition("/")[2]

    def matches(self, full_name: str) -> bool:
        """Whether a node of this name gets it."""
        wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
        parts = (wildcards.get(part, "/" + re.escape(part)) for part in self.pattern.split("/")[1:])
        return re.fullmatch("".join(parts), full_name) is not None


def remapping(ros_args: Sequence[str], keys: Sequence[str], node: str | None = None) -> str | None:
    """Return the value of the first remapping of one of `keys`, such as `__ns`.

    Only rules for `node`, or for all nodes, count.
    """
    for flag, word in _options(ros_args):
        rule = _RULE.fullmatch(word) if flag == "-r" else None
        if rule and rule[1] in (None, node) and rule[2] in keys:
            return rule[3]
    return None


def full_name(ros_args: Sequence[str], name: str, namespace: str) -> str:
    """Return the name that a node made with `name` and `namespace` ends up with."""
    name = remapping(ros_args, ("__node", "__name"), name) or name
    return f"{(remapping(ros_args, ('__ns',), name) or namespace).rstrip('/')}/{name}"


def sections(ros_args: Sequence[str]) -> list[Section]:
    """Return all sections of parameters, so that later ones override earlier ones.

    They are in the order given, except that a file's wildcard sections come before its other
    sections.
    """
    found = []
    for flag, word in _options(ros_args):
        try:
            if flag == "file":
                documents = yaml.compose_all(Path(word).read_bytes(), yaml.SafeLoader)
                own = [each for root in documents for each in _sections_under(root, "", word)]
                found += sorted(
                    own, key=lambda section: (not section.is_shared, "*" not in section.pattern)
                )
            elif flag == "-p" and (rule := _RULE.fullmatch(word)):
                value = yaml.compose(rule[3].strip() or "''", yaml.SafeLoader)
                pattern = f"/**/{rule[1].strip('/')}" if rule[1] else "/**"
                found.append(Section(pattern, dict(_leaves(rule[2], value)), None))
        except (OSError, yaml.YAMLError) as error:
            raise UsageError(f"can't read the parameters in {word}: {error}") from None
    return found


def value_of(node: yaml.Node | None, is_text: bool = False) -> object:
    """Return a parameter's value, or None for `null`.

    With `is_text`, a value that looks like a flag or a decimal number is kept as text.
    """
    if isinstance(node, yaml.SequenceNode):
        return [value_of(item, is_text) for item in node.value]
    if not isinstance(node, yaml.ScalarNode):
        return None
    text: str = node.value
    is_tagged = node.end_mark.index - node.start_mark.index > len(text)
    if node.style or (is_tagged and node.tag.endswith(":str")):
        return text
    if text in ("", "~", "null"):  # As `ros2 param dump` writes a parameter that isn't set.
        return None
    for pattern, base in _INTEGERS:
        if re.fullmatch(pattern, text):
            return int(text, base)
    if not is_text and re.fullmatch(f"{_TRUE}|{_FALSE}", text):
        return re.fullmatch(_TRUE, text) is not None
    return float(text) if not is_text and re.fullmatch(_DOUBLE, text) else text


def plain_cause(error: Exception) -> str:
    """Return the text of an error from rcl, without the places in its C source, and with advice."""
    text = _C_SOURCE.sub("", str(error)).strip()
    if "params file" in text and " line " in text:
        text += (
            ". A parameter file is YAML, with a node's name or `/**:`, then `ros__parameters:`, "
            "and then lines of `name: value`. Indent with plain spaces, not with tabs or no-break "
            'spaces, and write an empty text as ""'
        )
    return text


def _options(ros_args: Sequence[str]) -> Iterator[tuple[str, str]]:
    words = iter(ros_args)
    is_inside = False
    for word in words:
        if word in ("--ros-args", "--"):
            is_inside = word != "--"
        elif is_inside and word in _FLAGS:
            yield _FLAGS[word], next(words, "")
        elif not is_inside and ":=" in word:  # The old form of a remapping, which ROS still takes.
            yield "-r", word


def _sections_under(node: yaml.Node, pattern: str, file: str) -> Iterator[Section]:
    for key, child in node.value if isinstance(node, yaml.MappingNode) else ():
        if key.value == "ros__parameters":
            yield Section(pattern, dict(_leaves("", child)), file)
        else:
            deeper = f"{pattern}/{str(key.value).strip('/')}".rstrip("/")
            yield from _sections_under(child, deeper, file)


def _leaves(name: str, node: yaml.Node | None) -> Iterator[tuple[str, yaml.Node]]:
    if isinstance(node, yaml.MappingNode):
        for key, child in node.value:
            yield from _leaves(f"{name}.{key.value}" if name else str(key.value), child)
    elif name and node is not None:
        yield name, node
