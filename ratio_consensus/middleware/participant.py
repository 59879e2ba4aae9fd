"""Keeping Fast DDS from hanging when a context's last node goes, in a process that must go on.

To delete a participant, Fast DDS removes its listener, and waits with no limit for any discovery
callback under way. In the wheels' build that wait can spin for ever, and it holds the GIL:
https://github.com/eProsima/Fast-DDS/issues/6513. A wait with a limit is sound, so this removes the
listener with one beforehand. ROS has no call for that, hence the C++ names.
"""

from __future__ import annotations

import os
from ctypes import CDLL, CFUNCTYPE, c_int32, c_int64, c_void_p

#: rmw_fastrtps_cpp::get_domain_participant(rmw_node_t*), which is null for another RMW's node.
_PARTICIPANT = "_ZN16rmw_fastrtps_cpp22get_domain_participantEP10rmw_node_s"
#: DomainParticipant::set_listener(DomainParticipantListener*, std::chrono::seconds)
_SET_LISTENER = (
    "_ZN8eprosima7fastdds3dds17DomainParticipant12set_listenerEPNS1_25DomainParticipantListenerE"
    "NSt6chrono8durationIlSt5ratioILl1ELl1EEEE"
)
_LONGEST_WAIT = 2


def stop_discovery_callbacks(node_pointer: int) -> bool:
    """Call this just before destroying a context's last node. Return whether it took effect."""
    getter = CFUNCTYPE(c_void_p, c_void_p)
    try:
        rcl, rmw = (CDLL(name, os.RTLD_NOLOAD) for name in ("librcl.so", "librmw_fastrtps_cpp.so"))
        rmw_node_of, participant_of = (
            getter(("rcl_node_get_rmw_handle", rcl)),
            getter((_PARTICIPANT, rmw)),
        )
        set_listener = CFUNCTYPE(c_int32, c_void_p, c_void_p, c_int64)((_SET_LISTENER, rmw))
    except (OSError, AttributeError):  # Another middleware, version or system.
        return False
    participant = participant_of(rmw_node_of(node_pointer))
    return bool(participant) and set_listener(participant, None, _LONGEST_WAIT) == 0
