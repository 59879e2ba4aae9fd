"""Helpers that several commands share: imports, outputs and the exit status."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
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
    """Raise `UsageError` if a module isn't installed, and say how to install it."""
    if lacking := [module for module in modules if find_spec(module) is None]:
        raise UsageError(f"{purpose} needs {', '.join(lacking)}: {_remedy(lacking, extra)}")


def _remedy(lacking: Sequence[str], extra: str) -> str:
    if "rclpy" in lacking:
        return (
            f"source your ROS 2 install, or run `pip install '.[{extra}]'` "
            "in the package's folder, in a virtual environment"
        )
    if sys.prefix != sys.base_prefix:
        return f"run `pip install {' '.join(lacking)}`"
    # The system's pip refuses to install anything on Ubuntu 24.04 and Debian 12.
    return (
        "make a virtual environment that also sees the system's packages, "
        "and run the command in it:\n"
        "  python3 -m venv --system-site-packages ~/report-env\n"
        f"  ~/report-env/bin/pip install {' '.join(lacking)}\n"
        "  ~/report-env/bin/python -m ratio_consensus ...\n"
        "The first line needs the apt package python3-venv."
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
