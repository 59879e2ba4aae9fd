"""Having Fast DDS list the host's interfaces again, which neither it nor ROS does by itself.

Fast DDS documents that setting a participant's QoS does so. rclpy has no way to that call, so it is
made by its C++ name, which is the same from Humble's Fast DDS to Kilted's.
"""

from __future__ import annotations

import ctypes
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_LIBRARY = re.compile(r"/.*/libfast(?:dds|rtps)\.so[.0-9]*$", re.MULTILINE)
_FACTORY = "_ZN8eprosima7fastdds3dds24DomainParticipantFactory12get_instanceEv"
_PARTICIPANTS = "_ZNK8eprosima7fastdds3dds24DomainParticipantFactory19lookup_participantsEj"
_GET_QOS = "_ZNK8eprosima7fastdds3dds17DomainParticipant7get_qosEv"
_SET_QOS = "_ZNK8eprosima7fastdds3dds17DomainParticipant7set_qosERKNS1_20DomainParticipantQosE"
_DELETE = "_ZdlPv"
_Pointer = ctypes.c_void_p


class _Vector(ctypes.Structure):
    """A `std::vector` of pointers."""

    _fields_ = (("begin", _Pointer), ("end", _Pointer), ("limit", _Pointer))


def is_fast_dds(middleware: str) -> bool:
    """Whether this RMW identifier is one of Fast DDS."""
    return "fastrtps" in middleware


def can_rescan() -> bool:
    """Whether this process has a Fast DDS with those names."""
    return _library() is not None


def rescan(domain: int) -> None:
    """Do so for the process, and have its participants in `domain` announce the new addresses."""
    if (library := _library()) is None:
        return

    def call(name: str, result: Any, *arguments: Any) -> Any:
        function = library[name]
        function.restype = result
        return function(*arguments)

    vector = call(_PARTICIPANTS, _Vector, _Pointer(call(_FACTORY, _Pointer)), domain)
    for place in range(vector.begin or 0, vector.end or 0, ctypes.sizeof(_Pointer)):
        participant = _Pointer.from_address(place)
        call(_SET_QOS, None, participant, _Pointer(call(_GET_QOS, _Pointer, participant)))
    call(_DELETE, None, _Pointer(vector.begin))


@cache
def _library() -> ctypes.PyDLL | None:
    with suppress(OSError):  # Only Linux has this file.
        if found := _LIBRARY.search(Path("/proc/self/maps").read_text(errors="replace")):
            library = ctypes.PyDLL(found[0])  # With the GIL held, no thread destroys a participant.
            names = (_FACTORY, _PARTICIPANTS, _GET_QOS, _SET_QOS, _DELETE)
            if all(hasattr(library, name) for name in names):
                return library
    return None
