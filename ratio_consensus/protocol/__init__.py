"""Agent cores: messages in, messages out, with no clock, socket or ROS import.

One iteration of any core is ``send()``, any number of ``receive()`` calls, then ``settle()``.
The simulator and the ROS node drive the same cores. docs/paper.md and docs/robust.md give the
arguments that the code relies on.
"""
