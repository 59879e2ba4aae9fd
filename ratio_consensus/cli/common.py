"""Helpers that several commands share: imports, outputs and the exit status."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from ..errors import SERVICE_VARIABLE, RatioConsensusError, StartError, UsageError, WorkerError
from ..report.outputs import ReportFiles
from ..result import EXIT_BAD_INPUT, EXIT_NO_RESULT
from ..wire.names import check_namespace


def status_of(work: Callable[[], int]) -> int:
    """Run `work` and return its exit status. Print an error of this package with no traceback."""
    try:
        return work()
    except RatioConsensusError as error:
        print(f"ratio-consensus: {error}", file=sys.stderr)
        is_service = os.environ.get(SERVICE_VARIABLE) == "1"
        may_pass = isinstance(error, WorkerError) or (is_service and isinstance(error, StartError))
        return EXIT_NO_RESULT if may_pass else EXIT_BAD_INPUT


def require(purpose: str, extra: str, *modules: str) -> None:
    """Raise `UsageError` if a module isn't installed, and name the pip extra that installs it."""
    if lacking := [module for module in modules if find_spec(module) is None]:
        source = "source your ROS 2 install, or " if "rclpy" in lacking else ""
        raise UsageError(
            f"{purpose} needs {', '.join(lacking)}: {source}run `pip install '.[{extra}]'` "
            "in the package's folder, in a virtual environment"
        )


def outputs_of(args: Namespace, source: Path) -> ReportFiles:
    """Return the report files that the options ask for, after checking that they can be written."""
    outputs = ReportFiles(args.report, args.figures, args.figure_format, args.csv)
    if outputs.page or outputs.figures:
        require("drawing", "report", "matplotlib")
    outputs.check(source)
    return outputs


def namespace_of(args: Namespace) -> str | None:
    """Return `--namespace`, checked, or None."""
    return None if args.namespace is None else check_namespace(args.namespace)
