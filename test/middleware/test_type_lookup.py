"""When the type lookup of Fast DDS 3 is off for a `Lockstep` (docs/reference/networks.md).

A participant's announcements list its built-in endpoints, so the test reads one on loopback.
"""

import socket
import struct
import sys

import pytest
from support.processes import PATIENCE, ROOT, is_fast_dds, is_since_kilted

pytestmark = pytest.mark.ros
PROFILE = ROOT / "ratio_consensus" / "middleware" / "no_type_lookup.xml"
SCRIPT = """
import sys, time, rclpy
from ratio_consensus.live import Lockstep
if sys.argv[1] == "after":
    rclpy.init(domain_id=int(sys.argv[2]) + 1)
    node = rclpy.create_node("caller")
steps = Lockstep(name="a", members=["a"], fleet_domain=int(sys.argv[2]))
time.sleep(600)
"""
#: In RTPS: the id and length of the parameter that lists them, and the bits of the type lookup.
ENDPOINTS, LOOKUP = struct.pack("<HH", 0x58, 4), 0xF000


@pytest.mark.parametrize(
    ("order", "profile", "is_on", "domain"),
    [("first", "", False, 210), ("after", "", True, 212), ("after", PROFILE, False, 214)],
)
def test_it_is_off_if_it_comes_first_or_by_the_profile(processes, order, profile, is_on, domain):
    if not (is_fast_dds() and is_since_kilted()):
        pytest.skip("only Fast DDS 3 has this lookup")
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 7410 + 250 * domain + 2 * 20))  # That of the 21st participant.
        listener.settimeout(PATIENCE)
        env = {"FASTDDS_DEFAULT_PROFILES_FILE": str(profile)} if profile else {}
        processes.start(sys.executable, "-c", SCRIPT, order, domain, env=env)
        announcement = listener.recv(65536)
    (endpoints,) = struct.unpack_from("<I", announcement.partition(ENDPOINTS)[2])
    assert bool(endpoints & LOOKUP) == is_on
