"""The label that a user gives to a session of `Lockstep` or `Neighbours`."""

from __future__ import annotations

import reprlib
from hashlib import sha256
from numbers import Integral

from ..errors import ScenarioError

#: The most characters in a label.
LONGEST_LABEL = 200


def read_label(given: object, origin: str) -> str:
    """Check the argument `session` of the class that is called `origin`.

    Return the label as text, or "" for none. So 7 and "7" are the same label.
    """
    if given is None:
        return ""
    if isinstance(given, Integral) and not isinstance(given, bool):
        label = str(int(given)) if abs(int(given)) < 10**LONGEST_LABEL else ""
    elif isinstance(given, str):
        label = str.__str__(given)  # `str(given)` would give the name of an enum's member.
    else:
        raise ScenarioError(
            f"{origin}: session must be a text or an integer, not {reprlib.repr(given)}"
        )
    if not 0 < len(label) <= LONGEST_LABEL:
        raise ScenarioError(f"{origin}: session must have 1 to {LONGEST_LABEL} characters")
    return label


def label_digest(label: str) -> int:
    """Return the 64 bits that stand for a label on the wire. They are 0 only for no label."""
    if not label:
        return 0
    hashed = sha256(label.encode("utf-8", "surrogatepass")).digest()
    return int.from_bytes(hashed[:8], "big") or 1
