"""The version of this release, and the names of those that didn't state their own.

ROS's release tools need the version spelled out in setup.py, package.xml and CHANGELOG.rst too. A
test checks that all four agree.
"""

VERSION = "0.3.0"

#: Three releases call themselves 0.1.0, and the first has no open fleets.
#: docs/reference/compatibility.md uses these names for the other two.
SECOND_RELEASE = "0.1.0 (second)"
THIRD_RELEASE = "0.1.0 (third)"
