"""Starting an agent on another host, over ssh."""

from __future__ import annotations

import os
import shutil
from collections.abc import Sequence
from shlex import join, quote

from ..errors import UsageError

#: The hosts must meet this one, so they get its values of these variables.
_PASSED_ON = ("ROS_DOMAIN_ID", "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "RMW_IMPLEMENTATION")
#: Linux's limit on one argument of a command, in bytes.
_LONGEST_ARGUMENT = 2**17 - 1
#: The exit statuses of ssh when it can't log in, and of the script when its set-up fails.
_NO_LOGIN = 255
_NO_SETUP = 126

_SCRIPT = """\
{exports}
eval {setup} </dev/null >&2 && python3 -m ratio_consensus --version >/dev/null || exit {no_setup}
folder=$(mktemp -d) && cd "$folder" || exit
trap 'rm -r "$folder"' EXIT
printf %s {text} >scenario.yaml
echo {greeting} >&2
python3 -m ratio_consensus run scenario.yaml {arguments}
"""


def ssh_command(host: str, setup: str, scenario_text: str, arguments: Sequence[str]) -> list[str]:
    """Return the command that runs a scenario on `host`, with these arguments of `run`.

    The scenario travels in the command, so the host needs no copy of it. `setup` is a line of bash.
    """
    if not shutil.which("ssh"):
        raise UsageError("--hosts needs ssh; on Ubuntu: sudo apt install openssh-client")
    passed = [f"{name}={os.environ[name]}" for name in _PASSED_ON if os.environ.get(name)]
    script = _SCRIPT.format(
        exports="".join(f"export {quote(each)}\n" for each in passed),
        setup=quote(setup),
        no_setup=_NO_SETUP,
        text=quote(scenario_text),
        greeting=quote(f"{host}: starting its agent"),
        arguments=join(arguments),
    )
    remote = join(["bash", "-c", script])
    if len(os.fsencode(remote)) > _LONGEST_ARGUMENT:
        raise UsageError(
            "--hosts can send a scenario of up to about 120 kB; "
            "copy this one to the hosts, and start each agent with --agent"
        )
    # Nobody could type a password, since the processes of a run have no terminal.
    return ["ssh", "-T", "-o", "BatchMode=yes", "-o", "ConnectTimeout=10", "--", host, remote]


def ending(code: int) -> str:
    """Say what an exit status of `ssh_command` means. It continues a sentence about the agent."""
    if code == _NO_LOGIN:
        return "can't be reached, or was killed. Check that `ssh HOST true` asks for nothing"
    if code == _NO_SETUP:
        return (
            "can't start. Give --host-setup a command after which python3 finds the package there"
        )
    return f"has ended with status {code}"
