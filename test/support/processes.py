"""Child processes whose output can be awaited, and that no test leaves behind."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-m", "ratio_consensus"]
PATIENCE = 120


def is_fast_dds():
    if not find_spec("rclpy"):
        return False
    from rclpy.utilities import get_rmw_implementation_identifier

    return "fastrtps" in get_rmw_implementation_identifier()


def is_since_kilted():
    """Tell it by rclpy's version, which is not how the package tells it."""
    return int(version("rclpy").partition(".")[0]) >= 9


#: As between hosts. Over the shared memory of Fast DDS, a process that is frozen or killed can
#: leave others deaf. Any other middleware keeps its settings, and so stays on localhost.
UDP_ONLY = (
    {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_LOCALHOST_ONLY": "",
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(ROOT / "deploy" / "udp_loopback.xml"),
    }
    if is_fast_dds()
    else {}
)


def wait_for(condition, explain=lambda: ""):
    """Return the condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain\n{explain()}"
        time.sleep(0.02)
    return value


def processes_with(text):
    """Return the ids of the processes that have `text` in their arguments, with those."""
    found = {}
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            if text in (arguments := path.read_text(errors="replace")):
                found[int(path.parent.name)] = arguments.split("\0")
    return found


def agent_pid(namespace, name):
    """Return the id of the agent's process, in a run or launch that has a monitor."""
    own = {f"--agent={name}", "--monitored"}
    found = processes_with(f"--namespace={namespace}")
    (pid,) = (pid for pid, arguments in found.items() if own <= set(arguments))
    return pid


class Child:
    def __init__(self, command, stem, env):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.popen = subprocess.Popen(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                cwd=stem.parent,
                env={**os.environ, **(env or {})},
                start_new_session=True,
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    @property
    def results(self):
        return [json.loads(line) for line in self.out.split("\n")[:-1]]

    @property
    def last_result(self):
        """As `results[-1]`, or {}, without reading all of a long output."""
        with self._out.open("rb") as out:
            out.seek(max(0, self._out.stat().st_size - 500_000))
            lines = out.read().rsplit(b"\n", 2)
        return json.loads(lines[-2]) if len(lines) > 1 else {}

    def until(self, condition):
        return wait_for(condition, lambda: self.out[-2000:] + self.err)

    def signal(self, number):
        """Signal the process group, as a terminal does."""
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, number)

    def finish(self, status=0):
        self.until(lambda: self.popen.poll() is not None)
        assert self.popen.returncode == status, self.out + self.err
        assert "Traceback" not in self.out + self.err
        return self


class Processes:
    def __init__(self, folder):
        self._folder, self._children = folder, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.end()

    def end(self):
        running = [child for child in self._children if child.popen.poll() is None]
        for child in running:
            child.signal(signal.SIGCONT)
            child.signal(signal.SIGTERM)  # A suite in the background passes on an ignored SIGINT.
        for child in running:
            try:
                child.popen.wait(15)
            except subprocess.TimeoutExpired:
                child.signal(signal.SIGKILL)
                child.popen.wait()

    def start(self, *command, env=None):
        self._children.append(Child(command, self._folder / f"child{len(self._children)}", env))
        return self._children[-1]

    def cli(self, *arguments, env=None):
        return self.start(*COMMAND, *arguments, env=env)


def own_results(children):
    return {k: v for child in children for k, v in child.finish().results[0]["agents"].items()}


def parameters(**values):
    """Return the arguments that give a node these ROS parameters."""
    pairs = (["-p", f"{key}:={json.dumps(value)}"] for key, value in values.items())
    return ["--ros-args", *(word for pair in pairs for word in pair)]
