"""Trials of `Lockstep`, each for a process of its own: python -m support.steppers NAME NAMESPACE"""

import asyncio
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
import rclpy
from rclpy.clock import Clock
from rclpy.executors import ExternalShutdownException

from ratio_consensus import RatioConsensusError, ScenarioError
from ratio_consensus.live import Lockstep
from ratio_consensus.middleware.participant import stop_discovery_callbacks

from .processes import is_fast_dds, wait_for

_threads = ThreadPoolExecutor(8)


def together(fleets, values, timeout=None):
    calls = [_threads.submit(fleet.step, x, timeout) for fleet, x in zip(fleets, values)]
    return [call.result(60) for call in calls]


def opened(namespace, names="abc", **settings):
    return [
        Lockstep(name=name, members=[*names], namespace=namespace, **settings) for name in names
    ]


def arrays(namespace):
    """On a line whose middle is slow to start, with weights, a matrix, and wrong values."""
    a, b, c = fleets = [
        Lockstep(name=name, members={*"abc"}, neighbours=near, weight=weight, namespace=namespace)
        for name, near, weight in (("a", ["b"], 1), ("b", [], 2), ("c", ["b"], 5))
    ]
    draw = np.random.default_rng(0)
    for number in range(1, 21):
        inputs = draw.normal(size=(3, 5, 4))
        first, second, third = together(
            fleets, [inputs[0], np.asfortranarray(inputs[1]), inputs[2].tolist()]
        )
        assert (first.number, first.members) == (number, ("a", "b", "c"))
        np.testing.assert_allclose(first.value, np.average(inputs, 0, [1, 2, 5]), atol=1e-14)
        assert first.value.tolist() == second.value.tolist() == third.value
        assert np.array_equal(list(second.values.values()), inputs)
        assert np.array_equal(first.maximum, inputs.max(0))
        first.value[:] = first.values["b"][:] = np.nan  # They are the caller's own.
    for wrong, cause in (
        (inputs[0].T, r"of shape \(4, 5\), but the first was of shape \(5, 4\)"),
        (1.0, "is a number, but"),
        (np.full((5, 4), np.nan), r"NaN and infinity .* step\(None\)"),
    ):
        with pytest.raises(ValueError, match=cause):
            a.step(wrong)
    for timeout in (-1, np.nan, "2", 1e300):
        with pytest.raises(ScenarioError, match="timeout must be None or 0 to"):
            a.step(inputs[0], timeout)
    with pytest.raises(ScenarioError, match=r"open in this process already.* its own `namespace`"):
        Lockstep(name="a", members=["a"], namespace=namespace)

    # The middle relays while its caller is away, then catches up.
    for number in (21, 22):
        done, _ = together([a, c], inputs, timeout=2)
        assert (done.number, done.members) == (number, ("a", "c"))
    late = b.step(inputs[1])
    assert (late.number, late.members) == (22, ("a", "c"))
    assert [each.members for each in together(fleets, inputs)] == [("a", "b", "c")] * 3

    with pytest.raises(TimeoutError, match=r"step 24 .* no value has come from 'b', 'c'"):
        a.step(inputs[2], timeout=0)
    done, *_ = together(fleets, inputs)
    assert (done.number, done.values["a"].tolist()) == (24, inputs[0].tolist())

    # Of two threads, one is refused, and closing ends the other's wait.
    calls = [_threads.submit(a.step, inputs[0]) for _ in range(2)]
    refused = wait_for(lambda: [call for call in calls if call.done()])[0]
    assert "one step at a time" in str(refused.exception())
    calls.remove(refused)
    a.close()
    assert "has been closed" in str(calls[0].exception(60))
    with pytest.raises(RatioConsensusError, match="has been closed"):
        a.step(inputs[0])
    a.close()  # The other two are left to the end of the process.


