"""Settings of DDS discovery: keeping a whole run on this machine, and matching every topic."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import UsageError

#: ROS probes this many participants on localhost, and Fast DDS has ports for 100 on a host.
_PROBED = 32
_PORTS = 100
#: The other ports are left for the monitor, the recorder and the user's tools.
MAX_LOCAL_AGENTS = 90
#: On Humble, Cyclone DDS allows only about 9 participants on localhost. This raises the limit, as
#: later distributions do themselves.
_CYCLONE_ROOM = (
    f"<Discovery><MaxAutoParticipantIndex>{_PROBED}</MaxAutoParticipantIndex></Discovery>"
)
_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
#: Fast DDS also reads one of these from the working directory.
_PROFILE_FILES = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")
#: A profile with a loopback transport of its own. It probes every port, since other runs and nodes
#: may have taken the first ones. Its buffer is large enough for a burst of discovery packets,
#: because each lost one delays the start by a second.
_PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>ratio_consensus_loopback</transport_id>
      <type>UDPv4</type>
      <receiveBufferSize>{buffer}</receiveBufferSize>
      <maxInitialPeersRange>{ports}</maxInitialPeersRange>
      <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="ratio_consensus_local" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>ratio_consensus_loopback</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <propertiesPolicy><properties>
        <property><name>fastdds.type_propagation</name><value>disabled</value></property>
      </properties></propertiesPolicy>
    </rtps>
  </participant>
</profiles>
"""


def avoid_type_lookup() -> None:
    """Turn off the type lookup of Fast DDS 3 in this process, unless it has a profile already.

    If an endpoint is announced before this process has used its type, it waits for a type lookup.
    Fast DDS 3.2 sends the request before it records having sent it. A quick reply is then dropped,
    and it never asks again. Standard types need no lookup. Earlier versions of Fast DDS don't read
    this variable.
    """
    if not _is_profile_named() and not os.path.exists(_PROFILE_FILES[0]):
        os.environ[_PROFILE_VARIABLES[0]] = str(Path(__file__).with_name("no_type_lookup.xml"))


def choose_profile(is_open: bool) -> None:
    """Give a fixed fleet's process a profile that sends fewer frames, unless it has the user's.

    Call this before the first node is made.
    """
    named = filter(None, map(os.environ.get, _PROFILE_VARIABLES))
    has_file = any(map(os.path.exists, _PROFILE_FILES))
    if not is_open and not has_file and all(map(is_own_profile, named)):
        os.environ[_profile_variable()] = str(Path(__file__).with_name("fixed_fleet.xml"))


def is_own_profile(path: str) -> bool:
    """Whether a profile is one of this package's. They don't change where a node looks."""
    return Path(path).name in ("no_type_lookup.xml", "fixed_fleet.xml")


@contextmanager
def without_type_lookup() -> Iterator[None]:
    """Like `avoid_type_lookup`, but only for the block, since the process belongs to the user."""
    was_named = _is_profile_named()
    avoid_type_lookup()
    try:
        yield
    finally:
        if not was_named:
            os.environ.pop(_PROFILE_VARIABLES[0], None)


def local_environment(agents: int, scratch: Path) -> dict[str, str]:
    """Return the environment for `agents` processes that find each other and nobody else."""
    environment = dict(os.environ)
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
        environment.pop(name, None)
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if environment.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"
        fragments = (_CYCLONE_ROOM, environment.get("CYCLONEDDS_URI"))  # The later one prevails.
        environment["CYCLONEDDS_URI"] = ",".join(filter(None, fragments))
    domain = environment.get("ROS_DOMAIN_ID") or "0"
    if not domain.isdecimal() or int(domain) > 232:
        raise UsageError(f"ROS_DOMAIN_ID must be a number from 0 to 232, not {domain!r}")

    is_fast_dds = "fastrtps" in (environment.get("RMW_IMPLEMENTATION") or "fastrtps")
    can_widen = is_fast_dds and not _is_profile_named()
    limit = MAX_LOCAL_AGENTS if can_widen else _PROBED - 2
    if agents > limit:
        raise UsageError(
            f"{agents} agents are more than the {limit} that can find each other on one machine"
            f"{'' if can_widen else ' with your DDS settings'}; "
            "use `simulate`, or spread them over hosts with --agent"
        )
    if can_widen:
        ports = min(_PORTS, (65536 - 7410 - 250 * int(domain)) // 2)  # RTPS, section 9.6.1.1
        profile = scratch / "discovery.xml"
        profile.write_text(_PROFILE.format(buffer=_receive_buffer(), ports=ports))
        environment[_profile_variable()] = str(profile)
    return environment


def _is_profile_named() -> bool:
    return any(map(os.environ.get, _PROFILE_VARIABLES))


def _profile_variable() -> str:
    """Return the name of the variable that points Fast DDS to a profile.

    Fast DDS 3 (Kilted) renamed both its library and this variable, and warns about the old name.
    """
    folders = filter(None, os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep))
    is_renamed = any(any(Path(folder).glob("libfastdds[.-]*")) for folder in folders)
    return _PROFILE_VARIABLES[0 if is_renamed else 1]


def _receive_buffer() -> int:
    """Return a buffer size of 4 MiB, or the kernel's limit if that is less.

    If the limit can't be read, return 0, which selects the default.
    """
    try:
        return min(4 * 2**20, int(Path("/proc/sys/net/core/rmem_max").read_text()))
    except OSError:
        return 0
