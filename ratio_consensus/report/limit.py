"""The limit on what is unpacked from a bag at once. A small compressed file can hold far more."""

from __future__ import annotations

from ..errors import BagError

#: The most bytes of a message, or of the MCAP chunk that holds it.
LARGEST_MESSAGE = 256 * 2**20


def check_size(size: int) -> None:
    """Refuse a message or chunk of `size` bytes if it is above the limit."""
    if size > LARGEST_MESSAGE:
        raise TooLargeError(
            f"it holds a message or chunk above the limit of {LARGEST_MESSAGE // 2**20} MiB. "
            "If that is another program's topic, leave it out with `ros2 bag convert`"
        )


class TooLargeError(BagError):
    """The bag holds more in one piece than a report unpacks."""
