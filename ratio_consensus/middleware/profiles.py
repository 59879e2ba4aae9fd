"""Reading the discovery servers from Fast DDS's files, which override ROS_DISCOVERY_SERVER."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from xml.etree import ElementTree

from .distribution import ignored_variables

_OLD_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"
_NEW_VARIABLE = "FASTDDS_DEFAULT_PROFILES_FILE"
_CLIENTS = ("CLIENT", "SUPER_CLIENT")


def servers_in_files() -> str:
    """Return the servers that this process's nodes are clients of, as HOST:PORT;HOST:PORT."""
    return _in_profile() or _in_environment_file()


def _in_environment_file() -> str:
    try:
        with open(os.environ["FASTDDS_ENVIRONMENT_FILE"], encoding="utf-8-sig") as file:
            return str(json.load(file)["ROS_DISCOVERY_SERVER"])
    except (KeyError, OSError, TypeError, ValueError):
        return ""


def _in_profile() -> str:
    defaults = [each for path in _files() for each in _default_participants(path)]
    if not defaults:
        return ""
    participant = defaults[-1]  # Each default profile that is loaded replaces the one before.
    if participant.findtext(".//{*}discoveryProtocol", "").strip() not in _CLIENTS:
        return ""
    locators = participant.findall(".//{*}discoveryServersList//{*}locator")
    return ";".join(map(_address, locators))


def _files() -> Iterator[str]:
    """Yield the files that Fast DDS loads, in its order."""
    is_renamed = _NEW_VARIABLE not in ignored_variables()
    yield os.environ.get(_OLD_VARIABLE, "")
    if is_renamed:
        yield os.environ.get(_NEW_VARIABLE, "")
    if not os.environ.get("SKIP_DEFAULT_XML_FILE", "").startswith("1"):
        yield "DEFAULT_FASTDDS_PROFILES.xml" if is_renamed else "DEFAULT_FASTRTPS_PROFILES.xml"


def _default_participants(path: str) -> list[ElementTree.Element]:
    try:
        with open(path, encoding="utf-8-sig", errors="replace") as file:
            # Unlike Python, Fast DDS takes blank lines before the XML declaration.
            root = ElementTree.fromstring(file.read().strip())
    except (OSError, ElementTree.ParseError):  # Fast DDS reports a bad file itself.
        return []
    return root.findall(".//{*}participant[@is_default_profile='true']")


def _address(locator: ElementTree.Element) -> str:
    host = locator.findtext(".//{*}address", "")
    port = locator.findtext(".//{*}physical_port") or locator.findtext(".//{*}port", "")
    return f"{host.strip()}:{port.strip()}"
