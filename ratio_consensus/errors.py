"""The errors that this package raises on purpose. Their text is written for the user."""

#: A service manager sets this variable to 1, to have a `StartError` end the process with status 3.
#: It can then give up on bad input, whose status is 2, and try again after anything else.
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
    """The middleware can't make a node. That may pass, once the network is up or the clock set."""


class BagError(RatioConsensusError):
    """A bag holds nothing that a report can be built from."""


class WireError(RatioConsensusError):
    """A message from the network is malformed or foreign. Receivers drop and count it."""


class WorkerError(RatioConsensusError):
    """A worker process was lost. The input isn't at fault, so the command exits with status 3."""