def settings(namespace):
    """Several fleets at once, since each takes a moment to meet."""
    median = opened(f"{namespace}/median", statistic="median")
    headings = opened(f"{namespace}/headings", "ab", wrap=360)
    turns = opened(f"{namespace}/turns", "ab", statistic="rotation")
    unlike = opened(f"{namespace}/unlike", "ab")
    (alone,) = opened(f"{namespace}/alone", "a")
    mixed = [_threads.submit(x.step, np.ones(y)) for x, y in zip(unlike, [(2, 3), (3, 2)])]

    for done in together(median, [21, np.float32(20.5), -127.0]):
        assert (done.value, done.values) == (20.5, {"a": 21, "b": 20.5, "c": -127})
        assert type(done.value) is float
    with pytest.raises(ValueError, match="no rotation"):
        turns[0].step([1, 2, 3])
    assert together(turns, [[0, 0, 0, 1], (0, 0, 0, -2)])[0].value == [0, 0, 0, 1]
    for call in [_threads.submit(fleet.step, x) for fleet, x in zip(headings, [0, 180])]:
        with pytest.raises(RatioConsensusError, match="step 1 has no value: "):
            call.result(60)
    done, _ = together(headings, [350, 30])
    assert (done.number, done.value) == (2, pytest.approx(10))
    assert [alone.step([k]).value for k in range(3)] == [[0], [1], [2]]

    assert not any(call.done() for call in mixed)
    unlike[0].close()
    odd = Lockstep(name="a", members=["a", "b"], namespace=f"{namespace}/unlike")

    def names_the_shapes():
        with pytest.raises(TimeoutError) as caught:
            odd.step(np.ones((2, 3)), timeout=0.2)
        return "array of 3 x 2 against list of 6 as an array of 2 x 3)" in str(caught.value)

    wait_for(names_the_shapes)
    unlike[1].close()


def keys(namespace):
    """Dicts and Series in any order, as many keys as fit, other keys, and large integers."""
    import pandas as pd

    filters, metrics, many, unlike = (opened(f"{namespace}/{x}", "ab") for x in "wxyz")
    late = opened(f"{namespace}/late")
    (clock,) = opened(f"{namespace}/clock", "a", statistic="max")

    mine, theirs = {"Y": np.eye(2), "y": [1, 2], "n": 1}, {"n": 2, "y": np.ones(2), "Y": np.eye(2)}
    first, second = together(filters, [mine, theirs])
    assert (list(first.value), list(second.value)) == (list(mine), list(theirs))
    assert (first.value["y"], second.value["y"].tolist()) == ([1, 1.5], [1, 1.5])
    np.testing.assert_equal(first.value, {"Y": np.eye(2), "y": [1, 1.5], "n": 1.5})
    np.testing.assert_equal(first.values["b"], theirs)
    with pytest.raises(ValueError, match="lacks the key 'n'"):
        filters[0].step({"Y": np.eye(2), "y": [1, 2]})

    series = pd.Series({"loss": 0.5, "count": 10})
    for pair in ([series, series.iloc[::-1]], [series.iloc[::-1], series]):
        for done, own in zip(together(metrics, pair), pair):
            pd.testing.assert_series_equal(done.value, own)

    weights = {f"layer_{i}.weight": float(i) for i in range(1000)}
    for done in together(many, [weights, dict(reversed(weights.items()))]):
        assert done.value == weights

    waiting = _threads.submit(unlike[0].step, {"loss": 1, "count": 2})

    def names_the_keys():
        with pytest.raises(TimeoutError) as caught:
            unlike[1].step({"loss": 1, "total": 2}, timeout=0.2)
        return "'count'" in str(caught.value) and "'total'" in str(caught.value)

    wait_for(names_the_keys)
    assert not waiting.done()
    unlike[0].close()

    # A late robot with other keys mustn't get the others' result under its own.
    together(late[:2], [{"loss": 1, "count": 2}] * 2, timeout=3)
    wait_for(lambda: late[2]._requests.settings_of_result)
    with pytest.raises(ValueError, match="has the key 'total', but the first had not"):
        late[2].step({"loss": 1, "total": 2})
    assert late[2].step({"loss": 0, "count": 0}).value == {"loss": 1, "count": 2}

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for nanoseconds in (2**60, 1_700_000_000_000_000_001, 1_700_000_000_000_000_003):
            assert clock.step(nanoseconds).value == float(nanoseconds)
    (warning,) = caught
    assert "1700000000000000001 is rounded to 1700000000000000000" in str(warning.message)
    assert warning.filename == __file__


