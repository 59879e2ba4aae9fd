"""The guides, typed from their own pages into bash on a terminal, show what the pages say."""

import fcntl
import os
import re
import shlex
import signal
import subprocess
import sys
import termios
from contextlib import suppress

import pytest
from support.processes import ROOT, is_fast_dds, wait_for

BLOCKS, ALGORITHM_BLOCKS = (
    re.findall(r"(?ms)^```(\w+)\n(.*?)^```", (ROOT / "docs" / "guides" / page).read_text("utf-8"))
    for page in ("tutorial.md", "algorithm.md")
)
PROMPT = "ready> "
#: What the page's first block installs, here for the interpreter under test.
INSTALLED = {
    "python": "",
    "average_node": "-m ratio_consensus.cli.average_node",
    "ratio-consensus": "-m ratio_consensus",
}


def _take_terminal():
    fcntl.ioctl(0, termios.TIOCSCTTY, 0)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # A suite in the background has it ignored.


class Terminal:
    def __init__(self, folder, env):
        self._keys, inside = os.openpty()
        os.set_blocking(self._keys, False)
        self.screen = ""
        self._shell = subprocess.Popen(
            ["bash", "--norc", "--noediting", "-i"],
            stdin=inside,
            stdout=inside,
            stderr=inside,
            cwd=folder,
            env={**os.environ, **env, "PS1": PROMPT, "HISTFILE": "", "TERM": "xterm"},
            start_new_session=True,
            preexec_fn=_take_terminal,
        )
        os.close(inside)

    def type(self, text):
        self.screen = ""
        os.write(self._keys, text.encode())

    def enter(self, language, text):
        """Run a block of commands, or save a block of Python under the name in its first line."""
        self.type(text if language == "sh" else f"cat > {text.split()[1]} <<'END'\n{text}END\n")

    def expect(self, *texts):
        def is_shown():
            with suppress(BlockingIOError):
                self.screen += os.read(self._keys, 65536).decode(errors="replace")
            return all(text in self.screen for text in texts)

        wait_for(is_shown, lambda: f"{texts}\n{self.screen[-3000:]}")
        assert "Traceback" not in self.screen

    def close(self):
        os.close(self._keys)  # bash passes the hang-up on to its jobs.
        self._shell.wait()


@pytest.fixture
def terminal(tmp_path):
    if not is_fast_dds():
        pytest.skip("the tutorial keeps discovery on localhost with a profile of Fast DDS")
    (tmp_path / "deploy").symlink_to(ROOT / "deploy")
    for name, arguments in INSTALLED.items():
        script = tmp_path / name
        script.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {arguments} "$@"\n')
        script.chmod(0o755)
    # The page's names are the default ones, so only a domain keeps other tests out.
    domain = (int(os.environ.get("ROS_DOMAIN_ID") or 0) + 83) % 100
    env = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "ROS_DOMAIN_ID": str(domain)}
    opened = Terminal(tmp_path, env)
    yield opened
    opened.close()


@pytest.mark.ros
def test_the_tutorial(terminal, tmp_path):
    pytest.importorskip("sensor_msgs")
    assert BLOCKS[0] == ("sh", "scripts/demo\nsource .venv/bin/activate\n")
    assert [language for language, _ in BLOCKS].count("text") == 3
    for language, text in BLOCKS[1:]:
        if language != "text":
            terminal.enter(language, text)
        else:
            terminal.expect(*(line.partition(" (round")[0] for line in text.splitlines()))
            terminal.type("\x03")
            terminal.expect(PROMPT)
    terminal.type("wait; echo all $((2 + 4)) ended\n")
    terminal.expect("all 6 ended")
    log = (tmp_path / "tutorial" / "robot1.log").read_text()
    assert re.search(r"robot3.* (silent|gone|out of reach)", log), log


@pytest.mark.ros
def test_the_guide_to_your_own_algorithm(terminal):
    assert "pip install" in ALGORITHM_BLOCKS[0][1]
    assert [language for language, _ in ALGORITHM_BLOCKS].count("text") == 3
    for language, text in ALGORITHM_BLOCKS[1:]:
        if language != "text":
            terminal.enter(language, text)
        else:
            terminal.expect(*text.splitlines())
    terminal.type("echo all $((1 + 2)) ended\n")
    terminal.expect("all 3 ended")
