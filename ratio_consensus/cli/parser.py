"""The command's arguments."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..scenario.network import MAX_SEED
from ..settings import MAX_SECONDS
from ..version import VERSION

_EXIT_STATUS = "Exit status: 0 converged, 2 bad input, 3 no result, 130 interrupted."
_NETWORK_OPTIONS = {
    "transport": "ros|udp",
    "fleet_domain": "N",
    "fleet_discovery": "subnet|HOST:PORT",
    "fleet_peers": "HOST,...",
    "fleet_interface": "NAME",
    "fleet_key": "FILE",
}


def _whole(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) <= MAX_SEED:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to 1e15")
        return int(text)

    return read


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) <= MAX_SECONDS:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds above 0, up to 1e6")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. Anything from `--ros-args` on is split off before it is used."""
    parser = argparse.ArgumentParser(
        prog="ratio-consensus",
        description="A fleet's average, with a proof of how close it is.",
        epilog=_EXIT_STATUS,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    check, simulate, run, agent, watch, report, convert = (
        commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in (
            ("check", "validate a scenario and describe its network"),
            ("simulate", "run a scenario in this process, without ROS"),
            ("run", "run a scenario, or a part of it, as ROS 2 nodes"),
            (
                "agent",
                "run one agent from ROS parameters (see docs/reference/fixed.md)",
            ),
            ("watch", "show a running open fleet's groups, values and problems"),
            ("report", "rebuild the result from a bag and draw it"),
            ("import", "write a scenario from a graph file and a sheet of values"),
        )
    )
    for command in (check, simulate, run):
        command.add_argument("scenario", type=Path, help="a file, or an example such as `paper`")
    for command in (simulate, run):
        command.add_argument("--seed", type=_whole(0), metavar="N", help="replaces the file's seed")
        command.add_argument(
            "--duration", type=_seconds, metavar="SECONDS", help="play live rounds for this long"
        )
        command.add_argument("--report", type=Path, metavar="FILE.html", help="write the page")
    for command in (run, agent, watch):
        command.add_argument("--namespace", metavar="NS", help="where the fleet's topics are")
    check.add_argument("--topics", action="store_true", help="list each agent's topic prefix")

    simulate.add_argument("--runs", type=_whole(1), default=1, metavar="N", help="take N seeds")
    simulate.add_argument("--jobs", type=_whole(1), metavar="N", help="default: one for each core")

    run.add_argument("--agent", action="append", default=[], metavar="NAME", help="run this agent")
    run.add_argument("--monitor", action="store_true", help="run the monitor")
    run.add_argument("--timeout", metavar="SECONDS", help="replaces the file's timeout")
    run.add_argument(
        "--hosts",
        nargs="+",
        default=[],
        metavar="HOST",
        help="start each agent on its host, by ssh",
    )
    run.add_argument(
        "--host-setup",
        default="source ~/ws/install/setup.bash",
        metavar="COMMAND",
        help="what bash runs first on each host; default: %(default)s",
    )
    for command in (run, watch):
        command.add_argument(
            "--record", type=Path, metavar="DIR", help="write a rosbag2 to a new folder"
        )
    watch.add_argument("--duration", type=_seconds, metavar="SECONDS", help="stop after this long")
    for name, metavar in _NETWORK_OPTIONS.items():
        watch.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help="as the agents'")
    run.add_argument("-o", "--output", type=Path, metavar="FILE.json", help="write the result")
    for private in ("--recorder", "--cue"):
        run.add_argument(private, type=Path, help=argparse.SUPPRESS)
    for private in ("--monitored", "--await-recorder", "--supervised", "--events"):
        run.add_argument(private, action="store_true", help=argparse.SUPPRESS)

    report.add_argument("bag", type=Path, help="a bag's folder, or one .mcap, .db3 or .zstd file")
    report.add_argument(
        "-o", "--output", dest="report", type=Path, metavar="FILE.html", help="default: BAG.html"
    )
    report.add_argument("--namespace", metavar="NS", help="which fleet, if the bag has several")
    report.add_argument("--round", type=_whole(1), metavar="N", help="the live round to draw")
    for command in (simulate, run, report):
        command.add_argument("--figures", type=Path, metavar="DIR", help="save each figure there")
        command.add_argument("--figure-format", choices=("svg", "pdf", "png"), default="svg")
        command.add_argument("--csv", type=Path, metavar="FILE.csv", help="save the traces")
    for command in (simulate, run, agent, watch, report):
        command.add_argument("--json", action="store_true", help="print one JSON object a line")
    _add_import_options(convert)
    return parser


def _add_import_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("graph", type=Path, help="an edge list, a matrix, GraphML, GML, Pajek, JSON and more")
    add(
        "--values",
        type=Path,
        required=True,
        metavar="FILE",
        help="a table with a row for each node",
    )
    add("--tolerance", required=True, metavar="T", help="the greatest error of the average")
    either = command.add_mutually_exclusive_group().add_argument
    either("--directed", action="store_true", help="links are one-way, if the file doesn't say")
    either("--undirected", action="store_true", help="make every link two-way")
    add("-o", "--output", type=Path, metavar="FILE.yaml", help="a new file; default: print it")
    add = command.add_argument_group("where a file can be read in two ways").add_argument
    add("--layout", choices=("edges", "matrix", "lists"), help="what the graph's table is")
    add("--first-row", choices=("link", "counts", "header"), help="what an edge list starts with")
    add("--end-columns", metavar="A,B", help="a link's ends, by heading or by number from 1")
    add(
        "--third-column",
        choices=("loss", "delivery", "delay", "ignore"),
        help="what an unnamed third column, or a matrix's entries, mean",
    )
    add("--loss-column", metavar="A", help="the heading of a link's chance of loss")
    add("--delivery-column", metavar="A", help="the heading of a link's chance of delivery")
    add("--name-column", metavar="A", help="the names in the values, or `none`")
    add("--value-columns", metavar="A,B,...", help="the components of a value")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--encoding", metavar="NAME", help="of a file that isn't Unicode; default: cp1252")
