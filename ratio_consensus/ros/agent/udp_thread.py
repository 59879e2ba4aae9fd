"""The thread that reads the sockets of an `AgentNode`, since an executor can't wait on them."""

from __future__ import annotations

from collections.abc import Callable
from threading import Thread

from ...udp.transport import UdpTransport

#: The longest wait, in seconds.
_LONGEST_WAIT = 0.1


def serve(
    transport: UdpTransport, poll: Callable[[], object], on_error: Callable[[Exception], object]
) -> None:
    """In a new thread, wait and call `poll` until that returns None. Then close the transport."""

    def run() -> None:
        try:
            while poll() is not None:
                transport.wait(_LONGEST_WAIT)
        except Exception as error:
            on_error(error)
        finally:
            transport.close()

    Thread(target=run, name="transport: udp", daemon=True).start()
