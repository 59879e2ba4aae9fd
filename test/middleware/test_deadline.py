"""The limit on leaving ROS, against a C call that holds the GIL."""

import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the timer needs Linux")

IMPORTS = "import ctypes, time\nfrom ratio_consensus.middleware.deadline import exit_after\n"


@pytest.mark.parametrize("status", [0, 3, 130])
def test_a_call_that_never_returns_ends_with_the_status(processes, status):
    script = f"with exit_after(1, {status}):\n  while True: ctypes.PyDLL(None).pause()"
    assert processes.start(sys.executable, "-c", IMPORTS + script).finish(status).err == ""


def test_a_block_that_ends_in_time_leaves_no_timer(processes):
    script = "with exit_after(2, 3): pass\ntime.sleep(2.5)\nprint('alive')"
    assert processes.start(sys.executable, "-c", IMPORTS + script).finish().out == "alive\n"
