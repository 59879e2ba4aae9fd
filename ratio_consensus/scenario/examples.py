"""The example scenarios, which any command accepts by name."""

from __future__ import annotations

import os
from pathlib import Path

from ..errors import ScenarioError
from ..parsing.fields import suggestion


def examples() -> dict[str, Path]:
    """Return the examples by name, from an installation or a checkout."""
    package = Path(__file__).resolve().parents[1]
    for folder in (package / "config", package.parent / "config"):
        paths = [path for path in sorted(folder.glob("*.yaml")) if ".params" not in path.suffixes]
        if paths:
            return {path.stem: path for path in paths}
    return {}


def find_scenario(source: Path) -> Path:
    """Return `source` if it is a file, else the example that it names."""
    if os.path.exists(source) and not os.path.isdir(source):
        return source
    known = examples()
    name = str(source).removesuffix(".yaml")
    if name in known:
        return known[name]
    if os.path.isdir(source):
        raise ScenarioError(f"{source}: this is a folder, not a scenario file")
    hint = f", and no such example; {suggestion(name, known)}" if len(source.parts) == 1 else ""
    raise ScenarioError(f"{source}: no such file{hint}")
