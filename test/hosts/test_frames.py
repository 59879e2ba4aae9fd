"""Messages that are longer than a frame, on hosts that lose frames."""

import pytest
from support.hosts import Hosts, address

pytestmark = [pytest.mark.ros, pytest.mark.hosts]


def test_the_hosts_drop_frames_and_not_whole_datagrams(processes, tmp_path):
    hosts = Hosts(processes, tmp_path, count=2)
    hosts.drop(2, "meta l4proto icmp")
    hosts.shell(1, f"ping -c 1 -W 1 -s 8000 {address(2)} || true")
    assert hosts.dropped(2) == 6  # Of 1,480 bytes each.
