"""Hosts made of network namespaces on a private bridge, with real loss and delay.

Each namespace is held by a process and has no name, so nothing outlives the test, and nothing in
it has a route to the machine's own network.
"""

import json
import shutil
import signal
import subprocess
from functools import cache
from pathlib import Path

from .processes import COMMAND, wait_for

_TOOLS = ("unshare", "nsenter", "ip", "tc", "nft", "vde_switch", "wirefilter", "ping")
#: A radio loses frames. The `input` hook would see only whole datagrams, however long.
_BEFORE_REASSEMBLY = "type filter hook prerouting priority -500"
#: A frame crosses the air of a 20 Mbit/s channel twice, to the access point and from it. Each
#: crossing also takes 0.3 ms, which is the time of 750 bytes.
_BITS_A_SECOND, _OVERHEAD_BYTES = 10_000_000, 750
_ENVIRONMENT = {
    "ROS_DOMAIN_ID": "0",
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
    "ROS_LOCALHOST_ONLY": "",
    "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
}


@cache
def why_no_hosts():
    if lacking := [tool for tool in _TOOLS if not shutil.which(tool)]:
        return f"test hosts need {', '.join(lacking)} (see docs/development.md)"
    trial = ["unshare", "-nm", "sh", "-c", "ip tuntap add t mode tap && nft add table inet t"]
    if subprocess.run(trial, capture_output=True).returncode:
        return "test hosts need the privileges to make network namespaces, taps and nftables rules"
    return None


def address(host):
    return f"10.77.0.{host}"


def air_time(frames, size):
    """Return the seconds for which so many frames, of `size` bytes in all, take the channel."""
    return 8 * (size + frames * _OVERHEAD_BYTES) / _BITS_A_SECOND


class Hosts:
    """Hosts from 1 on. `delay` is wirefilter's MS+JITTER on each one's link, in both directions."""

    def __init__(self, processes, folder, delay=None, count=6):
        self._processes, self._folder, self._count = processes, folder, count
        self._holders = {host: self._hold() for host in ("switch", *range(1, count + 1))}
        self.shell("switch", "ip link add lan up type bridge mcast_snooping 0")
        for host in range(1, count + 1):
            peer = f"peer name eth0 netns {self._holders[host]}"
            self.shell("switch", f"ip link add v{host} up type veth {peer}")
            self.shell(
                host,
                f"ip link set lo up; ip addr add {address(host)}/24 dev eth0; ip link set eth0 up; "
                "ip route add default dev eth0; mount -t tmpfs own /dev/shm; nft add table inet t; "
                f"nft 'add chain inet t in {{ {_BEFORE_REASSEMBLY}; }}'",
            )
            if delay:
                self.delay(host, delay)
            else:
                self.shell("switch", f"ip link set v{host} master lan")

    def _hold(self):
        pid = self._processes.start("unshare", "-nm", "sleep", "3600").popen.pid
        wait_for(lambda: Path(f"/proc/{pid}/comm").read_text() == "sleep\n")
        return pid

    def delay(self, host, delay):
        """From now on, delay a host's frames by wirefilter's MS or MS+JITTER, in each direction."""
        socket = self._folder / f"vde{host}"
        self.shell(
            "switch",
            f"ip link add s{host} up type bridge mcast_snooping 0; "
            f"ip tuntap add a{host} mode tap; ip tuntap add b{host} mode tap; "
            f"ip link set a{host} up master s{host}; ip link set b{host} up master lan",
        )
        # Both tools end when their standard input does.
        script = 'sleep 3600 | "$@"'
        hub = ["vde_switch", "--hub", "--tap", f"a{host}", "--sock", socket]
        self.start("switch", "sh", "-c", script, "sh", *hub).until((socket / "ctl").exists)
        wire = ["wirefilter", "-v", f"{socket}:tap://b{host}", "-d", delay]
        child = self.start("switch", "sh", "-c", script, "sh", *wire)
        child.until(lambda: "LOWER_UP" in self.shell("switch", f"ip link show b{host}"))
        # The link moves last, so that a host which is running is never cut off.
        self.shell("switch", f"ip link set v{host} master s{host}")

    def share_one_channel(self):
        """Send every host's frames through one queue, as at a Wi-Fi access point."""
        self.shell(
            "switch",
            "ip link add air up type ifb; tc qdisc add dev air root handle 1: tbf "
            f"rate {_BITS_A_SECOND} overhead {_OVERHEAD_BYTES} burst 2400 limit 1; "
            "tc qdisc add dev air parent 1:1 pfifo limit 1000",
        )
        for host in range(1, self._count + 1):
            self.shell(
                "switch",
                f"tc qdisc add dev v{host} ingress; tc filter add dev v{host} ingress "
                "protocol all u32 match u32 0 0 action mirred egress redirect dev air",
            )

    def channel_counters(self):
        """Return the queue's counters, among them `packets`, `bytes`, `overlimits` and `drops`."""
        queues = json.loads(self.shell("switch", "tc -j -s qdisc show dev air"))
        return next(queue for queue in queues if queue["kind"] == "tbf")

    def _enter(self, host):
        return ["nsenter", "-t", str(self._holders[host]), "-n", "-m"]

    def shell(self, host, script):
        command = [*self._enter(host), "sh", "-ec", script]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout

    def start(self, host, *command, env=None):
        return self._processes.start(
            *self._enter(host), *command, env={**_ENVIRONMENT, **(env or {})}
        )

    def cli(self, host, *arguments, env=None):
        return self.start(host, *COMMAND, *arguments, env=env)

    def drop(self, host, match):
        self.shell(host, f"nft 'add rule inet t in iifname eth0 {match} counter drop'")

    def heal(self, host):
        self.shell(host, "nft flush chain inet t in")

    def dropped(self, host):
        entries = json.loads(self.shell(host, "nft -j list chain inet t in"))["nftables"]
        steps = [step for entry in entries if "rule" in entry for step in entry["rule"]["expr"]]
        return sum(step["counter"]["packets"] for step in steps if "counter" in step)

    def round_trips(self, source, target):
        """Return milliseconds, after address resolution."""
        self.shell(source, f"ping -c 1 -w 20 {address(target)}")
        output = self.shell(source, f"ping -c 10 -i 0.05 -W 5 {address(target)}")
        return [float(part.split()[0]) for part in output.split("time=")[1:]]


def kill(child):
    child.signal(signal.SIGKILL)
    child.popen.wait()
