"""The `import` command."""

from __future__ import annotations

import dataclasses
import os
import sys
from argparse import Namespace
from pathlib import Path

from ..errors import UsageError
from ..files import check_output, replacing
from ..importing.from_files import import_files
from ..importing.request import Request
from ..parsing import fields
from ..parsing.document import Node
from ..protocol.certificate import SMALLEST


def run_import(args: Namespace) -> None:
    """Write the scenario, and say on standard error what was done to the data."""
    tolerance = fields.number(Node("--tolerance", 0, 0, args.tolerance), "it", SMALLEST)
    if args.output:
        if os.path.lexists(args.output):
            raise UsageError(f"won't write {args.output}: it exists")
        check_output(args.output)
    options = (each.name for each in dataclasses.fields(Request) if each.name != "notes")
    request = Request(**{name: getattr(args, name) for name in options})
    written = repr(tolerance).removesuffix(".0")
    imported = import_files(args.graph, args.values, written, request)
    scenario = imported.scenario
    for note in imported.notes:
        print(f"note: {note}", file=sys.stderr)
    if args.output:
        _write_new(args.output, scenario.text.encode())
        counts = f"{len(scenario.agents):,} agents, {len(scenario.edges):,} directed edges"
        print(f"wrote {args.output}: {counts}", file=sys.stderr)
    else:
        # A scenario is written as UTF-8 in any locale.
        sys.stdout.buffer.write(scenario.text.encode())


def _write_new(path: Path, content: bytes) -> None:
    """Write a file that must not exist yet.

    An empty file is created first, because another program may have created `path` while the graph
    was being read.
    """
    try:
        path.touch(exist_ok=False)
    except OSError as error:
        raise UsageError(f"can't write {path}: {error.strerror}") from None
    try:
        with replacing(path) as file:
            file.write(content)
    except BaseException:
        path.unlink()
        raise
