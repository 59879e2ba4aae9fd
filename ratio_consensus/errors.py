"""The errors that this package raises on purpose. Their text is written for the user."""

#: A service manager sets this variable to 1, so that a `StartError` ends the process with status 3
#: instead of 2. The manager can then give up after bad input (status 2), and restart the process
#: after any other error.
SERVICE_VARIABLE = "RATIO_CONSENSUS_SERVICE"


class RatioConsensusError(Exception):
    """Base class. The command prints these without a traceback and exits with status 2."""


class ScenarioError(RatioConsensusError):
    """A scenario file, or the parameters that stand in for one, can't be used."""


class ArgumentError(ScenarioError, ValueError):
    """A value or a time-out that was passed to a method can't be used."""


class UsageError(RatioConsensusError):
    """A request can't be met here: a bad option, a missing library, a path in the way."""


class StartError(UsageError):
    """The middleware can't create a node.

    A later try may work, once the network is up or the clock is set.
    """


class SessionOverError(RatioConsensusError):
    """The other robots have finished the session that this robot has asked for.

    It isn't a `TimeoutError`, because another try can't succeed. Go on with the next session.
    """


class MemberTimeoutError(RatioConsensusError, TimeoutError):
    """A robot that an average needs is dead, or hasn't taken part in time."""


class BagError(RatioConsensusError):
    """A bag holds nothing that a report can be built from."""


class WireError(RatioConsensusError):
    """A message from the network is malformed, or isn't ours. Receivers drop it and count it."""


class WorkerError(RatioConsensusError):
    """A worker process was lost. The input isn't at fault, so the command exits with status 3."""
