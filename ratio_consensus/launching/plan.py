"""The *plan* of a run: its processes and their environment. `run` and the launch files use it."""

from __future__ import annotations

import math
import os
import secrets
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import UsageError
from ..files import check_output
from ..middleware.discovery import local_environment
from ..middleware.ros_arguments import remapping
from ..parsing.fields import suggestion
from ..scenario.events import Timeline
from ..scenario.model import Scenario
from ..scenario.qos import MAX_DEPTH
from ..settings import TABLE, as_node
from ..wire.names import DEFAULT_NAMESPACE, OPEN_LEAVES, agent_id, check_namespace, recorded_topics
from .remote import ssh_command

AGENT = "agent"
MONITOR = "monitor"
RECORDER = "recorder"
#: Seconds for a process to stop when asked. The recorder may have a backlog to write.
PATIENCE = {MONITOR: 5.0, RECORDER: 30.0, AGENT: 5.0}


@dataclass(frozen=True)
class Options:
    """What the user asked for, and what a plan tells its processes."""

    #: With no `agents` and no `monitor`, the whole fleet runs here.
    agents: Sequence[str] = ()
    monitor: bool = False
    seed: int | None = None
    namespace: str | None = None
    record: Path | None = None
    output: Path | None = None
    json: bool = False
    ros_args: Sequence[str] = ()
    duration: float | None = None
    #: The host of each of `agents`, if they are started over ssh, and the shell command that makes
    #: the package available there.
    hosts: Sequence[str] = ()
    host_setup: str = ""
    #: Whether the process's plan has a monitor, whether it has a recorder, and whether `run`
    #: supervises it.
    monitored: bool = False
    await_recorder: bool = False
    supervised: bool = False
    #: These are set when a scenario is played over time. The process creates the file `cue` once it
    #: is ready, and applies the scenario's events if `events` is true.
    cue: Path | None = None
    events: bool = False

    @property
    def is_whole(self) -> bool:
        """Whether the whole fleet is to run here."""
        return not self.agents and not self.monitor


@dataclass(frozen=True)
class PlannedProcess:
    """One process of a plan. `label` is safe in a file name; `agent` is the user's text."""

    role: str
    label: str
    command: Sequence[str]
    agent: str | None = None
    #: The file that the process creates once it is ready to play.
    cue: Path | None = None
    #: If given, this replaces the plan's environment.
    environment: Mapping[str, str] | None = None
    #: The other host on which it runs, if `command` is an ssh.
    host: str | None = None


@dataclass(frozen=True)
class Plan:
    """The processes of a run, in the order in which to stop them.

    It ends when its `leaders` have.
    """

    processes: Sequence[PlannedProcess]
    environment: Mapping[str, str]
    namespace: str
    #: The events for the supervisor to play, and the time in seconds after which it plays no more.
    timeline: Timeline
    end: float

    @property
    def leaders(self) -> list[PlannedProcess]:
        """The monitor, or else every agent."""
        monitors = [process for process in self.processes if process.role == MONITOR]
        return monitors or [process for process in self.processes if process.role == AGENT]


def known_agents(scenario: Scenario, written: Sequence[str]) -> list[str]:
    """Return the scenario's names for the agents that the user typed, each once."""
    names = [unicodedata.normalize("NFC", name.strip()) for name in written]
    for name in names:
        if name not in scenario.agents:
            raise UsageError(f"unknown agent {name!r}; {suggestion(name, scenario.agents)}")
    return list(dict.fromkeys(names))


def check_duration(scenario: Scenario, options: Options) -> None:
    """Refuse a duration for a single run."""
    if options.duration and scenario.pace.live is None:
        raise UsageError("a duration needs live rounds: add `live: {interval: 1}`")


def on_hosts(scenario: Scenario, options: Options) -> Options:
    """Return the options of a run whose agents are all on `options.hosts`, and its monitor here."""
    if len(options.hosts) != len(scenario.agents):
        raise UsageError(
            f"--hosts needs one host for each agent, in the scenario's order: "
            f"{len(scenario.agents)} in all, not {len(options.hosts)}"
        )
    if options.agents:
        raise UsageError("--hosts starts every agent, so leave out --agent")
    if options.duration:
        raise UsageError("--duration needs a common clock, which --hosts lacks; stop with Ctrl-C")
    return replace(options, agents=list(scenario.agents), monitor=True)


def with_timeout(scenario: Scenario, seconds: str | None, origin: str) -> Scenario:
    """Return `scenario` with the time-out that the user gave in `origin`, if any."""
    if not seconds:
        return scenario
    return scenario.replace(timeout=TABLE["timeout"].kind.read(as_node(seconds, origin), "timeout"))


def what_runs_here(scenario: Scenario, options: Options, monitor_only: str) -> str:
    """Say which agents run on this host. `monitor_only` is the argument that starts none."""
    if options.is_whole:
        return (
            "the whole fleet runs on this host, and ignores other hosts; "
            f"to follow agents on other hosts instead, use {monitor_only}"
        )
    here = 0 if options.hosts else len(known_agents(scenario, options.agents))
    return f"agents on this host: {here} of {len(scenario.agents)}"


def unplayed(scenario: Scenario, options: Options) -> str | None:
    """Return a warning, if the scenario has events that these options can't play."""
    if not scenario.events or options.is_whole:
        return None
    return (
        "the scenario's events are not played: that needs the whole fleet on one host, "
        "and only a part of it runs here"
    )


