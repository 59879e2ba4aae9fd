"""`close` from a signal handler, which can interrupt a program at any line."""

import sys

import pytest

#: Each trial is interrupted after a few more lines of the package's code than the one before.
PROGRAM = """
import itertools, signal, sys, time
from contextlib import suppress
from ratio_consensus import RatioConsensusError
from ratio_consensus.live import LiveAverage, Lockstep, Neighbours

kind, namespace = sys.argv[1:]
own = dict(name="a", namespace=namespace)
if kind == "LiveAverage":
    import rclpy
    rclpy.init(signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    node = rclpy.create_node("robot", namespace=namespace)
    own.update(fleet_domain=node.context.get_domain_id() + 60)  # It then has a thread too.
else:
    own.update(transport="udp", fleet_interface="lo")
opened, use, trials = {
    "Lockstep": (lambda: Lockstep(members=["a"], **own), lambda x: x.step(1), range(0, 180, 3)),
    "Neighbours": (
        lambda: Neighbours(neighbours=[], **own), lambda x: x.exchange(1), range(0, 180, 3)
    ),
    "LiveAverage": (
        lambda: LiveAverage(node, membership="open", quorum=1, **own),
        lambda x: x.set_value(1),
        range(0, 100, 20),
    ),
}[kind]

def interrupt(frame, event, _):
    if event == "line" and next(lines) == trial:
        signal.raise_signal(signal.SIGUSR1)
    return interrupt if "ratio_consensus" in frame.f_code.co_filename else None

for trial in trials:
    for attempt in itertools.count():
        with suppress(RatioConsensusError if attempt < 500 else ()):  # It may still be leaving.
            fleet = opened()
            break
        time.sleep(0.02)
    closed, lines = [], itertools.count()
    signal.signal(signal.SIGUSR1, lambda *_: closed.append(fleet.close()))
    sys.settrace(interrupt)
    with suppress(RatioConsensusError):
        use(fleet)
    fleet.close()
    sys.settrace(None)
    print(len(closed))
"""


@pytest.mark.parametrize(
    "kind", ["Lockstep", "Neighbours", pytest.param("LiveAverage", marks=pytest.mark.ros)]
)
def test_a_handler_can_close_at_any_line(processes, namespace, kind):
    child = processes.start(sys.executable, "-c", PROGRAM, kind, namespace)
    assert child.finish().results[:4] == [1] * 4