def sessions(namespace):
    """A loop over trials, in each of which another robot stays longer. Then one restarts."""

    def trials(name):
        results = []
        for lingering, vote in zip("abc-", [1, 0, 3, 2]):
            with Lockstep(name=name, members=[*"abc"], namespace=namespace) as fleet:
                done = fleet.step(vote)
                results.append((done.number, done.value))
                time.sleep(2 * (name == lingering))
        return results

    for call in [_threads.submit(trials, name) for name in "abc"]:
        assert call.result(100) == [(1, 1), (1, 0), (1, 3), (1, 2)]

    a, b, c = opened(namespace)
    for value in (1, 2):
        together([a, b, c], [value] * 3)
    c.close()
    waiting = [_threads.submit(fleet.step, 3) for fleet in (a, b)]
    with Lockstep(name="c", members=[*"abc"], namespace=namespace) as again:
        assert [(x.number, x.value) for x in (again.step(-1), again.step(6))] == [(2, 2), (3, 4)]
    assert [call.result(60).value for call in waiting] == [4, 4]


def absences(namespace):
    """Robots sit steps out, and one is too slow for a short time-out."""
    fleets, strict = opened(f"{namespace}/x"), opened(f"{namespace}/y", quorum=3)

    for done in together(fleets, [{"bid": 1}, None, {"bid": 3}]):
        assert (done.number, done.value, done.members) == (1, {"bid": 2}, ("a", "c"))
    for done in together(fleets, [None, {"bid": 4}, {"bid": 6}], timeout=50):
        assert (done.number, done.value, done.members) == (2, {"bid": 5}, ("b", "c"))
    for call in [_threads.submit(x.step, y) for x, y in zip(fleets, [None, None, {"bid": 1}])]:
        with pytest.raises(RatioConsensusError, match="step 3 has no value: "):
            call.result(60)
    assert together(fleets, [{"bid": 1}] * 3)[0].number == 4

    def names_the_slow_one():
        """A loaded machine can make the others late too, so this may take several tries."""
        calls = [_threads.submit(fleet.step, 1, 0.05) for fleet in strict[:2]]
        return {str(call.exception(60)) for call in calls} == {
            "step 2 is below its quorum of 3 after 0.05 s: no value has come from 'c'"
        }

    together(strict, [0, 0, 0])
    wait_for(names_the_slow_one)


def in_asyncio(namespace):
    """A step that is cancelled is taken back, whether by `wait_for` or by Ctrl-C."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    a, b = opened(namespace, "ab")

    async def give_up_and_go_on():
        with pytest.raises(asyncio.TimeoutError):
            await asyncio.wait_for(a.step_async(-1), 0.2)
        first = asyncio.ensure_future(a.step_async(1))
        await asyncio.sleep(0)
        with pytest.raises(RatioConsensusError, match="one step at a time"):
            await a.step_async(-2)
        await asyncio.sleep(1)  # For the new value to replace the old one at b.
        for done in await asyncio.gather(first, b.step_async(3)):
            assert (done.number, done.value) == (1, 2)

    async def be_interrupted():
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        await a.step_async(-3)

    async def be_closed():
        with pytest.raises(TimeoutError, match="step 2 "):
            await b.step_async(0, timeout=0.5)
        asyncio.get_running_loop().call_later(0.2, b.close)
        with pytest.raises(RatioConsensusError, match="has been closed"):
            await b.step_async(0)

    asyncio.run(give_up_and_go_on())
    with pytest.raises(KeyboardInterrupt):
        asyncio.run(be_interrupted())
    time.sleep(1)
    asyncio.run(be_closed())


def forked(namespace):
    """A child can use neither its parent's `Lockstep` nor a new one. The parent is unharmed."""
    a, b = opened(namespace, "ab")
    together([a, b], [1, 2])

    def is_refused(attempt):
        def try_it():
            with a, pytest.raises(RatioConsensusError, match=r"was forked .* spawn"):
                attempt()

        child = multiprocessing.get_context("fork").Process(target=try_it, daemon=True)
        child.start()
        child.join(60)
        return child.exitcode == 0

    assert is_refused(lambda: a.step(1, timeout=1))
    assert together([a, b], [3, 4])[0].value == 3.5
    a.close()
    b.close()
    assert is_refused(lambda: opened(namespace, "c"))
    spawned = multiprocessing.get_context("spawn").Process(target=step_alone, args=[namespace])
    spawned.start()
    spawned.join(60)
    assert spawned.exitcode == 0