def make_plan(scenario: Scenario, options: Options, scratch: Path, rosbag2: bool = False) -> Plan:
    """Plan a run, and put the files that it needs in `scratch`.

    With `rosbag2`, the plan records with `ros2 bag`. Events and a duration need a supervisor. So if
    the plan isn't `supervised` itself, it starts one `run` process that supervises the others.
    """
    check_duration(scenario, options)
    is_whole = options.is_whole
    end = options.duration or math.inf
    events = [event for event in scenario.events if event.at < end] if is_whole else []
    is_played = bool(options.duration or events)
    is_recorded = bool(options.record or options.await_recorder)
    agents = list(scenario.agents) if is_whole else known_agents(scenario, options.agents)
    has_monitor = is_whole or options.monitor
    # A fleet that is all here gets a namespace of its own, so that two runs can't meet.
    default = f"{DEFAULT_NAMESPACE}/run_{secrets.token_hex(4)}" if is_whole else DEFAULT_NAMESPACE
    namespace = check_namespace(
        options.namespace or remapping(options.ros_args, ["__ns"]) or default
    )
    environment = local_environment(len(agents), scratch) if is_whole else dict(os.environ)
    if options.output:
        if not has_monitor:
            raise UsageError("the monitor writes the result file, and none is to run here")
        check_output(options.output)
    if options.record:
        check_bag_folder(options.record)

    # A copy, so that every process reads the same text whatever happens to the user's file.
    copy = scratch / "scenario.yaml"
    copy.write_text(scenario.text, encoding="utf-8")
    program = [sys.executable, "-m", "ratio_consensus", "run", str(copy)]
    common = [*program, f"--namespace={namespace}"]
    if options.seed is not None:
        common.append(f"--seed={options.seed}")
    if options.duration:
        common.append(f"--duration={options.duration!r}")

    def command(*own: str, **flags: object) -> list[str]:
        flags.update(json=options.json, supervised=options.supervised)
        chosen = [f"--{flag.replace('_', '-')}" for flag, is_set in flags.items() if is_set]
        return [*common, *own, *chosen, *options.ros_args]

    def player(role: str, label: str, *own: str, agent: str | None = None) -> PlannedProcess:
        cue = scratch / f"{label}.ready" if is_played else None
        # A monitor is `monitored` if agents run beside it.
        flags = {"monitored": has_monitor and bool(agents), "await_recorder": is_recorded}
        words = command(*own, *[f"--cue={cue}"] * is_played, **flags, events=events)
        return PlannedProcess(role, label, words, agent, cue)

    output = [f"--output={options.output.absolute()}"] if options.output else []
    processes = [player(MONITOR, MONITOR, "--monitor", *output)] * has_monitor
    players = [player(AGENT, agent_id(name), f"--agent={name}", agent=name) for name in agents]
    for index, host in enumerate(options.hosts):
        arguments = players[index].command[len(program) :]
        ssh = ssh_command(host, options.host_setup, scenario.text, arguments)
        players[index] = replace(players[index], command=ssh, host=host)
    if is_played and not options.supervised:
        part = [*(f"--agent={name}" for name in agents), *["--monitor"] * has_monitor]
        whole = command(*([] if is_whole else part), *output, await_recorder=is_recorded)
        processes = [PlannedProcess(MONITOR, "run", whole, environment=dict(os.environ))]
        players = []
    if options.record:
        folder = options.record.absolute()
        recorder = command(f"--recorder={folder}")
        if rosbag2:
            recorder = _rosbag2_command(scenario, namespace, folder, scratch)
        processes.append(PlannedProcess(RECORDER, RECORDER, recorder))
    timeline = Timeline(scenario.events if is_whole else (), scenario.agents)
    return Plan([*processes, *players], environment, namespace, timeline, end)


def check_bag_folder(folder: Path) -> None:
    """Refuse a path at which a new bag can't be created."""
    if os.path.lexists(folder):
        raise UsageError(f"won't record to {folder}: it exists; choose a new folder")
    parent = next(path for path in folder.absolute().parents if os.path.lexists(path))
    if not os.path.isdir(parent) or not os.access(parent, os.W_OK):
        raise UsageError(f"can't record to {folder}: {parent} is not a folder that can be written")


def _rosbag2_command(scenario: Scenario, namespace: str, folder: Path, scratch: Path) -> list[str]:
    """Return a command whose flags mean the same on Humble and every later distribution.

    A QoS override replaces rosbag2's whole profile. The aim is to raise its depth of 10, which
    would drop bursts, but each override must then give the reliability and durability too.
    """
    overrides = scratch / "recorder_qos.yaml"
    overrides.write_text(
        "".join(
            f"{each.topic}: {{history: keep_last, depth: {MAX_DEPTH}, "
            f"reliability: {each.reliability}, durability: {each.durability}}}\n"
            for each in recorded_topics(scenario, namespace)
        )
    )
    # An open fleet's links are most of its traffic, and no report reads them.
    leaves = f"(scenario|verdict|[^/]+/({'|'.join(OPEN_LEAVES)}))$" * scenario.pace.is_open
    selection = ["-e", f"^{namespace}/{leaves}", "--qos-profile-overrides-path", str(overrides)]
    return ["ros2", "bag", "record", "-o", str(folder), *selection]
