"""`diameter: discover` in the simulator: rosters flooded over the emulated edges."""

from __future__ import annotations

from collections.abc import Mapping

from ..emulation import EdgeEmulator
from ..protocol.graph import Graph
from ..protocol.roster import Record, Roster, graph_of
from ..scenario.model import Scenario


def discover_graphs(scenario: Scenario, seed: int) -> dict[str, Graph]:
    """Return the graph as each agent found it, or {} if that takes more than max_iterations.

    Discovery happens before iteration 0 and uses its own emulators. So the run that follows draws
    the same delays as a run whose diameter was given.
    """
    inputs = scenario.graph.inputs
    outputs = scenario.graph.outputs
    rosters = {
        name: Roster(
            name,
            Record(
                version=0,
                incarnation=0,
                inputs=tuple(inputs[name]),
                outputs=tuple(outputs[name]),
                weighted=agent.weight > 0,
            ),
        )
        for name, agent in scenario.agents.items()
    }
    emulators: dict[tuple[str, str], EdgeEmulator[Mapping[str, Record]]] = {
        ends: EdgeEmulator(edge, seed) for ends, edge in scenario.edges.items()
    }
    graphs: dict[str, Graph] = {}
    informed = set(rosters)
    for iteration in range(scenario.pace.max_iterations):
        arrivals = [
            (target, records)
            for (source, target), emulator in emulators.items()
            if target not in graphs
            for records in emulator.carry(iteration, rosters[source].records)
        ]
        informed.update([target for target, records in arrivals if rosters[target].merge(records)])
        while informed:
            name = informed.pop()
            members, lacking = rosters[name].members()
            if not lacking:
                graphs[name] = graph_of(members)
        if len(graphs) == len(rosters):
            return {name: graphs[name] for name in scenario.graph.names}
    return {}