def step_alone(namespace):
    with Lockstep(name="c", members=["c"], namespace=namespace) as alone:
        assert alone.step(5).value == 5


def guest(namespace):
    """In a callback of a node that is remapped, beside a fleet on another domain."""
    environment, handler = dict(os.environ), signal.getsignal(signal.SIGINT)
    domain = int(os.environ.get("ROS_DOMAIN_ID") or 0) + 40
    fleets = opened(namespace, "ab", fleet_domain=domain)
    assert (dict(os.environ), signal.getsignal(signal.SIGINT)) == (environment, handler)
    assert not rclpy.ok()
    rclpy.init()
    node, results = rclpy.create_node("robot"), []
    node.get_logger().debug("the robot's log level holds")
    other = _threads.submit(lambda: [fleets[0].step(k).value for k in range(3)])
    fleets[1].close()

    def take_step():
        if not results:
            fleets[1] = Lockstep(
                name="b", members=[*"ab"], namespace=namespace, fleet_domain=domain
            )
        results.append(fleets[1].step(10).value)

    node.create_timer(0.01, take_step, clock=Clock())
    while len(results) < 3:
        rclpy.spin_once(node)
    assert results == other.result(60) == [5, 5.5, 6]
    assert not [x for x, _ in node.get_topic_names_and_types() if x.startswith(namespace)]
    context = rclpy.Context()
    rclpy.init(args=[], context=context, domain_id=domain)
    there = rclpy.create_node("listener", context=context)
    wait_for(lambda: there.count_publishers(f"{namespace}/agent_b/result"))
    nodes = {("agent_a", namespace), ("agent_b", namespace)}
    wait_for(lambda: nodes <= {*there.get_node_names_and_namespaces()})
    for own in (node, there):  # Or they could hang as the process ends.
        assert stop_discovery_callbacks(own.handle.pointer) == is_fast_dds()

    # rclpy's own handler shuts ROS down, which also ends a wait in another thread.
    waiting = _threads.submit(fleets[0].step, 1)
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGTERM)
    assert isinstance(waiting.exception(60), ExternalShutdownException)


def interrupted(namespace):
    """Ctrl-C comes at any point of a step, which is then taken again."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    a, b = opened(namespace, "ab")

    def interrupt_in(seconds):
        threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT)).start()

    with pytest.raises(KeyboardInterrupt):
        interrupt_in(0.5)
        a.step(-1)
    with pytest.raises(TimeoutError):  # The value has been taken back.
        time.sleep(1)
        b.step(0, timeout=0.5)
    other = _threads.submit(lambda: [b.step(k).value for k in range(1, 301)])
    done, draw = a.step(1), np.random.default_rng(0)
    while done.number < 300:
        with suppress(KeyboardInterrupt):
            interrupt_in(draw.uniform(0, 0.15))
            while done.number < 300:
                done = a.step(done.number + 1)
            time.sleep(60)
    wrong = {k: mean for k, mean in enumerate(other.result(60), 1) if mean != k}
    assert not wrong, wrong


if __name__ == "__main__":
    globals()[sys.argv[1]](sys.argv[2])
