"""How the simulator, the messages and the report grow."""

import random
import tempfile
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from statistics import median

import networkx as nx

from ratio_consensus.agent.reports import Packet, State
from ratio_consensus.protocol.certificate import Interval
from ratio_consensus.protocol.messages import Share
from ratio_consensus.scenario.reader import parse_scenario
from ratio_consensus.simulation.batch import usable_cores
from ratio_consensus.simulation.run import Simulation
from ratio_consensus.wire import cdr, documents, names, numeric

from .common import PAPER, Row, compare, measure_command, scenario_text


def random_digraph(count: int) -> nx.DiGraph:
    """Return a one-way ring with random chords: five edges an agent."""
    graph, draw = nx.cycle_graph(count, nx.DiGraph), random.Random(count)
    edges = set(graph.edges)
    while len(edges) < 5 * count:
        edges.add(tuple(draw.sample(range(count), 2)))
    graph.add_edges_from(sorted(edges))
    return graph


def _microseconds_per_edge(text: str) -> float:
    scenario, stamps = parse_scenario(text), []
    for seed in range(max(1, 2000 // len(scenario.agents))):
        times: list[float] = []
        Simulation(scenario, seed).run(lambda _, times=times: times.append(time.perf_counter()))
        stamps += [after - before for before, after in pairwise(times[5:])]
    return 1e6 * median(stamps) / len(scenario.edges)


def cost_per_edge() -> Iterator[Row]:
    """Time iterations 7 to 25 of `robust` with `uniform`, then compare a short and a long run."""
    sizes = (100, 1000, 10_000)
    texts = [scenario_text(random_digraph(count), 1e-6, max_iterations=25) for count in sizes]
    turns = [[_microseconds_per_edge(text) for text in texts] for _ in range(5)]
    costs = map(min, zip(*turns))  # Other work on the machine only ever adds time.
    for (few, cheap), (many, dear) in pairwise(zip(sizes, costs)):
        what = f"Simulator time per edge and iteration, {many:,} against {few:,} agents"
        yield compare(what, dear, cheap, "µs")
    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ring.json")
        for limit in (5000, 500):
            path.write_text(scenario_text(nx.cycle_graph(100), 1e-6, max_iterations=limit))
            peaks.append(measure_command("simulate", path)[1])
    yield compare("Simulator memory, 5,000 against 500 iterations", *peaks, "MB", 1.02)


def large_tree() -> Iterator[Row]:
    """Time the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.json")
        path.write_text(scenario_text(random_digraph(10_000), 1e-6, mixing="tree"))
        seconds, peak = measure_command("simulate", path)
    what = "10,000 agents and 50,000 edges, `tree`, from file to result"
    met = seconds < 60 and peak < 1024
    yield Row(what, f"{seconds:.1f} s, {peak:.0f} MB", target="< 60 s, 1 GB", met=met)


def message_size() -> Iterator[Row]:
    """Serialise the messages of the tenth iteration."""

    def largest(count: int) -> int:
        simulation = Simulation(parse_scenario(scenario_text(random_digraph(count), 1e-6)))
        for _ in range(9):
            simulation.step()
        return max(
            len(numeric.pack_packet(numeric.NumberedPacket(1, 10, 1, Packet(1, 1, 9, 9, message))))
            for core in simulation.cores.values()
            for _, message in core.send()
        )

    yield compare(
        "Bytes per edge message, 1,000 against 6 agents", largest(1000), largest(6), "", 1
    )


def spread_runs() -> Iterator[Row]:
    """Time `--runs` on all cores and on one."""
    one, spread = (
        measure_command("simulate", "paper", "--runs=3000", f"--jobs={jobs}")[0]
        for jobs in (1, usable_cores())
    )
    what = f"`--runs 3000` on {usable_cores()} cores, against one"
    yield Row(what, f"{spread:.1f} s", f"{one:.1f} s", f"{spread / one:.2f}")


def large_bag() -> Iterator[Row]:
    """Report on a million messages: made-up edge traffic and states, as of a run cut short."""
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_typestore

    store, bounds = get_typestore(Stores.ROS2_HUMBLE), Interval((0.0,), (500.0,))
    with tempfile.TemporaryDirectory() as folder:
        with Writer(Path(folder, "bag"), version=8, storage_plugin=StoragePlugin.MCAP) as bag:
            scenario = documents.pack_scenario(scenario_text(PAPER, 1, protocol="paper"), 0)
            bag.write(bag.add_connection("/f/scenario", cdr.TEXT, typestore=store), 1, scenario)
            topics = [names.edge_topic("/f", str(a), str(b)) for a, b in PAPER.to_directed().edges]
            topics += [names.agent_topic("/f", str(name), "state") for name in PAPER]
            connections = [bag.add_connection(t, cdr.FLOATS, typestore=store) for t in topics]
            for k in range(1 + 10**6 // len(topics)):
                mass = (1.0, 250 + 250 / (k + 1))
                packet = Packet(1, 1, k, k, [Share(k, 0, mass, bounds)])
                edge = numeric.pack_packet(numeric.NumberedPacket(1, k + 1, 1, packet))
                state = numeric.pack_state(State(1, 1, k, 0, mass, bounds))
                for connection in connections:
                    data = state if connection.topic.endswith("state") else edge
                    bag.write(connection, 1 + 10**6 * k, data)
        seconds, peak = measure_command("report", f"{folder}/bag", "-o", f"{folder}/page.html")
    what = "`report` on a bag of a million messages"
    yield Row(what, f"{seconds:.1f} s, {peak:.0f} MB", target="< 500 MB", met=peak < 500)
