"""Waiting for a Zenoh router. CI has no Zenoh, so these are the errors that it was seen to give."""

import pytest

from ratio_consensus.middleware.zenoh import await_router

NO_SESSION = RuntimeError("failed to initialize rcl: ...: Error setting up zenoh session. , at ...")


def failing(*errors):
    left = list(errors)

    def start():
        if left:
            raise left.pop(0)

    return start


def test_it_tries_again_and_says_what_it_waits_for(capsys):
    assert await_router(failing(NO_SESSION), lambda: False)
    assert capsys.readouterr().err.count("waiting for a Zenoh router") == 1


def test_a_signal_ends_the_wait():
    assert not await_router(failing(NO_SESSION), lambda: True)


def test_no_other_error_is_waited_out():
    with pytest.raises(RuntimeError, match="parse"):
        await_router(failing(RuntimeError("Couldn't parse parameter override")), lambda: False)
