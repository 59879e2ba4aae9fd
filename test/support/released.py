"""Earlier releases, from the git history: as a command, and as agents in the simulator's world."""

import importlib
import importlib.util
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace

from ratio_consensus.agent.machine import Notice, Outgoing
from ratio_consensus.agent.open.machine import OpenMachine
from ratio_consensus.agent.open.reports import Entry, OpenOutcome
from ratio_consensus.agent.open.rounds.caller import StepEnded
from ratio_consensus.wire import links

from .processes import ROOT

#: The first with fixed fleets, the first with open ones, and the first with rounds on tables.
FIXED_RELEASE, OPEN_RELEASE, TABLE_RELEASE = "165c343", "70f0346", "d36882a"


@cache
def _unpacked(commit):
    folder = tempfile.TemporaryDirectory()
    script = 'git archive -o "$1/all.tar" "$0" && tar -xf "$1/all.tar" -C "$1"'
    done = subprocess.run(["sh", "-c", script, commit, folder.name], cwd=ROOT, capture_output=True)
    return None if done.returncode else folder


def checkout(commit):
    """Return a folder that holds a release. Without the history the test skips, or in CI fails."""
    if (folder := _unpacked(commit)) is None:
        from .requirements import lacking  # The benchmarks use this module, and have no pytest.

        lacking("history", f"this source has no git history that holds the release, {commit}")
    return Path(folder.name)


@cache
def _module(name, commit=OPEN_RELEASE):
    package = f"released_{commit}"
    if package not in sys.modules:
        path = checkout(commit) / "ratio_consensus" / "__init__.py"
        spec = importlib.util.spec_from_file_location(package, path)
        sys.modules[package] = importlib.util.module_from_spec(spec)
    return importlib.import_module(f"{package}.{name}")


def _settings_of(spec):
    """Return the settings from which any release makes the same agent."""
    given = {key: spec.settings[key] for key in ("name", "value", "weight", "tolerance")}
    given.update(membership="open", interval=spec.pace.live.interval, period=spec.pace.period)
    given.update(quorum=spec.pace.live.quorum, max_age=spec.pace.live.max_age or 0)
    given.update(mixing="tree" if spec.rules.tree else "uniform", timeout=spec.pace.timeout)
    given.update(use_initial_values=spec.pace.live.use_initial_values)
    if not spec.selects_peers:
        given.update(in_neighbours=list(spec.inputs), out_neighbours=list(spec.outputs))
    return given


class _Released(OpenMachine):
    """What an endpoint asks of today's machine, for a release that has no budget."""

    budget = SimpleNamespace(spend_on_piece=lambda now: True)

    def round_trip(self, peer_id):
        return 0.0

    def note_piece(self, *_):
        """A release learns of a long message only once it is whole."""


class ReleasedMachine(_Released):
    """The state machine of wire layout 2, behind today's calls. Messages cross as bytes."""

    def __init__(self, spec, number, now):
        own = _module("fleet.local_settings").spec_from_settings(_settings_of(spec), "test")
        self.spec, self._life = spec, _module("fleet.open.life").OpenLife(own, number, now)
        for call in ("advance", "offer", "leave", "see", "links"):
            setattr(self, call, getattr(self._life, call))
        self.unreadable = 0

    due = property(lambda self: self._life.due)

    def set_weight(self, weight):
        self._life.set_weight(weight)
        self.spec = replace(self.spec, weight=weight)

    def receive(self, source, message, now):
        try:
            message = _module("wire.links").unpack_envelope(links.pack_envelope(message))
        except _module("errors").WireError:
            self.unreadable += 1
        else:
            self._life.receive(source, message, now)

    def take_work(self):
        found = []
        for work in self._life.take_work():
            kind = type(work).__name__
            if kind == "Letter":
                data = _module("wire.links").pack_envelope(work.message)
                found.append(Outgoing(work.target, links.unpack_envelope(data)))
            elif kind in ("Entry", "OpenOutcome"):
                found.append((Entry if kind == "Entry" else OpenOutcome)(*work))
        return found


class FloodingMachine(_Released):
    """The state machine of wire layout 3, behind today's calls. Messages cross as bytes."""

    def __init__(self, spec, number, now):
        self._module = partial(_module, commit=TABLE_RELEASE)
        own = self._module("agent.local_settings").spec_from_settings(_settings_of(spec), "test")
        if spec.members:
            own = self._module("agent.spec").reshaped(own, 0, False).with_steps(spec.members)
        self._machine = self._module("agent.open.machine").OpenMachine(own, number, now)
        self.spec, self.unreadable = spec, 0
        for call in ("advance", "offer", "leave", "see", "links", "step", "finish", "snapshot"):
            setattr(self, call, getattr(self._machine, call))
        self.round_trip = self._machine.round_trip

    due = property(lambda self: self._machine.due)

    def set_weight(self, weight):
        self._machine.set_weight(weight)
        self.spec = replace(self.spec, weight=weight)

    def receive(self, source, message, now):
        try:
            message = self._module("wire.links").unpack_envelope(links.pack_envelope(message))
        except self._module("errors").WireError:
            self.unreadable += 1
        else:
            self._machine.receive(source, message, now)

    def take_work(self):
        found, kinds = [], {each.__name__: each for each in (Entry, OpenOutcome, Notice, StepEnded)}
        for work in self._machine.take_work():
            kind = type(work).__name__
            if kind == "Outgoing":
                data = self._module("wire.links").pack_envelope(work.message)
                found.append(Outgoing(work.target, links.unpack_envelope(data)))
            elif kind in kinds:
                found.append(kinds[kind](**work._asdict()))
        return found


def with_flooding(spec, number, now):
    """Return a state machine of wire layout 3 one time in two, and else today's."""
    return (OpenMachine if number % 2 else FloodingMachine)(spec, number, now)


def either_release(spec, number, now):
    """Return a released state machine one time in three, and else today's."""
    return (OpenMachine if number % 3 else ReleasedMachine)(spec, number, now)
