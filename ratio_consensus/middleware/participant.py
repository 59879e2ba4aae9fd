"""Two operations on a Fast DDS participant that ROS doesn't offer, called by their C++ names."""

from __future__ import annotations

import os
from ctypes import CDLL, CFUNCTYPE, c_int32, c_int64, c_void_p
from typing import Any

#: rmw_fastrtps_cpp::get_domain_participant(rmw_node_t*), which is null for another RMW's node.
_PARTICIPANT = "_ZN16rmw_fastrtps_cpp22get_domain_participantEP10rmw_node_s"
#: DomainParticipant::set_listener(DomainParticipantListener*, std::chrono::seconds)
_SET_LISTENER = (
    "_ZN8eprosima7fastdds3dds17DomainParticipant12set_listenerEPNS1_25DomainParticipantListenerE"
    "NSt6chrono8durationIlSt5ratioILl1ELl1EEEE"
)
#: DomainParticipant::get_qos() and set_qos(const DomainParticipantQos&)
_GET_QOS = "_ZNK8eprosima7fastdds3dds17DomainParticipant7get_qosEv"
_SET_QOS = "_ZNK8eprosima7fastdds3dds17DomainParticipant7set_qosERKNS1_20DomainParticipantQosE"
_LONGEST_WAIT = 2


def is_fast_dds(middleware: str) -> bool:
    """Whether this RMW identifier is one of Fast DDS."""
    return "fastrtps" in middleware


def stop_discovery_callbacks(node_pointer: int) -> bool:
    """Call this just before destroying a context's last node. Return whether it took effect.

    To delete a participant, Fast DDS removes its listener, and waits with no time limit for any
    discovery callback that is running. In the wheels' build, that wait can loop for ever while it
    holds the GIL: https://github.com/eProsima/Fast-DDS/issues/6513. The wait with a time limit
    doesn't have this fault, so the listener is removed that way first.
    """
    set_listener = _function(_SET_LISTENER, c_int32, c_void_p, c_void_p, c_int64)
    participant = set_listener and _participant_of(node_pointer)
    return bool(participant) and set_listener(participant, None, _LONGEST_WAIT) == 0


def can_rescan() -> bool:
    """Whether this process has a Fast DDS with the names that `rescan` needs."""
    return all(_function(name, None) for name in (_PARTICIPANT, _GET_QOS, _SET_QOS))


def rescan(node_pointer: int) -> None:
    """Have Fast DDS list the interfaces again, and announce the node at the host's new addresses.

    It does that whenever a participant's QoS is set. Later participants get the new list too.
    """
    if can_rescan() and (participant := _participant_of(node_pointer)):
        own = _function(_GET_QOS, c_void_p, c_void_p)(participant)
        _function(_SET_QOS, c_int32, c_void_p, c_void_p)(participant, own)


def _participant_of(node_pointer: int) -> int | None:
    rmw_node_of = _function("rcl_node_get_rmw_handle", c_void_p, c_void_p, library="librcl.so")
    participant_of = _function(_PARTICIPANT, c_void_p, c_void_p)
    return participant_of(rmw_node_of(node_pointer)) if rmw_node_of and participant_of else None


def _function(name: str, *types: Any, library: str = "librmw_fastrtps_cpp.so") -> Any:
    """Return a function with these types of result and arguments, or None."""
    try:
        return CFUNCTYPE(*types)((name, CDLL(library, os.RTLD_NOLOAD)))
    except (OSError, AttributeError):  # Another middleware, version or system.
        return None
