"""Work whose output must be the same on every processor: python -m support.portable PART

It prints the processor's name and then the output. It needs only what an agent needs.
"""

import hashlib
import json
import platform
import sys
from pathlib import Path

from ratio_consensus import load_scenario, simulate
from ratio_consensus.protocol.statistics import STATISTICS
from ratio_consensus.report.collector import collect
from ratio_consensus.report.fixed_recording import fixed_recording
from ratio_consensus.report.open_recording import OpenLog
from ratio_consensus.simulation.play import Play
from ratio_consensus.wire import links

from .scenarios import CASES, build
from .steps import Walk

VALUES = {
    "a": [21.1, 350, 0.1, 0.9],
    "b": {"value": [22.3, 10, 0.2, -0.9], "weight": 2.5},
    "c": [-127, 10, 0.1, 0.8],
    "d": [22.3, 25, 1e-9, 1 / 3],
}
FLEET = {
    "tolerance": 1e-3,
    "agents": VALUES,
    "edges": [["a", "b"], ["b", "c"], ["c", "d"], ["d", "b"]],
    "network": {"loss": 0.2, "duplicate": 0.05, "max_delay": 1},
}


def single_runs():
    """Fixed fleets that run once: both protocols, and each way of mixing."""
    for name in ("paper", "rendezvous", "sensors", "microgrid"):
        print(simulate(load_scenario(name), seed=1).to_json())
    for mixing in ("uniform", "tree"):
        print(simulate(build(FLEET, mixing=mixing), seed=2).to_json())


def live_rounds():
    """Fixed and open fleets under loss, with each statistic. An open one loses an agent."""
    _play(load_scenario("churn"), 15)
    killed = {"events": [{"at": 4, "kill": "d"}]}
    for mixing in ("uniform", "tree"):
        _play(build(FLEET, mixing=mixing, live={"interval": 1}), 4)
    _play(build(FLEET, mixing="uniform", live={"membership": "open"}, **killed), 10)
    for choice in (*({"statistic": name} for name in STATISTICS), {"wrap": 360}):
        _play(build(FLEET, live={"membership": "open", **choice}, **killed), 8)


def _play(scenario, seconds):
    """Print each round, and a digest of the bytes of every message between the agents."""
    played, sent = Play(scenario, 3), hashlib.sha256()
    send = played.world.send

    def note_and_send(source, target, datagram):
        sent.update(datagram)
        send(source, target, datagram)

    played.world.send = note_and_send
    for result in played.results(seconds):
        print(result.to_json())
    print(json.dumps({"messages": sent.hexdigest()}))


def steps():
    """Robots that take steps under loss, with a time-out, while one is killed."""
    walk = Walk(4, timeout=0.5, loss=0.2, seed=4)
    walk.think = lambda name, step: 0.1
    walk.boot().run(4).kill("3")
    for name, taken in sorted(walk.run(4).steps.items()):
        for _, outcome in taken:
            print(json.dumps([name, outcome.round, outcome.members, outcome.result.value]))


def recorded_bags():
    """The rounds in the bags whose messages are in messages.json, since rosbags may be lacking."""
    for bag, listed in json.loads(Path("messages.json").read_text()).items():
        messages = [(topic, time, bytes.fromhex(data)) for topic, time, data in listed]
        (found,) = collect(messages, OpenLog).values()
        assert not found.malformed
        recording = found.open.finish({}) if found.open.heard else fixed_recording(found, bag, {})
        print(*recording.json_lines, sep="\n")


def recorded_links():
    """The stored messages between open agents: what each says, and its bytes when packed again."""
    for path in sorted(CASES.glob("layout_*/links.jsonl")):
        for _, written, *_ in map(json.loads, path.read_text().splitlines()):
            envelope = links.unpack_envelope(bytes.fromhex(written))
            assert links.pack_envelope(envelope).hex() == written
            print(envelope)


if __name__ == "__main__":
    print(platform.machine())
    globals()[sys.argv[1]]()
